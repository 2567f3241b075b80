import { onAbort } from '../../abort.js';
import { abortError } from '../../errors.js';
import type { RetryEvent, Span } from '../../s3/index.js';
import {
  type BudgetedStream,
  FLOOR_BYTES,
  type Lease,
  leaseFrom,
  type MemoryBudget,
} from '../memory-budget.js';
import { type Miss, type PlannedBlock, planBlocks } from './block-plan.js';

/** Larger, and the small read that starts a block would wait noticeably for the rest of it. */
export const MAX_BLOCK_BYTES = 2 * 1024 * 1024;
const MAX_CACHE_BYTES = 16 * 1024 * 1024;
/** For all handles together. A program that reads a little of each of many objects would otherwise fill the budget. */
const MAX_TOTAL_BYTES = 32 * 1024 * 1024;
/** Blocks are searched one by one. */
const MAX_BLOCKS = 256;
/** A read that starts this soon after a block continues its run, as one that skips a small header does. */
const RUN_GAP_BYTES = 4096;
/** A handle is never closed, so its cache is dropped when it has been unused for this long. */
const IDLE_MS = 10_000;

/** Someone who waits for bytes. */
export interface CacheReader {
  signal?: AbortSignal | undefined;
  onRetry?: (event: RetryEvent) => void;
}

export type FetchSpan = (span: Span, reader: CacheReader) => Promise<Buffer>;

interface Block extends Miss {
  bytes: Promise<Buffer>;
  /** Those who wait for it. When the last of them gives up, so does its request. */
  readers: Set<CacheReader>;
  controller: AbortController;
}

interface PendingMiss extends Miss {
  reader: CacheReader;
  resolve(block: Block): void;
}

/** The blocks of all caches, each with the cache that holds it. The one that was used last is last. */
const allBlocks = new Map<Block, BlockCache>();
let totalBytes = 0;

/** The recent blocks of one version of an object. Nothing is fetched but for a read that is waiting. */
export class BlockCache implements BudgetedStream {
  readonly #fetch: FetchSpan;
  readonly #size: number;
  readonly #maxBlockBytes: number;
  readonly #lease: Lease;
  /** Arrived or on their way. The one that was used last is last. */
  readonly #blocks = new Set<Block>();
  #readAt = performance.now();
  #misses: PendingMiss[] = [];
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(fetch: FetchSpan, size: number, maxBlockBytes: number, memory: MemoryBudget) {
    this.#fetch = fetch;
    this.#size = size;
    this.#maxBlockBytes = maxBlockBytes;
    this.#lease = leaseFrom(memory, this);
  }

  get readAt(): number {
    return Math.max(this.#readAt, this.waitedAt);
  }

  /** Now, while a reader waits. The request for a block would otherwise have the budget drop that very block. */
  get waitedAt(): number {
    return [...this.#blocks].some(({ readers }) => readers.size > 0) ? performance.now() : 0;
  }

  /** Gives a copy, which is the caller's to change. */
  async read({ start, end }: Span, reader: CacheReader): Promise<Buffer<ArrayBuffer>> {
    this.#readAt = performance.now();
    this.#idleTimer?.refresh();
    const result = Buffer.allocUnsafeSlow(end - start);
    for (let offset = start; offset < end; ) {
      if (reader.signal?.aborted) throw abortError(reader.signal);
      const block = this.#find(offset) ?? (await this.#miss({ start: offset, end }, reader));
      const bytes = await this.#wait(block, reader);
      offset += bytes.copy(result, offset - start, offset - block.start);
    }
    return result;
  }

  /** Drops the blocks that were used longest ago. The budget leaves out a stream's floor, so it is added here to have every block count. */
  shed(bytes: number): void {
    let heldBytes = FLOOR_BYTES;
    for (const { start, end } of this.#blocks) heldBytes += end - start;
    for (const block of this.#blocks) {
      if (heldBytes <= bytes && this.#blocks.size <= MAX_BLOCKS) break;
      this.#remove(block);
      heldBytes -= block.end - block.start;
    }
    if (this.#blocks.size > 0) this.#lease.hold(heldBytes);
    else this.#lease.release();
  }

  #find(offset: number): Block | undefined {
    for (const block of this.#blocks) {
      if (offset < block.start || offset >= block.end) continue;
      this.#remove(block);
      this.#add(block);
      return block;
    }
    return undefined;
  }

  #add(block: Block): void {
    this.#blocks.add(block);
    allBlocks.set(block, this);
    totalBytes += block.end - block.start;
  }

  #remove(block: Block): void {
    this.#blocks.delete(block);
    if (allBlocks.delete(block)) totalBytes -= block.end - block.start;
  }

  /** Misses are collected until the event loop turns, so that reads that are asked for together can share blocks. */
  #miss(span: Span, reader: CacheReader): Promise<Block> {
    const before = [...this.#blocks].findLast(
      ({ end }) => end <= span.start && span.start - end <= RUN_GAP_BYTES,
    );
    const runBytes = before ? before.runBytes + before.end - before.start : 0;
    if (this.#misses.length === 0) setImmediate(() => this.#fetchMisses());
    return new Promise((resolve) => this.#misses.push({ ...span, runBytes, reader, resolve }));
  }

  #fetchMisses(): void {
    const allowedBytes = this.#lease.request(FLOOR_BYTES + MAX_CACHE_BYTES);
    const maxBytes = Math.min(this.#maxBlockBytes, allowedBytes - FLOOR_BYTES);
    for (const planned of planBlocks(this.#misses.splice(0), maxBytes, this.#size)) this.#start(planned);
    this.shed(allowedBytes);
    for (const [block, cache] of allBlocks) {
      if (totalBytes <= MAX_TOTAL_BYTES) break;
      cache.#drop(block);
    }
    this.#idleTimer ??= setTimeout(() => this.shed(0), IDLE_MS).unref();
    this.#idleTimer.refresh();
  }

  #start({ misses, ...extent }: PlannedBlock<PendingMiss>): void {
    const readers = new Set(misses.map(({ reader }) => reader));
    const controller = new AbortController();
    const onRetry = (event: RetryEvent): void => {
      for (const reader of readers) reader.onRetry?.(event);
    };
    const block = {
      ...extent,
      readers,
      controller,
      bytes: this.#fetch(extent, { signal: controller.signal, onRetry }),
    };
    block.bytes.catch(() => this.#drop(block));
    this.#add(block);
    for (const { resolve } of misses) resolve(block);
  }

  #wait(block: Block, reader: CacheReader): Promise<Buffer> {
    const { signal } = reader;
    block.readers.add(reader);
    return new Promise((resolve, reject) => {
      const forgetSignal = onAbort(signal, () => {
        reject(abortError(signal as AbortSignal));
        block.readers.delete(reader);
        if (block.readers.size > 0) return;
        this.#drop(block);
        block.controller.abort();
      });
      void block.bytes.then(resolve, reject).finally(() => {
        forgetSignal();
        block.readers.delete(reader);
      });
    });
  }

  #drop(block: Block): void {
    this.#remove(block);
    this.shed(Infinity);
  }
}
