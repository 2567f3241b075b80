// What other folders may import from this one.

export { PinnedObject } from './engine/pinned-object.js';
export { ReadAhead, type ReadSettings } from './engine/read-ahead.js';
export { MemoryBudget } from './memory-budget.js';
export { listSelection } from './objects/listing.js';
export { ObjectQueue } from './objects/object-queue.js';
export { namesManyObjects, type S3Objects, type Selection, selectionOf } from './objects/selection.js';
export { type HandleStreamOptions, openHandle, openObject, type S3ObjectHandle } from './open-object.js';
export { AdaptiveConcurrency, DEFAULT_CONCURRENCY } from './pacing/adaptive-concurrency.js';
export { EventLoopLoad } from './pacing/event-loop-load.js';
export { headroom } from './pacing/headroom.js';
export { HedgeCredit, patienceMs } from './pacing/hedge-policy.js';
export { Timings } from './pacing/timings.js';
export { recover, resize, throttle, type Window, widen } from './pacing/window-policy.js';
export {
  newTrail,
  pinned,
  type ReadProgress,
  S3RangeStream,
  type S3RangeStreamEvents,
} from './range-stream.js';
export { type ReadCheckpoint, readCheckpoint } from './read-checkpoint.js';
export { FOR_ONE_OBJECT, type ObjectEntry, type ReadObjectsOptions, readObjects } from './read-objects.js';
export { type ReadOptions, readSettings, type S3RangeStreamOptions, versionOption } from './read-options.js';
export { cannotVerify, damagedBytes, FAILED_BEFORE, isDamage } from './verify/check-errors.js';
export type { ChecksumTrail } from './verify/checksum-trail.js';
export { ContentCheck } from './verify/content-check.js';
export { keepOwnCrc, OwnCrc, withoutOwnCrc } from './verify/own-crc.js';
export { type ChecksumState, statesDiffer } from './verify/running-checksum.js';
