import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import type { ByteSource } from './byte-source.js';
import { decodeValidUtf8 } from './utf8.js';

/** A text encoding in which line ends and quotes can be found without decoding. */
export interface Encoding {
  /** As `TextDecoder` names it. */
  readonly name: string;
  readonly unitBytes: 1 | 2;
  /** Cuts off the start of a character at the end, where `decode` would not hold it back. */
  dropPartial(bytes: Buffer): Buffer;
  /** The text, or undefined if the bytes are not valid. Unless they are `final`, more may follow. */
  decode(bytes: Buffer, final: boolean): string | undefined;
  /** The text with U+FFFD for what is not valid, which never takes a line end or a quote with it. */
  decodeLossy(bytes: Buffer): string;
}

/** The name of the encoding that a label stands for, if it is one that we can frame. */
export function encodingName(label: string): string | undefined {
  try {
    // Node's own name for UTF-16 is not a label of the Encoding Standard.
    const { encoding } = new TextDecoder(label === 'utf16le' ? 'utf-16le' : label);
    // ISO-2022-JP keeps state from line to line, and has quotes inside its characters.
    return encoding === 'iso-2022-jp' ? undefined : encoding;
  } catch {
    return undefined;
  }
}

export function encodingOf(name: string): Encoding {
  if (name === 'utf-8') return UTF8;
  return name.startsWith('utf-16') ? utf16(name) : legacy(name);
}

const UTF8: Encoding = {
  name: 'utf-8',
  unitBytes: 1,
  dropPartial(bytes) {
    for (let back = 1; back <= 3; back++) {
      const byte = bytes.at(-back) ?? 0;
      // A first byte has as many leading ones as its character has bytes. The later ones have one.
      const leadingOnes = Math.clz32(~(byte << 24));
      if (leadingOnes !== 1) return leadingOnes > back ? bytes.subarray(0, -back) : bytes;
    }
    return bytes;
  },
  decode(bytes) {
    if (isAscii(bytes)) return bytes.toString('latin1');
    return isUtf8(bytes) ? decodeValidUtf8(bytes) : undefined;
  },
  decodeLossy: (bytes) => bytes.toString(),
};

function utf16(name: string): Encoding {
  const dropPartial = (bytes: Buffer): Buffer => bytes.subarray(0, bytes.length - (bytes.length % 2));
  const decodeLossy = (bytes: Buffer): string => {
    const whole = dropPartial(bytes);
    const text = (name === 'utf-16be' ? Buffer.from(whole).swap16() : whole).toString('utf16le');
    return whole.length < bytes.length ? `${text}\ufffd` : text;
  };
  return { name, unitBytes: 2, dropPartial, decode: strictDecoder(name), decodeLossy };
}

function legacy(name: string): Encoding {
  const decodeLossy = (bytes: Buffer): string => {
    const decoder = new TextDecoder(name);
    return bytes
      .toString('latin1')
      .replace(/[^\n\r"]+/g, (run) => decoder.decode(Buffer.from(run, 'latin1'), STREAM) + decoder.decode());
  };
  return { name, unitBytes: 1, dropPartial: (bytes) => bytes, decode: strictDecoder(name), decodeLossy };
}

/** Without it, Node 20 decodes windows-1252 as Latin-1, and loses the euro sign. */
const STREAM = { stream: true };

function strictDecoder(name: string): Encoding['decode'] {
  return (bytes, final) => {
    const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
    try {
      const text = decoder.decode(bytes, STREAM);
      return final ? text + decoder.decode() : text;
    } catch {
      return undefined;
    }
  };
}

const MARKS = [
  ['\xef\xbb\xbf', 'utf-8'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
] as const;

/** Reads the byte-order mark, which outranks the `given` encoding as it does in a browser. */
export async function readEncoding(
  source: ByteSource,
  given: string | undefined,
): Promise<{ encoding: string; bom?: true }> {
  const head = (await source.peek(4)).toString('latin1');
  for (const [mark, encoding] of MARKS) {
    if (!head.startsWith(mark)) continue;
    await source.skip(mark.length);
    return { encoding, bom: true };
  }
  if (given !== undefined) return { encoding: given };
  return { encoding: (head.includes('\0') && unmarkedUtf16(await source.peek(256))) || 'utf-8' };
}

/** UTF-16 in a Latin script is also valid UTF-8, with a NUL in every other byte. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const units = head.length / 2;
  const nuls = (side: number): number => head.filter((byte, at) => byte === 0 && at % 2 === side).length;
  const isHighByte = (side: number): boolean => nuls(side) > units / 2 && nuls(1 - side) < units / 8;
  if (units < 2 || !Number.isInteger(units)) return undefined;
  return isHighByte(1) ? 'utf-16le' : isHighByte(0) ? 'utf-16be' : undefined;
}
