import type { Syntax } from './dialects.js';

const BYTE = /[0-7]{1,3}|x[\da-fA-F]{1,2}/y;

/** Beyond this length, joining pieces with `+` could make a rope that takes far more memory than its text. */
const SHORT_VALUE = 4096;

/** The value of a field that holds escapes or doubled quotes. `raw` is without its quotes, if it was `quoted`. */
export function unescapeField(raw: string, quoted: boolean, syntax: Syntax): string | null {
  if (syntax.table && !quoted && raw === '\\N') return null;
  if (quoted && !syntax.escape) return undouble(raw, syntax.quote as string);
  const parts: string[] = [];
  let copied = 0;
  for (let at = 0; at < raw.length - 1; at++) {
    const character = raw[at];
    if (character !== syntax.escape && !(quoted && character === syntax.quote)) continue;
    const next = raw[at + 1] as string;
    if (!syntax.sequences && !hasMeaning(next, syntax)) continue;
    const [value, end] = (syntax.numericEscapes && readBytes(raw, at)) || [
      syntax.sequences?.[next] ?? next,
      at + 2,
    ];
    parts.push(raw.slice(copied, at), value);
    copied = end;
    at = end - 1;
  }
  return parts.join('') + raw.slice(copied);
}

export function undouble(raw: string, quote: string): string {
  if (raw.length > SHORT_VALUE) return raw.split(quote + quote).join(quote);
  let value = '';
  let copied = 0;
  for (let at = raw.indexOf(quote); at >= 0; at = raw.indexOf(quote, copied)) {
    value += raw.slice(copied, at + 1);
    copied = at + 2;
  }
  return value + raw.slice(copied);
}

function hasMeaning(character: string, syntax: Syntax): boolean {
  if (character === syntax.escape || character === syntax.quote) return true;
  return !syntax.escapesOnlyInQuotes && (character === syntax.delimiter[0] || '\r\n'.includes(character));
}

/** A run of escaped bytes as UTF-8, and the index after it. */
function readBytes(raw: string, start: number): [string, number] | undefined {
  const bytes: number[] = [];
  let at = start;
  while (raw[at] === raw[start]) {
    BYTE.lastIndex = at + 1;
    const digits = BYTE.exec(raw)?.[0];
    if (!digits) break;
    bytes.push(digits[0] === 'x' ? Number.parseInt(digits.slice(1), 16) : Number.parseInt(digits, 8));
    at = BYTE.lastIndex;
  }
  return bytes.length > 0 ? [Buffer.from(bytes).toString(), at] : undefined;
}
