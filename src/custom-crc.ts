// The CRCs that Node lacks. A long input is first folded into a short one, which is over ten times as fast.

import { createFold, type Fold, MAX_FOLD_BYTES, MIN_FOLD_BYTES } from './crc-folding.js';
import { lazily } from './wasm.js';

/** A reflected CRC that starts from all ones and is inverted at the end, as CRC32C and CRC64NVME are. */
export class CustomCrc {
  readonly #bits: 32 | 64;
  /** The digest that stands for a register of zeros. */
  readonly #cleared: Buffer;
  /** The low and the high half of each entry. */
  readonly #table: () => Int32Array;
  readonly #fold: () => Fold | undefined;

  /**
   * @param polynomial In reversed bit order.
   * @param distances See `createFold`.
   */
  constructor(bits: 32 | 64, polynomial: bigint, distances: readonly number[]) {
    this.#bits = bits;
    this.#table = lazily(() => tableOf(polynomial));
    this.#fold = lazily(() => createFold(distances));
    this.#cleared = Buffer.alloc(bits / 8, 0xff);
  }

  /** Takes the big-endian digest of the bytes before, and gives the digest with `bytes` added. */
  extend(before: Buffer, bytes: Uint8Array): Buffer {
    let digest = before;
    for (let start = 0; start < bytes.length; start += MAX_FOLD_BYTES)
      digest = this.#extendByFolding(digest, bytes.subarray(start, start + MAX_FOLD_BYTES));
    return digest;
  }

  #extendByFolding(digest: Buffer, piece: Uint8Array): Buffer {
    const fold = piece.length >= MIN_FOLD_BYTES && this.#fold();
    if (!fold) return this.#extendByTable(digest, piece);
    return this.#extendByTable(this.#cleared, fold(piece, registerOf(digest)));
  }

  #extendByTable(digest: Buffer, bytes: Uint8Array): Buffer {
    const table = this.#table();
    const wide = this.#bits === 64;
    let high = wide ? ~digest.readInt32BE(0) : 0;
    let low = ~digest.readInt32BE(digest.length - 4);
    for (let index = 0; index < bytes.length; index++) {
      const entry = ((low ^ (bytes[index] as number)) & 0xff) << 1;
      low = ((low >>> 8) | (high << 24)) ^ (table[entry] as number);
      high = (high >>> 8) ^ (table[entry + 1] as number);
    }
    const next = Buffer.allocUnsafe(digest.length);
    if (wide) next.writeInt32BE(~high, 0);
    next.writeInt32BE(~low, next.length - 4);
    return next;
  }
}

function registerOf(digest: Buffer): Uint8Array {
  return new Uint8Array(digest).reverse().map((byte) => ~byte);
}

function tableOf(polynomial: bigint): Int32Array {
  const table = new Int32Array(512);
  for (let byte = 0; byte < 256; byte++) {
    let crc = BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? polynomial : 0n);
    table.set([Number(crc & 0xffffffffn), Number(crc >> 32n)], 2 * byte);
  }
  return table;
}
