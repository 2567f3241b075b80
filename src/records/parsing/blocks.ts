// The loop that all formats share: decode the bytes at hand, parse the whole records in them, and put back the rest.
// A record that is cut off is parsed again from its start, so no parser has to stop and go on in the middle of one.

import type { ByteSource } from '../bytes/byte-source.js';
import { DecodedText } from '../bytes/decoded-text.js';
import type { Encoding } from '../bytes/encoding.js';
import { Malformed, type Parsed, type Parser } from './parsed.js';

/**
 * A block is decoded into one string, and a slice of a string keeps all of it alive. This is therefore about
 * what a caller pins by keeping one record. Twice as much, as UTF-16, would be a large object to V8, which is
 * slow to allocate.
 */
const PIECE_BYTES = 32 * 1024;
/** Enough for a line end, and the character that shows where it stops. */
const LINE_END_BYTES = 8;

export interface TextSettings {
  readonly encoding: Encoding;
  readonly maxRecordBytes: number;
}

/** The records of one stretch of the input. */
export class Block {
  readonly parsed: Parsed;
  readonly #offset: number;
  readonly #decoded: DecodedText;

  constructor(offset: number, decoded: DecodedText, parsed: Parsed) {
    this.parsed = parsed;
    this.#offset = offset;
    this.#decoded = decoded;
  }

  /** The offset in the input at which a record starts. */
  startOf(index: number): number {
    return this.#offset + this.#decoded.byteIndex(this.parsed.startOf(index));
  }

  /** The offset just after a record and its line end. */
  endOf(index: number): number {
    return this.#offset + this.#decoded.byteIndex(this.parsed.endOf(index));
  }
}

export class BlockReader {
  readonly #source: ByteSource;
  readonly #parse: Parser;
  readonly #settings: TextSettings;
  /** Reused for each block: a new buffer each time is garbage that V8 is slow to notice. */
  readonly #scratch = Buffer.allocUnsafeSlow(2 * PIECE_BYTES);
  /** The bytes of the last block, and their offset. */
  #bytes: Buffer = this.#scratch;
  #offset = 0;
  /** How many of the source's next bytes are known to hold no whole record. */
  #tried = 0;
  #ended = false;

  constructor(source: ByteSource, parse: Parser, settings: TextSettings) {
    this.#source = source;
    this.#parse = parse;
    this.#settings = settings;
  }

  /** The records at hand, which may be none. It leaves the source just after them. Undefined at the end. */
  async read(): Promise<Block | undefined> {
    if (this.#ended) return undefined;
    const { encoding, maxRecordBytes } = this.#settings;
    const isLong = this.#tried >= PIECE_BYTES;
    const offset = this.#source.offset;
    // Doubling keeps the work on a long record linear.
    const wanted = isLong ? Math.min(2 * this.#tried, maxRecordBytes + LINE_END_BYTES + 1) : 0;
    const { bytes, final } = await this.#fill(Math.max(wanted, this.#tried + 1));
    const decoded = new DecodedText(bytes, encoding, final);
    // A long record gets a block to itself, so that its neighbours do not pin it.
    const parsed = this.#parse(decoded.text, final, Math.min(decoded.text.length, isLong ? 1 : Infinity));
    this.#bytes = bytes;
    this.#offset = offset;

    const rest = bytes.subarray(decoded.byteIndex(parsed.consumed));
    this.#source.unread(bytes.buffer === this.#scratch.buffer ? Buffer.from(rest) : rest);
    this.#tried = isLong && parsed.consumed > 0 ? 0 : rest.length;
    this.#ended = final && rest.length === 0;

    const block = new Block(offset, decoded, parsed);
    if (!decoded.valid) this.#markInvalid(block);
    if (bytes.length > maxRecordBytes) this.#markTooLarge(block, decoded);
    return block;
  }

  /** The bytes of a record of the last block, without its line end. The next `read` overwrites them. */
  bytesOf(block: Block, index: number): Buffer {
    return this.#withoutLineEnd(block.startOf(index) - this.#offset, block.endOf(index) - this.#offset);
  }

  /** Puts back the last block from `offset` on, for another reader to go on from there. */
  rewind(offset: number): void {
    this.#source.unread(this.#bytes.subarray(offset - this.#offset, this.#source.offset - this.#offset));
  }

  async #fill(wanted: number): Promise<{ bytes: Buffer; final: boolean }> {
    const buffer = wanted <= PIECE_BYTES ? this.#scratch : Buffer.allocUnsafe(wanted);
    let length = 0;
    while (length < wanted) {
      let piece: Buffer;
      try {
        piece = await this.#source.read(Math.min(PIECE_BYTES, buffer.length - length));
      } catch (error) {
        // The records before a failure are good. The source fails again once they are read.
        if (length > this.#tried) break;
        throw error;
      }
      if (piece.length === 0) return { bytes: buffer.subarray(0, length), final: true };
      length += piece.copy(buffer, length);
    }
    return { bytes: buffer.subarray(0, length), final: false };
  }

  #withoutLineEnd(start: number, end: number): Buffer {
    const { encoding } = this.#settings;
    const record = this.#bytes.subarray(start, end);
    if (record.length % encoding.unitBytes !== 0) return record;
    const last = record.subarray(-2 * encoding.unitBytes);
    const tail = encoding.unitBytes === 1 ? last.toString('latin1') : encoding.decodeLossy(last);
    const lineEnd = /\r?\n$|\r$/.exec(tail)?.[0] ?? '';
    return record.subarray(0, record.length - lineEnd.length * encoding.unitBytes);
  }

  #markInvalid(block: Block): void {
    const { encoding } = this.#settings;
    const { parsed } = block;
    const problem = `is not valid ${encoding.name.toUpperCase()}. If the object has another encoding, such as 'windows-1252', name it with "encoding".`;
    parsed.records.forEach((record, index) => {
      if (encoding.decode(this.bytesOf(block, index), true) !== undefined) return;
      const { fatal, lookedTo, unclosed } = record instanceof Malformed ? record.details : {};
      parsed.records[index] = new Malformed(problem, { fatal, lookedTo, unclosed });
      parsed.hasMalformed = true;
    });
  }

  #markTooLarge({ parsed }: Block, decoded: DecodedText): void {
    const { maxRecordBytes } = this.#settings;
    const tooLarge = (quoted = false): Malformed => {
      const advice = quoted ? 'Look there for a quote that is never closed, or' : 'If that is expected,';
      const problem = `is longer than ${maxRecordBytes} bytes. ${advice} raise "maxRecordBytes".`;
      return new Malformed(problem, { fatal: 'TOO_LARGE' });
    };
    parsed.records.forEach((record, index) => {
      const { lookedTo = parsed.endOf(index), unclosed } = record instanceof Malformed ? record.details : {};
      const [start, end] = [decoded.byteIndex(parsed.startOf(index)), decoded.byteIndex(lookedTo)];
      if (end - start <= maxRecordBytes || this.#withoutLineEnd(start, end).length <= maxRecordBytes) return;
      parsed.records[index] = tooLarge(unclosed);
      parsed.hasMalformed = true;
    });
    if (this.#tried <= maxRecordBytes + LINE_END_BYTES) return;
    const { consumed } = parsed;
    const { endsInQuotes } = consumed === 0 ? parsed : this.#parse(decoded.text.slice(consumed), false, 1);
    parsed.addMalformed(tooLarge(endsInQuotes), consumed, consumed);
  }
}
