// The loop that lines and CSV share. Nearly all rows of a file are plain: whole, as wide as the table, well quoted,
// and ended by LF or CRLF. The kernel finds those in runs. The format's own reader takes each of the others, and all
// of them where there is no WebAssembly.

import { endianness } from 'node:os';
import { type Kernel, lazily } from '../../wasm.js';
import { Parsed, type Parser } from './parsed.js';
import { BOUNDS, DOUBLED, MAX_UNITS, markOf, ROW_ENDS, rowKernel, TEXT } from './row-kernel.js';

/** Adds the row at `parsed.consumed`, and consumes it. Gives false if more text is needed. */
export type RowReader = (parsed: Parsed) => boolean;

/** What the kernel has found. The next run overwrites it. */
export interface Fields {
  /** The start and the end of each field in the text, row after row. */
  readonly bounds: Int32Array;
  /** The number of the field for each doubled quote, and then -1. It may go on into the row after the run. */
  readonly doubled: Int32Array;
}

export interface PlainRows {
  readonly delimiter: string | false;
  readonly quote: string | false;
  readonly width: number;
  /** Whether a text is free of all that the kernel does not know, such as escapes and comments. */
  mayBeIn(text: string): boolean;
  /** Whether a row of this text is plain although a quoted field of it holds a line end. */
  maySpanLines(text: string): boolean;
  build(text: string, fields: Fields, rows: number): unknown[];
}

interface Scanner extends Fields {
  readonly run: Kernel['run'];
  readonly units: Buffer;
  readonly rowEnds: Int32Array;
}

/** One serves all readers, since a parser never pauses in a text. */
const sharedScanner = lazily((): Scanner | undefined => {
  // WebAssembly's memory is little-endian, and typed arrays are as the machine is.
  const kernel = endianness() === 'LE' ? rowKernel() : undefined;
  if (!kernel) return undefined;
  const { run, memory } = kernel;
  return {
    run,
    units: Buffer.from(memory, TEXT),
    bounds: new Int32Array(memory, BOUNDS),
    rowEnds: new Int32Array(memory, ROW_ENDS),
    doubled: new Int32Array(memory, DOUBLED),
  };
});

const TWO_CRS = 0x000d_000d;

/** @param readerOf Makes the format's own reader for a text. */
export function rowParser(
  readerOf: (text: string, final: boolean) => RowReader,
  plain: PlainRows | undefined,
): Parser {
  return (text, final, limit) => {
    const parsed = new Parsed();
    const readRun = plain && limit === text.length ? runReader(text, plain) : undefined;
    let readRow: RowReader | undefined;
    do {
      readRun?.(parsed);
      if (parsed.consumed >= limit) break;
      // Most texts end in the start of a row, and that is not worth making a reader for.
      if (!readRow && !final && parsed.consumed > 0 && !hasLineEnd(text, parsed.consumed)) break;
      readRow ??= readerOf(text, final);
    } while (readRow(parsed));
    return parsed;
  };
}

/** Loads the text into the kernel, and gives a function that adds the plain rows at `parsed.consumed`. */
function runReader(text: string, plain: PlainRows): ((parsed: Parsed) => void) | undefined {
  const delimiter = markOf(plain.delimiter);
  const quote = markOf(plain.quote);
  if (delimiter === undefined || quote === undefined) return undefined;
  const scanner = text.length <= MAX_UNITS && plain.mayBeIn(text) && sharedScanner();
  if (!scanner) return undefined;
  const { run, units, rowEnds } = scanner;
  units.writeUInt32LE(TWO_CRS, units.write(text, 'utf16le'));
  const linesUntil = plain.maySpanLines(text) ? text.length : 0;
  return (parsed) => {
    const rows = run(parsed.consumed, delimiter, quote, plain.width, linesUntil);
    if (rows > 0) parsed.addRun(plain.build(text, scanner, rows), rowEnds);
  };
}

/** The text of `count` fields, from the one numbered `first` on. */
export function cutFields(text: string, bounds: Int32Array, first: number, count: number): string[] {
  const fields = new Array<string>(count);
  for (let index = 0, at = 2 * first; index < count; index++, at += 2)
    fields[index] = text.slice(bounds[at], bounds[at + 1]);
  return fields;
}

function hasLineEnd(text: string, from: number): boolean {
  return text.includes('\n', from) || text.includes('\r', from);
}
