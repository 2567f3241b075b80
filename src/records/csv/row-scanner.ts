import { cutFields } from '../parsing/row-parser.js';
import { isBlank, LineEnds, Search } from '../parsing/search.js';
import type { Syntax } from './dialects.js';
import { unescapeField } from './unescape.js';

export type Field = string | null;

/**
 * Finds the fields of one row after another, in one pass and without making a string.
 *
 * A quote opens only at the start of a field, so the one in `5" disk` is literal. White space may follow a closing quote.
 */
export class RowScanner {
  /** How many fields the last row has. A comment has none. */
  count = 0;
  /** The start and the end of each of them in the text, without quotes or brackets. */
  bounds = new Int32Array(64);
  /** The columns whose value is not their text as it stands. `decode` gives it. */
  readonly encoded: number[] = [];
  /** Where the row stops, before its line end. */
  stop = 0;
  /** Whether a quoted field of the row holds a line end. */
  spansLines = false;
  /** The opening and closing quote of the row's first badly quoted field. If it never closes, the text's end. */
  badQuotes: { open: number; close: number } | undefined;
  endsInQuotes = false;
  readonly lines: LineEnds;
  readonly #text: string;
  readonly #syntax: Syntax;
  readonly #maxFields: number;
  readonly #delimiterCode: number;
  readonly #quoteCode: number;
  readonly #delimiters: Search;
  readonly #quotes: Search;
  readonly #escapes: Search;
  readonly #brackets: Search;

  /** @param maxFields Any further fields of a row are only counted. */
  constructor(text: string, final: boolean, syntax: Syntax, maxFields = 2 ** 29) {
    this.lines = new LineEnds(text, final, syntax.lfOnly);
    this.#text = text;
    this.#syntax = syntax;
    this.#maxFields = maxFields;
    this.#delimiterCode = syntax.delimiter.length === 1 ? syntax.delimiter.charCodeAt(0) : -1;
    this.#quoteCode = syntax.quote ? syntax.quote.charCodeAt(0) : -1;
    this.#delimiters = new Search(text, syntax.delimiter);
    this.#quotes = new Search(text, syntax.quote);
    this.#escapes = new Search(text, syntax.escape);
    this.#brackets = new Search(text, ']');
  }

  /** Reads the row at `start`, and gives the index after its line end, or INCOMPLETE. */
  scan(start: number): number {
    const { delimiter, comment } = this.#syntax;
    this.badQuotes = undefined;
    this.spansLines = this.endsInQuotes = false;
    if (this.encoded.length > 0) this.encoded.length = 0;
    if (comment && this.#text.startsWith(comment, start)) return this.#endRow(0, this.lines.next(start));

    const quoteCode = this.#quoteCode;
    for (let column = 0, at = start; ; column++) {
      const isQuoted = at < this.#text.length && this.#text.charCodeAt(at) === quoteCode;
      const end = isQuoted ? this.#quoted(column, at) : this.#unquoted(column, at);
      if (end === this.lines.next(end)) return this.#endRow(column + 1, end);
      at = end + delimiter.length;
    }
  }

  /** The value of one of the `encoded` columns. */
  decode(column: number): Field {
    const start = this.bounds[2 * column] as number;
    const raw = this.#text.slice(start, this.bounds[2 * column + 1]);
    return unescapeField(raw, this.#text[start - 1] === this.#syntax.quote, this.#syntax);
  }

  /** The values of the last row. */
  values(): Field[] {
    const values: Field[] = cutFields(this.#text, this.bounds, 0, this.count);
    for (const column of this.encoded) values[column] = this.decode(column);
    return values;
  }

  /** Whether the last row, which began at `start`, is a comment or only white space. */
  isBlank(start: number): boolean {
    return this.count === 0 || (this.count === 1 && isBlank(this.#text.slice(start, this.stop)));
  }

  /** Where a field stops that has no quote or escape from `from` on. */
  plainEnd(from: number): number {
    return Math.min(this.#delimiters.next(from), this.lines.next(from));
  }

  #endRow(count: number, stop: number): number {
    this.count = count;
    this.stop = stop;
    return this.lines.after(stop);
  }

  #setField(column: number, start: number, end: number): void {
    if (2 * column >= this.bounds.length && !this.#makeRoom(column)) return;
    this.bounds[2 * column] = start;
    this.bounds[2 * column + 1] = end;
  }

  #makeRoom(column: number): boolean {
    if (column >= this.#maxFields) return false;
    const bounds = new Int32Array(2 * this.bounds.length);
    bounds.set(this.bounds);
    this.bounds = bounds;
    return true;
  }

  /** Notes the field that opens at `open`, and gives its end. */
  #quoted(column: number, open: number): number {
    const text = this.#text;
    let from = open + 1;
    let close = this.#quotes.next(from);
    for (; close < text.length; close = this.#quotes.next(from)) {
      if (this.#escapes.next(from) < close) from = this.#escapes.next(from) + 2;
      else if (close + 1 < text.length && text.charCodeAt(close + 1) === this.#quoteCode) from = close + 2;
      else break;
    }
    this.#setField(column, open + 1, close);
    if (from > open + 1 && column < this.#maxFields) this.encoded.push(column);
    this.spansLines ||= this.lines.next(open) < close;
    if (close + 1 < text.length && text.charCodeAt(close + 1) === this.#delimiterCode) return close + 1;

    this.endsInQuotes = close === text.length;
    const end = this.endsInQuotes ? close : this.plainEnd(close + 1);
    if (this.endsInQuotes || (end > close + 1 && text.slice(close + 1, end).trim() !== ''))
      this.badQuotes ??= { open, close };
    return end;
  }

  #unquoted(column: number, start: number): number {
    const text = this.#text;
    const syntax = this.#syntax;
    if (syntax.brackets && text[start] === '[') {
      // They count only around a whole field on one line, which leaves the address `[::1]:443` as it is.
      const close = this.#brackets.next(start);
      if (close < this.lines.next(start) && this.plainEnd(close + 1) === close + 1) {
        this.#setField(column, start + 1, close);
        return close + 1;
      }
    }
    let from = start;
    let end = this.plainEnd(from);
    while (!syntax.escapesOnlyInQuotes && this.#escapes.next(from) < end) {
      from = Math.min(this.#escapes.next(from) + 2, text.length);
      end = this.plainEnd(from);
    }
    this.#setField(column, start, end);
    const isNull = syntax.table && end === start + 2 && text.startsWith('\\N', start);
    if ((from > start || isNull) && column < this.#maxFields) this.encoded.push(column);
    return end;
  }
}
