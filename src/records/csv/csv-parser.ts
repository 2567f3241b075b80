import type { CsvLayout } from '../layout.js';
import { Malformed, type Parsed, type Parser } from '../parsing/parsed.js';
import { type PlainRows, rowParser } from '../parsing/row-parser.js';
import { INCOMPLETE } from '../parsing/search.js';
import { diagnoseRow, mayHaveOtherQuoting } from './bad-rows.js';
import { type Syntax, syntaxOf } from './dialects.js';
import { type RowBuilder, rowBuilder } from './row-builder.js';
import { RowScanner } from './row-scanner.js';
import { fieldsDirective } from './w3c.js';

/** The reader goes on with the new names, unless the caller's options rule that out. */
const FIELDS_CHANGED = new Malformed('is a #Fields line that names other columns than the one before it.', {
  remedy: 'Pass "header": false, without "columns" or "select", to read all the rows as arrays.',
  fatal: 'BAD_RECORD',
});

/** Gives objects if the layout has `columns`, and otherwise arrays of any length. */
export function csvParser(layout: CsvLayout): Parser {
  const syntax = syntaxOf(layout);
  const { columns, select = columns, width, trailingDelimiter } = layout;
  const positions = new Map(columns?.map((key, index) => [key, index]));
  const keys = select && new Map(select.map((key) => [key, positions.get(key) as number]));
  const fields = columns?.length ?? width ?? 0;
  const build = rowBuilder(keys, fields, syntax.quote || '');

  /** In a single column, spaces are a value. A database also writes an empty string there as an empty line. */
  const isNoRow = (line: string, row: RowScanner, start: number): boolean => {
    if (row.count === 0 || line === syntax.trailer) return true;
    return width === 1 ? line === '' && !syntax.table : row.isBlank(start);
  };

  const readRow = (text: string, row: RowScanner, parsed: Parsed): boolean => {
    const start = parsed.consumed;
    const end = row.scan(start);
    parsed.endsInQuotes = row.endsInQuotes;
    if (end === INCOMPLETE) return false;
    parsed.consumed = end;
    let { count } = row;
    if (count <= 1) {
      const line = text.slice(start, row.stop);
      if (layout.fields && (fieldsDirective(line) ?? layout.fields) !== layout.fields)
        parsed.addMalformed(FIELDS_CHANGED, start, end);
      if (isNoRow(line, row, start)) return true;
    }
    if (trailingDelimiter && text.endsWith(syntax.delimiter, row.stop)) count--;
    const fits = columns === undefined || count === columns.length;
    const bad =
      (!fits || row.badQuotes || row.spansLines) && diagnoseRow(text, start, end, row, count, layout);
    if (bad) {
      parsed.consumed = bad.end;
      parsed.addMalformed(bad.malformed, start, bad.end);
    } else parsed.add(build.one(text, row), start, end);
    return true;
  };

  return rowParser(
    (text, final) => {
      const row = new RowScanner(text, final, syntax, columns?.length);
      return (parsed) => readRow(text, row, parsed);
    },
    plainRows(layout, syntax, fields, build),
  );
}

/** Undefined where no row is plain. In a single column, a blank line is a case of its own. */
function plainRows(
  layout: CsvLayout,
  syntax: Syntax,
  width: number,
  build: RowBuilder,
): PlainRows | undefined {
  const { delimiter, quote, escape: escapeCharacter, comment, table, brackets, lfOnly } = syntax;
  if (width < 2 || layout.trailingDelimiter || delimiter === quote) return undefined;
  const others = [escapeCharacter, comment, table && '\\', brackets && '[', lfOnly && '\r'];
  return {
    delimiter,
    quote,
    width,
    mayBeIn: (text) => !others.some((other) => other && text.includes(other)),
    maySpanLines: (text) => !mayHaveOtherQuoting(text, layout),
    build: build.run,
  };
}
