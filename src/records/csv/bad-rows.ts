// What is wrong with a row, which option would read it, and where the next good row begins.

import type { CsvLayout } from '../layout.js';
import { Malformed } from '../parsing/parsed.js';
import { isBlank } from '../parsing/search.js';
import { type Syntax, statesQuoting, syntaxOf } from './dialects.js';
import type { RowScanner } from './row-scanner.js';

/** A sample of this many lines decides whether a long quoted field holds rows. */
const MOST_LINES = 100;
/** Values seldom hold these, so their files are often written without any quoting. */
const SELDOM_QUOTED = ['\t', '|', '\x01'];

const BAD_QUOTING =
  'has a quoted field that is never closed, or text after a closing quote. A quote within quotes must be doubled.';
const SWALLOWS_ROWS = 'opens a quote that runs on through lines that look like whole rows.';

/**
 * Judges the row that `row` has just scanned, from `start` to `end`. Undefined if it is good after all.
 *
 * A stray quote takes in all the lines up to the next quote. If those look like rows, the bad record ends before them.
 */
export function diagnoseRow(
  text: string,
  start: number,
  end: number,
  row: RowScanner,
  count: number,
  layout: CsvLayout,
): { malformed: Malformed; end: number } | undefined {
  const { badQuotes, spansLines, stop, endsInQuotes } = row;
  const { columns, width } = layout;
  const fits = columns === undefined || count === columns.length;
  const raw = text.slice(start, stop);
  if (!badQuotes && fits && !mayHaveOtherQuoting(raw, layout)) return undefined;

  const syntax = syntaxOf(layout);
  const found = (problem: string, remedy: string | undefined, badEnd = end) => ({
    malformed: new Malformed(problem, { remedy, lookedTo: end, unclosed: endsInQuotes }),
    end: badEnd,
  });
  const linesFrom = (from: number, to: number): Line[] => readLines(text, from, to, row, syntax);

  if (badQuotes) {
    const { open, close } = badQuotes;
    // If this field ends on its own line, a later one of the row may still run on.
    const [own, ...taken] = linesFrom(open, row.lines.next(open) < close ? close : stop);
    const rows = taken.filter((line) => startsRow(line, layout, syntax));
    const resumesAt = rows.length > taken.length / 2 ? rows[0]?.start : undefined;
    return found(BAD_QUOTING, quotingRemedy(own?.text ?? '', layout) ?? escapeRemedy(raw, layout), resumesAt);
  }
  if (spansLines) {
    const lines = linesFrom(start, stop);
    // Rows of arrays may differ in length, so there the first line stands in for the header.
    const lineWidth = width ?? lines[0]?.fields.length ?? 0;
    // A stray quote joins the start of one row to the end of another, so there are at most twice as many fields.
    if (
      lineWidth > 1 &&
      count <= 2 * lineWidth &&
      areWholeRows(lines, { ...layout, width: lineWidth }, syntax)
    )
      return found(SWALLOWS_ROWS, quotingRemedy(raw, layout, true), lines[1]?.start);
  }
  if (fits) return undefined;
  const source = layout.headerless ? '"columns"' : 'the header';
  const problem = `has ${count} ${count === 1 ? 'field' : 'fields'} where ${source} has ${width}.`;
  const remedy = widthRemedy(raw, layout);
  const usual =
    'Pass "delimiter" if the fields were misread, or "header": false without "columns" to take rows of any length.';
  return found(remedy ? problem : `${problem} ${usual}`, remedy);
}

interface Line {
  readonly start: number;
  readonly text: string;
  /** Divided at each delimiter, whatever the quotes. */
  readonly fields: readonly string[];
}

/** The lines that are not blank, from `from` to the one that holds `to`. */
function readLines(text: string, from: number, to: number, { lines }: RowScanner, syntax: Syntax): Line[] {
  const found: Line[] = [];
  for (let start = from; start >= 0 && start <= to && start < text.length && found.length < MOST_LINES; ) {
    const stop = lines.next(start);
    const line = text.slice(start, stop);
    if (!isBlank(line)) found.push({ start, text: line, fields: line.split(syntax.delimiter, 100_000) });
    start = lines.after(stop);
  }
  return found;
}

function isFullWidth({ fields }: Line, { width, trailingDelimiter }: CsvLayout): boolean {
  return fields.length - Number(trailingDelimiter === true && fields.at(-1) === '') === width;
}

/** A line that opens a quoted field may have any number of delimiters. */
function startsRow(line: Line, layout: CsvLayout, { quote }: Syntax): boolean {
  const opensQuote = line.fields.some((field) => field[0] === quote && field.length > 1);
  return layout.width === undefined || opensQuote || isFullWidth(line, layout);
}

function areWholeRows(lines: readonly Line[], layout: CsvLayout, { quote }: Syntax): boolean {
  const hasValues = ({ fields }: Line): boolean =>
    fields.filter((field) => field !== '' && field !== quote).length > 1;
  // Two lines may well fit by chance. Any other quote in them speaks for a file that is properly quoted.
  const quotes = lines.flatMap(({ text }) => text.split(quote || '\n').slice(1)).length;
  const isChance = lines.length === 2 && quotes > 2 && !lines[0]?.text.includes('\\"');
  return !isChance && lines.every((line) => isFullWidth(line, layout)) && lines.filter(hasValues).length > 1;
}

/** Whether a valid row might come from a file with other quoting. Commas are left out, since prose is full of them. */
export function mayHaveOtherQuoting(raw: string, layout: CsvLayout): boolean {
  return !statesQuoting(layout) && (SELDOM_QUOTED.includes(layout.delimiter ?? '') || raw.includes('\\""'));
}

function quotingRemedy(raw: string, layout: CsvLayout, mayBeRight = false): string | undefined {
  if (statesQuoting(layout)) return undefined;
  const otherwise = mayBeRight ? ` If it is one field, pass "quote": '"'.` : '';
  if (raw.includes('\\"')) return `${SPARK_REMEDY}${otherwise}`;
  if (!SELDOM_QUOTED.includes(layout.delimiter ?? '')) return undefined;
  const option = layout.delimiter === '\t' ? `"dialect": 'tsv'` : '"quote": false';
  return `If quotes are ordinary characters in this file, pass ${option}.${otherwise}`;
}

const SPARK_REMEDY = `If a backslash escapes quotes in this file, pass "escape": '\\\\' or "dialect": 'spark'.`;

/** The advice for a file in which a backslash escapes delimiters and line ends. */
export function backslashRemedy(delimiter: string | undefined): string {
  const dialect = { '\t': `"dialect": 'mysql' or `, '|': `"dialect": 'redshift' or ` }[delimiter ?? ''] ?? '';
  return `If a backslash escapes delimiters and line ends in this file, pass ${dialect}"escape": '\\\\'.`;
}

function escapeRemedy(raw: string, layout: CsvLayout): string | undefined {
  if (statesQuoting(layout)) return undefined;
  if (raw.includes('\\"')) return SPARK_REMEDY;
  return raw.endsWith('\\') || raw.includes(`\\${layout.delimiter}`)
    ? backslashRemedy(layout.delimiter)
    : undefined;
}

function widthRemedy(raw: string, layout: CsvLayout): string | undefined {
  const { delimiter = ',' } = layout;
  if (raw.startsWith('#') && layout.comment === undefined) return `If it is a comment, pass "comment": '#'.`;
  const padded = `${delimiter}${raw}${delimiter}`;
  if (!statesQuoting(layout) && padded.includes(`${delimiter}'`) && padded.includes(`'${delimiter}`))
    return `If this file has single quotes around its values, pass "quote": "'".`;
  return escapeRemedy(raw, layout);
}
