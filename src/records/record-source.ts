import type { EventEmitter } from 'node:events';
import type { S3Location } from '../errors.js';
import { refuseMisplaced } from '../misplaced-options.js';
import { RECORD_OPTIONS } from '../option-names.js';
import { booleanOption } from '../options.js';
import {
  pinned,
  type ReadOptions,
  readCheckpoint,
  readSettings,
  S3RangeStream,
  type S3RangeStreamEvents,
  versionOption,
  withoutOwnCrc,
} from '../read/index.js';
import { pinIn, targetOf } from '../s3/index.js';
import { ByteSource } from './bytes/byte-source.js';
import { decompress } from './compression/decompress.js';
import { SeekPoints } from './compression/seek-points.js';
import type { CsvDialectOptions } from './csv/csv-options.js';
import type { JsonParsingOptions } from './json/json-options.js';
import type { Layout } from './layout.js';
import { readBatches } from './parsing/batches.js';
import { readLayout } from './parsing/read-layout.js';
import type { RecordBatch } from './record-batch.js';
import {
  identity,
  openCheckpoint,
  positionSealer,
  type RecordCheckpoint,
  sealRecords,
} from './record-checkpoint.js';
import { RecordChecksums } from './record-checksums.js';
import { allowingForDamage, refuseFolderMarker, withObjectName } from './record-error.js';
import {
  type BadRecordOptions,
  type FormatOptions,
  type RecordFormat,
  type RecordSettings,
  recordSettings,
  type TextOptions,
} from './record-options.js';
import { resumedLayout } from './resumed-layout.js';

export interface RecordOptions extends ReadOptions, TextOptions, BadRecordOptions {
  /** A checkpoint to resume from, or a split to read. It remembers the header, delimiter, encoding and version. */
  resume?: RecordCheckpoint | null | undefined;
  /**
   * Whether a checkpoint may hold 32 KiB of the content, which lets a read resume in the middle of gzip data.
   * @default false
   */
  checkpointContent?: boolean | undefined;
}

export interface CsvOptions extends RecordOptions, CsvDialectOptions {}

export interface JsonOptions extends RecordOptions, JsonParsingOptions {}

export type RecordEvents = { [Name in keyof S3RangeStreamEvents]: [event: S3RangeStreamEvents[Name]] };

export type SourceOptions = RecordOptions & FormatOptions;

/** What a reader or a job needs of a `RecordSource`, or of the like for many objects. */
export type BatchSource<T> = Omit<RecordSource<T>, 'verified'> & Partial<Pick<RecordSource<T>, 'verified'>>;

/** For an object that is one of many. */
export interface AmongMany {
  /** Every checkpoint carries it. */
  objects: RecordCheckpoint['objects'];
  /** The object from its first byte, fetched ahead. */
  stream: S3RangeStream | undefined;
}

/**
 * The records of an object as batches that know their position. `RecordReader` stands on it, and so do jobs, which
 * need a checkpoint in the middle of a batch. Whoever stops before the end of `batches` must call `close()`.
 */
export class RecordSource<T> {
  /** The checkpoint from before the first batch. */
  readonly start: RecordCheckpoint;
  readonly signal: AbortSignal | undefined;
  readonly batches: AsyncGenerator<RecordBatch<T>, void>;
  readonly #options: S3Location & ReadOptions;
  readonly #settings: RecordSettings;
  readonly #seekPoints: SeekPoints;
  readonly #among: AmongMany | undefined;
  /** A bad checkpoint fails the loop, as every `S3StreamError` does. */
  #refusal: unknown;
  #stream: S3RangeStream | undefined;
  #checksums: RecordChecksums | undefined;
  #emitter: EventEmitter<RecordEvents> | undefined;

  /** Checks the options, and makes no request. */
  constructor(format: RecordFormat, options: S3Location & SourceOptions, among?: AmongMany) {
    refuseMisplaced(options, RECORD_OPTIONS);
    const { bucket, key, signal } = targetOf(options);
    readSettings(options);
    for (const name of ['start', 'end'] as const) {
      if (Reflect.get(options, name) !== undefined) {
        throw new TypeError(
          `"${name}" might fall inside a record. Use planSplits() to read a part of an object`,
        );
      }
    }
    const settings = recordSettings(format, options);
    const versionId = versionOption(options);
    let resumed: RecordCheckpoint | undefined;
    try {
      if (options.resume != null)
        resumed = openCheckpoint(options.resume, { bucket, key }, settings, versionId, among !== undefined);
    } catch (error) {
      this.#refusal = error;
    }
    const given = { ...resumed?.options, ...settings.given };
    const fresh = identity({ bucket, key }, format, versionId ?? resumed?.versionId);
    this.start =
      this.#refusal || resumed?.layout
        ? (options.resume as RecordCheckpoint)
        : sealRecords({ ...fresh, offset: 0, records: 0, options: given });
    this.signal = signal;
    this.#options = options;
    this.#among = among;
    this.#settings = { ...settings, given };
    const withContent = booleanOption('checkpointContent', options.checkpointContent) ?? false;
    this.#seekPoints = new SeekPoints(withContent, resumed?.seekPoint);
    this.batches = this.#read();
  }

  /** The key of the object that the last batch is from. */
  get key(): string {
    return this.#options.key;
  }

  get verified(): S3RangeStream['verified'] {
    return this.#checksums?.verified;
  }

  /** Has `emitter` repeat the stream's events. */
  forwardEvents(emitter: EventEmitter<RecordEvents>): void {
    this.#emitter = emitter;
  }

  /** Ends all requests now. A `batches.next()` that waits on the network rejects. */
  close(): void {
    this.#stream?.destroy();
    this.batches.return().catch(() => {});
  }

  async *#read(): AsyncGenerator<RecordBatch<T>, void> {
    if (this.#refusal) throw this.#refusal;
    const { start } = this;
    const stream = this.#openStream();
    const checksums = new RecordChecksums(stream, start, this.#options, this.#settings.maxRecordBytes);
    this.#checksums = checksums;
    this.#seekPoints.checksumAt = (storedOffset) => checksums.stateAt(storedOffset);
    let source = new ByteSource(checksums.chunks());
    try {
      let layout: Layout;
      if (start.layout) {
        layout = resumedLayout(start.layout, this.#settings.given);
        source = await seek(source, layout, start.offset, this.#seekPoints);
      } else {
        ({ layout, source } = await readLayout(source, this.#settings, this.#seekPoints));
      }
      const read = stream[pinned]();
      if (read.size === 0 && !this.#among) refuseFolderMarker(start);
      const fixed = {
        ...identity(start, start.format, read.versionId),
        ...pinIn(read),
        end: start.end,
        objects: this.#among?.objects,
      };
      const batches = readBatches<T>(source, {
        ...this.#settings,
        location: start,
        layout,
        records: start.records,
        endsEarly: start.end !== undefined && start.end !== read.size,
        sealer: (current) => positionSealer({ ...fixed, layout: frozen(current) }, this.#seekPoints),
      });
      for await (const batch of batches) {
        batch.checksumAt = checksums.forBatch(batch.position(0).offset, layout.compression !== undefined);
        yield batch;
      }
    } catch (error) {
      const named = withObjectName(error, start);
      throw stream.verified ? named : allowingForDamage(named);
    } finally {
      stream.destroy();
      await source.close();
    }
  }

  #openStream(): S3RangeStream {
    const { layout, offset, seekPoint, checksum, end, versionId } = this.start;
    const pin = layout && pinIn(this.start);
    const resume = readCheckpoint(this.start, {
      offset: layout?.compression ? (seekPoint?.storedOffset ?? 0) : offset,
      end,
      pin,
      versionId,
      checksum: layout?.compression ? withoutOwnCrc(seekPoint?.checksum) : checksum,
    });
    const stream = this.#among?.stream ?? new S3RangeStream({ ...this.#options, encoding: null, resume });
    // It may be aborted before its first read, which then finds that out.
    stream.on('error', () => {});
    stream.on('progress', (event) => this.#emitter?.emit('progress', event));
    stream.on('retry', (event) => this.#emitter?.emit('retry', event));
    this.#stream = stream;
    return stream;
  }
}

/** A decompressor can start only at a seek point, so the content from there up to `offset` is dropped. */
async function seek(
  stored: ByteSource,
  { compression }: Layout,
  offset: number,
  points: SeekPoints,
): Promise<ByteSource> {
  stored.offset = compression ? (points.start?.storedOffset ?? 0) : offset;
  const source = decompress(stored, compression, points);
  await source.skip(offset - source.offset);
  return source;
}

/** Every checkpoint shares the one layout. */
function frozen(layout: Layout): Layout {
  const copy = structuredClone(layout);
  for (const value of Object.values(copy)) Object.freeze(value);
  return Object.freeze(copy);
}
