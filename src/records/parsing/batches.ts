import { type S3Location, S3StreamError } from '../../errors.js';
import type { ByteSource } from '../bytes/byte-source.js';
import { encodingOf } from '../bytes/encoding.js';
import { csvParser } from '../csv/csv-parser.js';
import { takeStrayQuoteRow } from '../csv/stray-quote.js';
import { layoutBelow } from '../csv/w3c.js';
import { jsonLinesParser } from '../json/json-lines.js';
import { jsonParser } from '../json/json-parser.js';
import type { Layout } from '../layout.js';
import { type Position, RecordBatch } from '../record-batch.js';
import type { RecordCheckpoint } from '../record-checkpoint.js';
import type { RecordFormat, RecordSettings } from '../record-options.js';
import { BlockReader } from './blocks.js';
import { parseLines } from './lines.js';
import { Malformed, type Parsed, type Parser } from './parsed.js';

export interface BatchPlan extends RecordSettings {
  readonly location: S3Location;
  readonly layout: Layout;
  /** How many records lie before the source, if that is known. */
  readonly records: number | undefined;
  /** Whether the source ends at a split's boundary, before the object does. */
  readonly endsEarly: boolean;
  /** Makes the checkpoints for records of one layout. */
  readonly sealer: (layout: Layout) => (position: Position) => RecordCheckpoint;
}

const ENDS_IN_QUOTES = 'ends inside a quoted field of the record';
const CHANGES_FIELDS = 'has a #Fields line that the later splits do not know of,';
const RECOVER_FROM_BAD_SPLIT =
  'Discard what the later splits gave, then plan other splits or read the object as one ("count": 1).';

/** A record that is too large may be a whole document. */
const READ_IN_PARTS: Partial<Record<RecordFormat, string>> = {
  jsonl: ' If it is an array or a series of values, read it with readJson().',
  json: ' If the records are in a member of it, name that with "path".',
};

/** Reads from the start of a record to the end of `source`. A failure comes after all the records before it. */
export async function* readBatches<T>(
  source: ByteSource,
  plan: BatchPlan,
): AsyncGenerator<RecordBatch<T>, void> {
  for (let rest: BatchPlan | undefined = plan; rest; ) rest = yield* readSection<T>(source, rest);
}

/** Reads for as long as one parser will do. If that is not to the end, it returns the plan for the rest. */
async function* readSection<T>(
  source: ByteSource,
  plan: BatchPlan,
): AsyncGenerator<RecordBatch<T>, BatchPlan | undefined> {
  const { location, layout, maxRecordBytes, onBadRecord } = plan;
  const seal = plan.sealer(layout);
  const settings = { encoding: encodingOf(layout.encoding), maxRecordBytes };
  const blocks = new BlockReader(source, parserFor(plan), settings);
  let position: Position = { offset: source.offset, records: plan.records };

  for (let block = await blocks.read(); block; block = await blocks.read()) {
    const { records } = block.parsed;
    // A reader empties a batch's array, which can be this one.
    const { length } = records;
    for (let first = 0, stop = 0; first < length; first = stop + 1) {
      stop = nextMalformed(block.parsed, first);
      const malformed = records[stop];
      if (stop > first) {
        const good = (stop - first === length ? records : records.slice(first, stop)) as T[];
        const batch = new RecordBatch(seal, position, { block, first, records: good });
        position = batch.position();
        yield batch;
      }
      if (!(malformed instanceof Malformed)) break;

      const { fatal, unclosed } = malformed.details;
      const offset = block.startOf(stop);
      const record = position.records === undefined ? undefined : position.records + 1;
      const bytes = blocks.bytesOf(block, stop);
      if (unclosed && plan.endsEarly) throw badSplit(location, ENDS_IN_QUOTES, offset);

      const below = fatal === 'BAD_RECORD' && layoutBelow(settings.encoding.decodeLossy(bytes), layout);
      if (below) {
        if (plan.endsEarly) throw badSplit(location, CHANGES_FIELDS, offset);
        blocks.rewind(block.endOf(stop));
        return { ...plan, layout: below, records: position.records };
      }
      if (onBadRecord && fatal === 'TOO_LARGE' && plan.format === 'csv') {
        blocks.rewind(offset);
        const stray = await takeStrayQuoteRow(source, layout, settings);
        if (stray) {
          await onBadRecord(badRecord(plan, stray.malformed, offset, record), stray.bytes);
          yield new RecordBatch<T>(seal, { offset: source.offset, records: record });
          return { ...plan, records: record };
        }
      }

      const error = badRecord(plan, malformed, offset, record);
      if (!onBadRecord || fatal) throw error;
      await onBadRecord(error, Buffer.from(bytes));
      position = { offset: block.endOf(stop), records: record };
      yield new RecordBatch<T>(seal, position);
    }
  }
  yield new RecordBatch<T>(seal, { ...position, offset: source.offset });
  return undefined;
}

function parserFor({ format, layout, records }: BatchPlan): Parser {
  if (format === 'csv') return csvParser(layout);
  if (format === 'json') return jsonParser(layout, records !== 0);
  return format === 'jsonl' ? jsonLinesParser(layout) : parseLines;
}

function nextMalformed({ records, hasMalformed }: Parsed, first: number): number {
  let index = hasMalformed ? first : records.length;
  while (index < records.length && !(records[index] instanceof Malformed)) index++;
  return index;
}

function badRecord(
  { location, format }: BatchPlan,
  { explanation, details: { fatal, remedy, cause } }: Malformed,
  offset: number,
  record: number | undefined,
): S3StreamError {
  const subject = `${record === undefined ? 'the record' : `record ${record}`} at byte ${offset}`;
  const skip = fatal || remedy ? '' : ' To skip such records, pass "onBadRecord".';
  const inLaterSplit = record === undefined && format === 'csv';
  const doubt = inLaterSplit ? ' If an earlier split failed with BAD_SPLIT, that is the cause.' : '';
  const parts = fatal === 'TOO_LARGE' ? (READ_IN_PARTS[format] ?? '') : '';
  const message = `${subject} ${explanation}${skip}${parts}${doubt}`;
  return new S3StreamError(fatal ?? 'BAD_RECORD', location, message, { cause, offset, record });
}

function badSplit(location: S3Location, fault: string, offset: number): S3StreamError {
  const problem = `this split ${fault} at byte ${offset}. ${RECOVER_FROM_BAD_SPLIT}`;
  return new S3StreamError('BAD_SPLIT', location, problem, { offset });
}
