// V8 decodes UTF-8 a byte at a time. Node's `transcode` is quick, but makes a new buffer for every block, which is
// garbage twice the size of the input. The kernel here decodes into memory that it uses again.

import { transcode } from 'node:buffer';
import {
  assemble,
  type Code,
  i8x16,
  i16x8,
  i32,
  increase,
  type Kernel,
  lazily,
  returns,
  set,
  v128,
  when,
  whileDo,
} from '../../wasm.js';

const MAX_BYTES = 64 * 1024;
/** The input lies at the start of the kernel's memory, and the output here. A load may read 16 bytes too far. */
const OUTPUT = MAX_BYTES + 16;

const sharedDecoder = lazily(() => {
  const kernel = utf16Kernel();
  return kernel && { run: kernel.run, memory: Buffer.from(kernel.memory) };
});

/** The bytes must have passed `isUtf8`. */
export function decodeValidUtf8(bytes: Buffer): string {
  const decoder = bytes.length <= MAX_BYTES && sharedDecoder();
  if (!decoder) return transcode(bytes, 'utf8', 'utf16le').toString('utf16le');
  const { run, memory } = decoder;
  memory.set(bytes);
  // With a byte after it that is not ASCII, the loop over ASCII need not look for the end.
  memory[bytes.length] = 0x80;
  return memory.toString('utf16le', OUTPUT, OUTPUT + run(bytes.length));
}

/** It turns the input up to `end` into UTF-16, and returns the size of that. */
function utf16Kernel(): Kernel | undefined {
  const signature = {
    parameters: ['end'],
    integers: ['from', 'to', 'others', 'code'],
    vectors: ['bytes'],
    memoryBytes: 3 * OUTPUT,
  } as const;
  return assemble(signature, ({ end, from, to, others, code, bytes }) => {
    /** Widens 16 bytes, and sets a bit in `others` for each that was not ASCII. */
    const widen = [
      set(bytes, v128.load(0, from)),
      v128.store(OUTPUT, to, i16x8.extend_low_i8x16_u(bytes)),
      v128.store(OUTPUT + 16, to, i16x8.extend_high_i8x16_u(bytes)),
      set(others, i8x16.bitmask(bytes)),
    ];
    const keep = (count: Code): Code => [increase(from, count), increase(to, i32.shl(count, 1))];
    const ascii = [widen, whileDo(i32.eqz(others), [keep(16), widen]), keep(i32.ctz(others))];

    const addSixBits = (offset: number): Code =>
      set(code, i32.or(i32.shl(code, 6), i32.and(i32.load8_u(offset, from), 0x3f)));
    const character = (length: number, ...units: Code[]): Code => [
      set(code, i32.and(code, 0x7f >> length)),
      [1, 2, 3].slice(0, length - 1).map(addSixBits),
      increase(from, length),
      units.map((unit) => [i32.store(OUTPUT, to, unit), increase(to, 2)]),
    ];
    const surrogates = [i32.add(i32.shr_u(code, 10), 0xd800 - 0x40), i32.or(i32.and(code, 0x3ff), 0xdc00)];
    const firstByte = set(code, i32.load8_u(0, from));
    const notAscii = whileDo(i32.ge_u(code, 0x80), [
      when(i32.eq(from, end), returns(to)),
      when(
        i32.lt_u(code, 0xe0),
        character(2, code),
        when(i32.lt_u(code, 0xf0), character(3, code), character(4, ...surrogates)),
      ),
      firstByte,
    ]);
    return whileDo(1, [ascii, firstByte, notAscii]);
  });
}
