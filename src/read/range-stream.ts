import { finished, Readable } from 'node:stream';
import { onAbort } from '../abort.js';
import type { ChecksumAlgorithm } from '../checksums.js';
import { abortError } from '../errors.js';
import { EventLoopTurn } from '../event-loop-turn.js';
import {
  type ObjectStat,
  type Pin,
  type ReadLocation,
  type RetryEvent,
  retrying,
  withReadLocation,
} from '../s3/index.js';
import type { Listen } from '../typed-events.js';
import { ReadAhead, type ReadListener } from './engine/read-ahead.js';
import { bytesBehind, UnreadText } from './engine/unread-text.js';
import { type ReadCheckpoint, readCheckpoint } from './read-checkpoint.js';
import { planRead, type ReadPlan, type S3RangeStreamOptions } from './read-options.js';
import type { ChecksumTrail } from './verify/checksum-trail.js';

export interface ReadProgress {
  /** What this stream has read so far: its `bytesRead`. */
  bytes: number;
  /** What it will have read at its end. */
  total: number;
}

export interface S3RangeStreamEvents {
  progress: ReadProgress;
  retry: RetryEvent;
}

// Methods for `readObjects`, which opens streams before their turn. They are not public.
export const prefetch = Symbol('prefetch');
export const suspend = Symbol('suspend');
/** For a consumer whose own checkpoints lie behind the stream's. */
export const newTrail = Symbol('newTrail');
/** For the same: the version that is being read, without the cost of a checkpoint's CRC. */
export const pinned = Symbol('pinned');

/** For a stream whose bytes come from elsewhere than ranges of its own. */
export const openSource = Symbol('openSource');

export type ChunkSource = Pick<ReadAhead, 'opened' | 'take' | 'suspend' | 'close'>;

const NO_BYTES = { take: () => null };

/** Reads an S3 object as `fs.createReadStream` reads a file: in parallel ranges, in order, through any fault. */
export class S3RangeStream extends Readable {
  declare on: Listen<this, S3RangeStreamEvents>;
  declare once: Listen<this, S3RangeStreamEvents>;
  declare off: Listen<this, S3RangeStreamEvents>;
  declare addListener: Listen<this, S3RangeStreamEvents>;
  declare removeListener: Listen<this, S3RangeStreamEvents>;

  /** How many bytes this stream has read, not counting read-ahead. */
  bytesRead = 0;
  readonly #plan: ReadPlan;
  readonly #trail: ChecksumTrail;
  readonly #unreadText = new UnreadText();
  readonly #turn = new EventLoopTurn();
  #forgetSignal: (() => void) | undefined;
  #onArrival: (() => void) | undefined;
  #readAhead: ChunkSource | undefined;
  #head: { stat: Promise<ObjectStat>; controller: AbortController } | undefined;
  #flushed = false;
  #untouched = true;

  constructor(options: ReadLocation & S3RangeStreamOptions);
  constructor(url: string, options?: S3RangeStreamOptions);
  constructor(source: string | (ReadLocation & S3RangeStreamOptions), more?: S3RangeStreamOptions) {
    const options = withReadLocation(source, more);
    const plan = planRead(options);
    // Read-ahead waits in our own queue. In the Readable's, `read()` would copy it into one block, and `toWeb`
    // would move it out of the checkpoint's sight.
    super({ highWaterMark: 0 });
    this.#plan = plan;
    this.#trail = plan.check.trail();
    plan.check.reportRetries((event) => this.emit('retry', event));
    if (options.encoding) this.setEncoding(options.encoding);
    this.#followSignal();
  }

  /** Once the end is reached: the algorithm with which the whole object was checked, if it was. */
  get verified(): ChecksumAlgorithm | undefined {
    return this.#plan.check.verified;
  }

  /** The position of the first byte not yet handed to the consumer. It also works after an error. */
  checkpoint(): ReadCheckpoint {
    const { object, span } = this.#plan;
    const offset = this.#offset;
    return readCheckpoint(object.target, {
      offset,
      end: span.end,
      pin: object.pin,
      versionId: object.versionId,
      checksum: this.#trail.stateAt(offset, true),
    });
  }

  /** Describes the object. Before the first read it fetches the first range, which that read then uses. */
  async stat(): Promise<ObjectStat> {
    const { object } = this.#plan;
    if (object.stat) return object.stat;
    this.#touch();
    if (this.destroyed && !this.readableEnded) throw this.#closedError();
    if (!this.#nothingLeft) await this.#start().opened;
    return object.stat ?? this.#describe();
  }

  /** As `fs.ReadStream`'s: destroys the stream, and calls `callback` once it has closed. */
  close(callback?: (error?: Error | null) => void): void {
    if (callback) finished(this, callback);
    this.destroy();
  }

  /** Fetches the first range. `arrived` is told the object's size, if known, once that has arrived or failed. */
  [prefetch](arrived: (size: number | undefined) => void): void {
    const tell = (): void => {
      const { object, check } = this.#plan;
      this.#onArrival = undefined;
      // If the checksum takes a HEAD, each object would otherwise wait for one in its turn.
      if (object.stat && !this.destroyed) check.begin();
      arrived(object.stat?.size);
    };
    this.#onArrival = tell;
    if (this.destroyed) return;
    if (this.#nothingLeft) this.#describe().then(tell, tell);
    else this.#start();
  }

  /** Unless it has a reader, lets go of its requests, its memory and its signal. A later read starts them again. */
  [suspend](): void {
    if (
      this.destroyed ||
      this.readableFlowing ||
      this.listenerCount('data') + this.listenerCount('readable') > 0
    )
      return;
    if (this.#untouched) {
      this.#head?.controller.abort();
      this.#readAhead?.close(undefined);
      this.#head = this.#readAhead = undefined;
    } else if (!this.#readAhead?.suspend()) return;
    this.#forgetSignal?.();
    this.#forgetSignal = undefined;
  }

  [pinned](): Pin & { versionId: string | undefined } {
    const { pin, versionId } = this.#plan.object;
    return { ...pin, versionId };
  }

  [newTrail](): ChecksumTrail {
    return this.#plan.check.trail();
  }

  [openSource](listener: ReadListener): ChunkSource {
    const { object, span, settings } = this.#plan;
    return new ReadAhead(object, span, settings, listener);
  }

  override setEncoding(encoding: BufferEncoding): this {
    if (!this.readableEncoding) this.#unreadText.beginText(this.readableLength);
    return super.setEncoding(encoding);
  }

  override unshift(chunk: unknown, encoding?: BufferEncoding): void {
    const { readableEncoding: own, readableLength: unread } = this;
    if (own && typeof chunk === 'string') {
      this.#unreadText.putBack(
        Buffer.from(chunk, encoding),
        this.#unreadText.unreadBytes(own, unread, this.#flushed),
      );
    }
    super.unshift(chunk, encoding);
  }

  override _read(): void {
    this.#touch();
    if (this.destroyed) return;
    if (!this.#readAhead && this.#nothingLeft) {
      // Even a checkpoint at the very end must not pass for another version of the object.
      this.#describe().then(
        () => this.#pump(),
        (error: Error) => this.destroy(error),
      );
    } else if (this.#readAhead && this.#turn.over) {
      // A consumer that works through buffered ranges without a pause would keep the sockets from being read.
      setImmediate(() => this.#beginTurn());
    } else {
      this.#pump();
    }
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#forgetSignal?.();
    this.#unreadText.compact(this.readableEncoding, this.readableLength);
    this.#trail.forget(this.#offset);
    this.#plan.check.close();
    if (!this.readableEnded) this.#head?.controller.abort(error);
    this.#readAhead?.close(this.readableEnded ? undefined : this.#closedError());
    callback(error);
  }

  #touch(): void {
    this.#untouched = false;
    this.#followSignal();
  }

  #followSignal(): void {
    const { signal } = this.#plan.object.target;
    if (!signal || this.destroyed) return;
    this.#forgetSignal ??= onAbort(signal, () => this.destroy(abortError(signal)));
  }

  get #offset(): number {
    const { readableEncoding: encoding, readableLength: unread } = this;
    const unreadBytes = encoding ? this.#unreadText.unreadBytes(encoding, unread, this.#flushed) : unread;
    return this.#plan.span.start + Math.max(0, this.bytesRead - unreadBytes);
  }

  get #nothingLeft(): boolean {
    const { object, span } = this.#plan;
    return span.start >= Math.min(span.end, object.size);
  }

  #start(): ChunkSource {
    this.#readAhead ??= this[openSource]({
      ready: () => this.#beginTurn(),
      retried: (event) => this.emit('retry', event),
      settled: () => this.#onArrival?.(),
    });
    return this.#readAhead;
  }

  #beginTurn(): void {
    this.#turn.begin();
    this.#pump();
  }

  #pump(): void {
    if (this.destroyed) return;
    const { object, span, check } = this.#plan;
    this.#trail.forget(span.start + this.bytesRead - bytesBehind(this.readableLength));
    let chunk: Buffer | null | undefined;
    try {
      const source = !this.#readAhead && this.#nothingLeft ? NO_BYTES : this.#start();
      chunk = check.take(source, () => this.#beginTurn());
    } catch (error) {
      this.destroy(error as Error);
      return;
    }
    if (chunk === undefined) return;
    if (chunk === null) {
      this.#flushed = true;
      this.push(null);
      return;
    }

    this.bytesRead += chunk.length;
    this.push(this.#unreadText.add(chunk, this.readableEncoding, this.readableLength));
    this.emit('progress', { bytes: this.bytesRead, total: Math.min(span.end, object.size) - span.start });
    // Part of a character adds nothing that a waiting reader would be woken for, so it would never ask again.
    if (this.readableEncoding && chunk.length < 4) process.nextTick(() => this.read(0));
  }

  /** HEAD, for when there is no byte to ask for. */
  #describe(): Promise<ObjectStat> {
    const { object, span } = this.#plan;
    if (!this.#head) {
      const controller = new AbortController();
      const onRetry = (error: RetryEvent['error'], attempt: number): void =>
        void this.emit('retry', { error, attempt, offset: span.start });
      const stat = retrying(object.target, { signal: controller.signal, onRetry }, (attempt) =>
        object.head(attempt),
      );
      this.#head = { stat, controller };
    }
    return this.#head.stat;
  }

  #closedError(): Error {
    return this.errored ?? abortError(AbortSignal.abort('The stream was destroyed'));
  }
}
