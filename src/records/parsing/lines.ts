import type { ByteSource } from '../bytes/byte-source.js';
import { RecordError } from '../record-error.js';
import { BlockReader, type TextSettings } from './blocks.js';
import { Malformed, type Parser } from './parsed.js';
import { cutFields, type RowReader, rowParser } from './row-parser.js';
import { INCOMPLETE, LineEnds } from './search.js';

export const parseLines: Parser = rowParser(lineReader, {
  delimiter: false,
  quote: false,
  width: 1,
  mayBeIn: () => true,
  maySpanLines: () => false,
  build: (text, { bounds }, count) => cutFields(text, bounds, 0, count),
});

function lineReader(text: string, final: boolean): RowReader {
  const lines = new LineEnds(text, final);
  return (parsed) => {
    const start = parsed.consumed;
    const stop = lines.next(start);
    const end = lines.after(stop);
    if (end === INCOMPLETE) return false;
    parsed.add(text.slice(start, stop), start, end);
    parsed.consumed = end;
    return true;
  };
}

/** Passes over lines for as long as `skips` says so, and gives their number. They need not be valid text. */
export async function skipLines(
  source: ByteSource,
  settings: TextSettings,
  skips: (line: string, index: number) => boolean,
): Promise<number> {
  const blocks = new BlockReader(source, parseLines, settings);
  let skipped = 0;
  for (let block = await blocks.read(); block; block = await blocks.read()) {
    for (const [index, line] of block.parsed.records.entries()) {
      const offset = block.startOf(index);
      if (line instanceof Malformed && line.details.fatal)
        throw new RecordError(line.details.fatal, `the line at byte ${offset} ${line.explanation}`, {
          offset,
        });
      if (
        !skips(
          typeof line === 'string' ? line : settings.encoding.decodeLossy(blocks.bytesOf(block, index)),
          skipped,
        )
      ) {
        blocks.rewind(offset);
        return skipped;
      }
      skipped++;
    }
  }
  return skipped;
}
