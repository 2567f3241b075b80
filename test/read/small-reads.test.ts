import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { fromRandomAccessReaderPromise, RandomAccessReader } from 'yauzl';
import { ZipFile } from 'yazl';
import { MemoryBudget, openObject } from '../../src/index.js';
import { planBlocks } from '../../src/read/cache/block-plan.js';
import { generateContent, startS3Server } from '../../src/testing/index.js';

const content = generateContent(2 ** 30);

async function opened(body = content, options = {}) {
  const s3 = await startS3Server();
  onTestFinished(() => s3.close());
  s3.put('a', body);
  const handle = await openObject(`s3://${s3.bucket}/a`, {
    client: s3.client,
    retry: { minTimeout: 1 },
    ...options,
  });
  return { s3, handle };
}

const ways = {
  read: (handle, at: number, length: number) => handle.read(at, length),
  slice: async (handle, at: number, length: number) => Buffer.from(await handle.slice(at, at + length)),
  stream: (handle, start: number, length: number) =>
    buffer(handle.createReadStream({ start, end: start + length - 1 })),
};

test.each(Object.keys(ways))('500 adjacent reads by %s cost two requests after the HEAD', async (way) => {
  const { s3, handle } = await opened();
  const pieces = [];
  for (let at = 7; at < 50_007; at += 100) pieces.push(await ways[way](handle, at, 100));
  expect(Buffer.concat(pieces).equals(content.bytes(7, 50_007))).toBe(true);
  expect(s3.requests).toHaveLength(3);
});

test.each(Object.keys(ways))(
  'nearby reads by %s that are asked for together share a request',
  async (way) => {
    const { s3, handle } = await opened();
    const offsets = [30_000, 10, 500_000_000, 9000, 500_000_050, 10];
    const read = await Promise.all(offsets.map((at) => ways[way](handle, at, 100)));
    expect(read).toEqual(offsets.map((at) => content.bytes(at, at + 100)));
    const ranges = s3.requests.slice(1).map(({ headers }) => headers.range);
    expect(ranges.sort()).toEqual(['bytes=10-30099', 'bytes=500000000-500000149']);
  },
);

test.each(Object.keys(ways))('a caller who changes what %s gave does not change the cache', async (way) => {
  const { s3, handle } = await opened();
  const streamed = way === 'stream' && (await handle.createReadStream({ start: 5, end: 104 }).toArray())[0];
  (streamed || (await ways[way](handle, 5, 100))).fill(0);
  expect(await handle.read(5, 100)).toEqual(content.bytes(5, 105));
  expect(s3.requests).toHaveLength(2);
});

test('listing a ZIP of 1,000 entries costs at most 10 requests', async () => {
  const zip = new ZipFile();
  for (let entry = 0; entry < 1000; entry++) {
    zip.addBuffer(Buffer.alloc(1000), `photos/2026/holiday/${entry}.jpg`, { compress: false });
  }
  zip.end();
  const { s3, handle } = await opened(await buffer(zip.outputStream));
  class Reader extends RandomAccessReader {
    _readStreamForRange(start, end) {
      return handle.createReadStream({ start, end: end - 1 });
    }
  }
  let entries = 0;
  for await (const _ of (await fromRandomAccessReaderPromise(new Reader(), handle.size)).eachEntry())
    entries++;
  expect(entries).toBe(1000);
  expect(s3.requests.length).toBeLessThanOrEqual(10);
});

test.each([0, 300_000])('the cache stays within a budget of %d bytes', async (limit) => {
  const memory = new MemoryBudget(limit);
  const { handle } = await opened(content, { memory });
  for (let at = 0; at < 2_000_000; at += 50_000) {
    expect((await handle.read(at, 50_000)).equals(content.bytes(at, at + 50_000))).toBe(true);
    expect(memory.used).toBeLessThanOrEqual(limit);
  }
  expect(memory.used > 0).toBe(limit > 0);
});

test('a block is not dropped to make room for its own requests', async () => {
  const memory = new MemoryBudget(600_000);
  const { s3, handle } = await opened(content, { memory });
  // The block takes several ranges, and each asks the budget anew. After a second, the cache could also seem idle.
  s3.setLink({ firstByteMs: 600 });
  await handle.read(0, 590_000);
  const requests = s3.requests.length;
  expect((await handle.read(5, 100)).equals(content.bytes(5, 105))).toBe(true);
  expect(s3.requests).toHaveLength(requests);
});

test('many handles together keep 32 MiB at most, and the latest blocks', async () => {
  const MiB = 1024 * 1024;
  const memory = new MemoryBudget(256 * MiB);
  const { s3, handle } = await opened(content, { memory });
  await handle.read(0, MiB);
  for (let count = 0; count < 34; count++) {
    await (await openObject(`s3://${s3.bucket}/a`, { client: s3.client, memory })).slice(-MiB);
    const requests = s3.requests.length;
    await handle.read(0, 10);
    expect(s3.requests).toHaveLength(requests);
  }
  expect(memory.used).toBe(32 * MiB);
});

test('a failure is not kept, and a short stream tells of retries', async () => {
  const { s3, handle } = await opened();
  s3.inject({ error: { status: 403 } });
  await expect(handle.read(5, 100)).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
  s3.inject({ error: { status: 500 } });
  const retries = [];
  const stream = handle.createReadStream({ start: 5, end: 104 }).on('retry', (event) => retries.push(event));
  expect(await buffer(stream)).toEqual(content.bytes(5, 105));
  expect([retries.length, stream.checkpoint().offset]).toEqual([1, 105]);
});

test('a shared request goes on while anyone waits for it, and ends with the last of them', async () => {
  const { s3, handle } = await opened();
  const stall = s3.inject({ stall: 'reply' });
  const [leaving, staying] = [
    handle.createReadStream({ start: 0, end: 9 }).resume(),
    ways.stream(handle, 5, 10),
  ];
  await stall.reached;
  leaving.destroy();
  stall.release();
  expect(await staying).toEqual(content.bytes(5, 15));

  const endless = s3.inject({ stall: 'reply', times: Infinity });
  const alone = handle.createReadStream({ start: 1e6, end: 1e6 + 9 }).resume();
  await endless.reached;
  alone.destroy();
  await s3.idle();
});

test("the handle's signal ends a read that waits, and refuses one that the cache could answer", async () => {
  const controller = new AbortController();
  const { s3, handle } = await opened(content, { signal: controller.signal });
  await handle.read(0, 10);
  const stall = s3.inject({ stall: 'reply' });
  const waiting = handle.read(1e6, 10);
  await stall.reached;
  controller.abort('enough');
  for (const read of [waiting, handle.read(0, 10)].map((pending) => pending.catch((error) => error))) {
    expect(await read).toMatchObject({ name: 'AbortError', cause: 'enough' });
  }
  await s3.idle();
});

test('any mixture of reads, through cuts, agrees with the bytes in memory', async () => {
  const bytes = generateContent(600_000).bytes();
  const { s3, handle } = await opened(bytes, { highWaterMark: 100_000, memory: new MemoryBudget(250_000) });
  s3.inject({ cut: 10_000, every: 5 });
  const read = fc.tuple(
    fc.constantFrom(...Object.values(ways)),
    fc.nat(610_000),
    fc.integer({ min: 1, max: 120_000 }),
  );
  const agrees = async (together) => {
    const results = await Promise.all(together.map(([way, at, length]) => way(handle, at, length)));
    return together.every(([, at, length], index) => results[index].equals(bytes.subarray(at, at + length)));
  };
  await fc.assert(fc.asyncProperty(fc.array(read, { maxLength: 6 }), agrees), { seed: 17, numRuns: 40 });
});

test('planned blocks cover each miss once, and stay within the limit and the object', () => {
  const size = 1_000_000;
  const miss = fc
    .tuple(fc.nat(size - 1), fc.integer({ min: 1, max: 100_000 }), fc.constantFrom(0, 100, size))
    .map(([start, length, runBytes]) => ({ start, end: Math.min(size, start + length), runBytes }));
  const sound = (misses, maxBytes: number) => {
    const blocks = planBlocks(misses, maxBytes, size);
    expect(blocks.flatMap((block) => block.misses)).toHaveLength(misses.length);
    for (const { start, end, misses: covered } of blocks) {
      expect(covered.every((one) => one.start >= start && one.end <= end)).toBe(true);
      expect(end).toBeLessThanOrEqual(Math.min(size, Math.max(covered[0].end, start + maxBytes)));
    }
  };
  fc.assert(fc.property(fc.array(miss), fc.nat(300_000), sound), { seed: 17 });
});
