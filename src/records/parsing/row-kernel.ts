// Finds the fields of plain rows with SIMD. A mark is a delimiter, a quote, a CR or an LF. The text is compared with
// those 32 code units at a time, and the loop then steps from mark to mark, and never looks at what lies between.

import {
  assemble,
  type Code,
  doWhile,
  i8x16,
  i32,
  increase,
  type Kernel,
  returns,
  set,
  v128,
  when,
  whileDo,
} from '../../wasm.js';

export const MAX_UNITS = 64 * 1024;
const STEP = 32;
const [LF, CR] = [0x0a, 0x0d];

// Where things lie in the kernel's memory. A text has at most one field, row or doubled quote for each code unit.
/** In: the text as UTF-16, and two CRs after it. The first ends any field, and the second makes that row not plain. */
export const TEXT = 0;
/** Out: the start and the end of each field, without its quotes. */
export const BOUNDS = TEXT + 2 * (MAX_UNITS + 2 * STEP);
/** Out: where each row ends, with its line end. */
export const ROW_ENDS = BOUNDS + 8 * (MAX_UNITS + 1);
/** Out: the number of the field for each doubled quote, and then -1. */
export const DOUBLED = ROW_ENDS + 4 * MAX_UNITS;

/** The kernel's parameter for a delimiter or a quote. Undefined if the kernel cannot look for it. */
export function markOf(text: string | false): number | undefined {
  // No code unit equals this, and as a byte it is a mark already.
  if (text === false) return 0x10000 + LF;
  const code = text.charCodeAt(0);
  return text.length === 1 && code > 0 && code < 0xff && code !== LF && code !== CR ? code : undefined;
}

const SIGNATURE = {
  parameters: ['from', 'delimiter', 'quote', 'width', 'linesUntil'],
  integers: ['step', 'marks', 'at', 'code', 'to', 'column', 'field', 'rows', 'doubled'],
  vectors: ['units', 'delimiters', 'quotes', 'lfs', 'crs'],
  memoryBytes: DOUBLED + 4 * MAX_UNITS,
} as const;

/**
 * The kernel reads rows at `from` up to the first that is not plain, and returns how many it has read. `delimiter` and
 * `quote` come from `markOf`. Before the index `linesUntil`, a quoted field may hold line ends.
 */
export function rowKernel(): Kernel | undefined {
  return assemble(SIGNATURE, (locals) => {
    const { from, delimiter, quote, width, linesUntil, units, delimiters, quotes, lfs, crs } = locals;
    const { step, marks, at, code, to, column, field, rows, doubled } = locals;

    const eightUnits = (first: number): Code => v128.load(TEXT + 2 * first, i32.shl(step, 1));
    const isAny = (...kinds: Code[]): Code =>
      kinds.map((kind) => i8x16.eq(units, kind)).reduce((any, one) => v128.or(any, one));
    /** A bit for each of 16 units. Narrowing makes 0 or 255 of any that is larger than a byte. */
    const marksAmong = (first: number): Code => [
      set(units, i8x16.narrow_i16x8_u(eightUnits(first), eightUnits(first + 8))),
      i32.shl(i8x16.bitmask(isAny(delimiters, quotes, lfs, crs)), first),
    ];
    const nextMark = [
      whileDo(i32.eqz(marks), [increase(step, STEP), set(marks, i32.or(marksAmong(0), marksAmong(16)))]),
      set(at, i32.add(step, i32.ctz(marks))),
      set(marks, i32.and(marks, i32.sub(marks, 1))),
      set(code, i32.load16_u(TEXT, i32.shl(at, 1))),
    ];
    const noteDoubled = (value: Code): Code => i32.store(DOUBLED, i32.shl(doubled, 2), value);
    const stopIf = (condition: Code): Code => when(condition, [noteDoubled(-1), returns(rows)]);
    const adjacentMark = [set(to, at), nextMark, stopIf(i32.ne(at, i32.add(to, 1)))];

    const upToQuote = [
      nextMark,
      whileDo(i32.ne(code, quote), [
        when(i32.ne(code, delimiter), stopIf(i32.ge_u(at, linesUntil))),
        nextMark,
      ]),
    ];
    const quotedField = [
      increase(from, 1),
      upToQuote,
      adjacentMark,
      whileDo(i32.eq(code, quote), [noteDoubled(field), increase(doubled, 1), upToQuote, adjacentMark]),
    ];
    const fieldWithLiteralQuotes = [doWhile(nextMark, i32.eq(code, quote)), set(to, at)];
    const anyField = [
      nextMark,
      when(i32.eq(code, quote), when(i32.eq(at, from), quotedField, fieldWithLiteralQuotes), set(to, at)),
      i32.store(BOUNDS, i32.shl(field, 3), from),
      i32.store(BOUNDS + 4, i32.shl(field, 3), to),
      increase(field, 1),
      increase(column, 1),
      set(from, i32.add(at, 1)),
    ];
    const row = [
      set(column, 0),
      doWhile(anyField, i32.eq(code, delimiter)),
      when(i32.eq(code, CR), [adjacentMark, increase(from, 1)]),
      stopIf(i32.or(i32.ne(code, LF), i32.ne(column, width))),
      i32.store(ROW_ENDS, i32.shl(rows, 2), from),
      increase(rows, 1),
    ];
    return [
      set(delimiters, i8x16.splat(delimiter)),
      set(quotes, i8x16.splat(quote)),
      set(lfs, i8x16.splat(LF)),
      set(crs, i8x16.splat(CR)),
      set(step, i32.sub(from, STEP)),
      doWhile(row, 1),
    ];
  });
}
