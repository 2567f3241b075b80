import type { S3StreamErrorCode } from '../../errors.js';

/**
 * Parses the whole records at the start of `text`, and stops early once it has passed the index `limit`. It is then
 * called again with the text from `consumed` on, and more. `final` says that there is no more.
 */
export type Parser = (text: string, final: boolean, limit: number) => Parsed;

/** What a parser made of one text. Blank rows, comments and JSON's punctuation lie between the records. */
export class Parsed {
  /** Each is a record or a `Malformed`. */
  records: unknown[] = [];
  consumed = 0;
  hasMalformed = false;
  /** Whether the text ends inside a quoted field of CSV. It is known only if nothing was consumed. */
  endsInQuotes = false;
  /** Where each record ends in the text, with its line end. */
  #ends: number[] = [];
  /** Where each starts, but for the first `#unbroken`, which have nothing before or between them. */
  readonly #starts: number[] = [];
  #unbroken = 0;

  add(record: unknown, start: number, end: number): void {
    const index = this.records.length;
    // V8 does not inline `push` here, where each new array changes its kind with its first element.
    this.records[index] = record;
    this.#starts[index - this.#unbroken] = start;
    this.#ends[index] = end;
  }

  /** Adds records that follow one another from `consumed` on, and consumes them. It may keep `records`. */
  addRun(records: unknown[], ends: Int32Array): void {
    const count = records.length;
    if (this.consumed === 0) {
      const copy = new Array<number>(count);
      for (let index = 0; index < count; index++) copy[index] = ends[index] as number;
      this.records = records;
      this.#ends = copy;
      this.#unbroken = count;
    } else {
      for (let index = 0, start = this.consumed; index < count; index++) {
        const end = ends[index] as number;
        this.add(records[index], start, end);
        start = end;
      }
    }
    this.consumed = ends[count - 1] as number;
  }

  addMalformed(malformed: Malformed, start: number, end: number): void {
    this.add(malformed, start, end);
    this.hasMalformed = true;
  }

  startOf(index: number): number {
    if (index >= this.#unbroken) return this.#starts[index - this.#unbroken] as number;
    return index > 0 ? this.endOf(index - 1) : 0;
  }

  endOf(index: number): number {
    return this.#ends[index] as number;
  }
}

interface MalformedDetails {
  /** How to read such a record. It replaces the advice to skip it, which would lose good data. */
  remedy?: string | undefined;
  /** Set if reading cannot go on after it, whatever `onBadRecord` says. */
  fatal?: S3StreamErrorCode;
  /** How far the parser had to look, if that was beyond the record's end. It counts towards `maxRecordBytes`. */
  lookedTo?: number;
  /** Whether it opens a quoted field that the input never closes. */
  unclosed?: boolean;
  cause?: unknown;
}

/** Stands in for a record that cannot be read. */
export class Malformed {
  /** Goes on from "record 7 at byte 120". It quotes no content, which may be private. */
  readonly problem: string;
  readonly details: MalformedDetails;

  constructor(problem: string, details: MalformedDetails = {}) {
    this.problem = problem;
    this.details = details;
  }

  get explanation(): string {
    return this.details.remedy ? `${this.problem} ${this.details.remedy}` : this.problem;
  }
}
