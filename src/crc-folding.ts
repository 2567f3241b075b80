// Shortens a message to a few hundred bytes that have the same CRC, with nothing but XOR. The method is Sam Russell's
// "Chorba" (arXiv:2412.16398).
//
// Adding a multiple of the polynomial to a message leaves its CRC as it is. Given a multiple with few terms, a byte
// can therefore be dropped if it is XORed into a few later ones, at fixed distances. WebAssembly does that 16 bytes at
// a time.

import { assemble, doWhile, i32, increase, type Kernel, v128 } from './wasm.js';

/**
 * Gives bytes whose CRC from a register of zeros is that of `message` from `register`. They last until the next call.
 * @param message From `MIN_FOLD_BYTES` to `MAX_FOLD_BYTES`.
 * @param register Little-endian.
 */
export type Fold = (message: Uint8Array, register: Uint8Array) => Uint8Array;

export const MIN_FOLD_BYTES = 1024;
export const MAX_FOLD_BYTES = 64 * 1024;
const VECTOR_BYTES = 16;

/**
 * Gives undefined where there is no WebAssembly, or no SIMD.
 * @param distances The farthest first. With it as `reach`, x^reach + the sum of x^(reach - distance) must be a
 * multiple of the polynomial. Such a multiple is a light word of the CRC's code, which Stern's algorithm finds in
 * seconds. Keep them over 128, or each load waits for a store.
 */
export function createFold(distances: readonly number[]): Fold | undefined {
  const reach = Math.max(...distances);
  const kernel = foldKernel(distances, reach);
  if (!kernel) return undefined;
  const memory = new Uint8Array(kernel.memory);

  // Memory holds zeros, the message from `start` on, and at `rest` the last bytes, into which all others are folded.
  const [start, rest] = [MIN_FOLD_BYTES, 2 * MIN_FOLD_BYTES + MAX_FOLD_BYTES];
  return (message, register) => {
    const restBytes = reach + ((message.length - reach) % VECTOR_BYTES);
    const end = start + message.length - restBytes;
    memory.set(message, start);
    register.forEach((byte, index) => {
      memory[start + index] = byte ^ (message[index] as number);
    });
    memory.copyWithin(rest, end, end + restBytes).fill(0, end, end + restBytes);
    kernel.run(start, end, start - reach);
    kernel.run(rest, rest + restBytes, end - reach);
    return memory.subarray(rest, rest + restBytes);
  };
}

/** XORs into each byte from `to` up to `end` those that lie the distances before its counterpart at `from + reach`. */
function foldKernel(distances: readonly number[], reach: number): Kernel | undefined {
  return assemble(
    { parameters: ['to', 'end', 'from'], memoryBytes: 2 * MAX_FOLD_BYTES },
    ({ to, end, from }) => {
      const sum = distances.reduce(
        (sum, distance) => v128.xor(sum, v128.load(reach - distance, from)),
        v128.load(0, to),
      );
      return doWhile(
        [v128.store(0, to, sum), increase(to, VECTOR_BYTES), increase(from, VECTOR_BYTES)],
        i32.lt_u(to, end),
      );
    },
  );
}
