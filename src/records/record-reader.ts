import { EventEmitter } from 'node:events';
import type { ChecksumAlgorithm } from '../checksums.js';
import { abortError } from '../errors.js';
import { integerOption, objectOption } from '../options.js';
import type { RecordBatch } from './record-batch.js';
import type { RecordCheckpoint } from './record-checkpoint.js';
import type { BatchSource, RecordEvents } from './record-source.js';

type Answer<Value> = IteratorResult<Value, undefined>;
type Take<T, Value> = (batch: RecordBatch<T>) => Answer<Value> | Promise<Answer<Value>>;

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/**
 * The records of one object or many, to be iterated once. No request is made until the first is asked for, and leaving the
 * loop closes the stream. It emits the `progress` and `retry` events of its `S3RangeStream`.
 */
export class RecordReader<T> extends EventEmitter<RecordEvents> implements AsyncIterableIterator<T> {
  // This is no async generator, since one costs several promises for each record, and cannot be closed while it
  // waits on the network.
  readonly #source: BatchSource<T>;
  readonly #signal: AbortSignal | undefined;
  #batch: RecordBatch<T> | undefined;
  /** How many records of the batch have been yielded. */
  #taken = 0;
  /** The checkpoint to report while records are taken but not yet yielded. */
  #beforeFill: RecordCheckpoint | undefined;
  /** An error that waits until the records before it have been yielded. */
  #deferred: { error: unknown } | undefined;
  /** Calls that wait for their turn, which `#lastTurn` ends. */
  #waiting = 0;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #key: string | undefined;
  #closed = false;
  #complete = false;

  /** Made by `readLines`, `readJsonLines` and `readCsv`. */
  constructor(source: BatchSource<T>) {
    super();
    this.#source = source;
    this.#signal = source.signal;
    source.forwardEvents(this);
  }

  /** The key of the object that holds the record last yielded. */
  get key(): string | undefined {
    return this.#key;
  }

  /** Once the end is reached: the algorithm with which the whole input was checked, if it was. */
  get verified(): ChecksumAlgorithm | undefined {
    return this.#complete ? this.#source.verified : undefined;
  }

  /** The point just after the record, or batch, last yielded. It works at any time, also after an error. */
  checkpoint(): RecordCheckpoint {
    return this.#beforeFill ?? this.#batch?.checkpoint(this.#taken) ?? this.#source.start;
  }

  /**
   * The same records in arrays, none of them empty. This is the fast path. With `size`, each array has exactly that
   * many records, except the last before the end or an error.
   */
  batches(options?: { size?: number | undefined }): AsyncIterableIterator<T[]> {
    const size = integerOption('size', objectOption('options', options)?.size, { min: 1 });
    const batches: AsyncIterableIterator<T[]> = {
      next: () =>
        this.#inTurn((batch) =>
          size ? this.#fill(size) : { done: false, value: this.#take(batch, Infinity) },
        ),
      return: () => this.return(),
      [Symbol.asyncIterator]: () => {
        this.#refuseIfCutShort();
        return batches;
      },
    };
    return batches;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const batch = this.#batch;
    if (
      batch &&
      this.#taken < batch.length &&
      this.#waiting === 0 &&
      !this.#closed &&
      !this.#signal?.aborted
    ) {
      return Promise.resolve({ done: false, value: this.#takeOne(batch) });
    }
    return this.#inTurn((batch) => ({ done: false, value: this.#takeOne(batch) }));
  }

  /** Closes the stream at once. A `next()` that is still waiting ends without a record. */
  async return(): Promise<IteratorReturnResult<undefined>> {
    this.#close();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    this.#refuseIfCutShort();
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#close();
  }

  /** A second loop would end at once, as if it had seen the rest. */
  #refuseIfCutShort(): void {
    if (!this.#closed || this.#complete) return;
    throw new TypeError(
      'This reader was closed before its end. To resume, make another with "resume": reader.checkpoint()',
    );
  }

  #takeOne(batch: RecordBatch<T>): T {
    return batch.records[this.#taken++] as T;
  }

  #take(batch: RecordBatch<T>, most: number): T[] {
    const start = this.#taken;
    this.#taken = Math.min(batch.length, start + most);
    if (this.#taken - start < batch.length) return batch.records.slice(start, this.#taken);
    // The source keeps its last batch while it waits for bytes. Emptied, that gives the garbage collector nothing to copy.
    return batch.records.splice(0);
  }

  async #fill(size: number): Promise<Answer<T[]>> {
    this.#beforeFill = this.checkpoint();
    const records: T[] = [];
    try {
      while (records.length < size) {
        const batch = await this.#batchWithRecords();
        if (!batch) break;
        for (const record of this.#take(batch, size - records.length)) records.push(record);
      }
    } catch (error) {
      if (this.#signal?.aborted) throw error;
      this.#deferred = { error };
    }
    if (this.#closed) return DONE;
    this.#beforeFill = undefined;
    return { done: false, value: records };
  }

  /** Calls `take` once earlier calls are answered and there is a record to take. */
  #inTurn<Value>(take: Take<T, Value>): Promise<Answer<Value>> {
    this.#waiting++;
    const turn = this.#lastTurn.then(() => this.#answer(take));
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }

  async #answer<Value>(take: Take<T, Value>): Promise<Answer<Value>> {
    try {
      const batch = await this.#batchWithRecords();
      const answer = batch && !this.#closed ? await take(batch) : DONE;
      if (!answer.done) return answer;
      this.#complete ||= !this.#closed;
    } catch (error) {
      // Closing makes the read that was under way fail, which is nobody's fault.
      if (!this.#closed) {
        this.#close();
        throw error;
      }
    } finally {
      this.#waiting--;
    }
    this.#close();
    return DONE;
  }

  /** Reads on until there is a record to take. Undefined at the end, and once the reader is closed. */
  async #batchWithRecords(): Promise<RecordBatch<T> | undefined> {
    while (!this.#closed) {
      if (this.#signal?.aborted) throw abortError(this.#signal);
      if (this.#deferred) throw this.#deferred.error;
      if (this.#batch && this.#taken < this.#batch.length) return this.#batch;
      const next = await this.#source.batches.next();
      if (next.done) break;
      this.#batch = next.value;
      this.#taken = 0;
      if (next.value.length > 0) this.#key = this.#source.key;
    }
    return undefined;
  }

  #close(): void {
    this.#closed = true;
    this.#source.close();
  }
}
