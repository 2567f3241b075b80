import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readCsv, readLines } from '../../src/index.js';
import { generateContent } from '../../src/testing/index.js';
import { collect, collectToError, useServer } from './reading.js';

const server = useServer();
const { put } = server;
const MIB = 1024 * 1024;

test.each([1, 4, undefined])(
  'the limit is exact and leaves out the line end, in ranges of %s',
  async (highWaterMark) => {
    const lines = readLines({ ...put('12345\r\n12345\r123456\nx\n'), maxRecordBytes: 5, highWaterMark });
    const { records, error } = await collectToError(lines);
    expect(records).toEqual(['12345', '12345']);
    expect(error).toMatchObject({ code: 'TOO_LARGE', offset: 13, record: 3 });
    expect(error.message).toContain('"maxRecordBytes"');
  },
);

test.each([
  ['lines', readLines, 'x'],
  ['a CSV header', readCsv, 'x'],
])('a terabyte of %s without a line end is refused', async (_, read, pattern) => {
  const endless = read({
    ...put(generateContent(MIB * MIB, { pattern })),
    maxRecordBytes: MIB,
    onBadRecord() {},
  });
  await expect(collect(endless)).rejects.toMatchObject({ code: 'TOO_LARGE', offset: 0 });
});

test('a runaway quote is named as the likely cause', async () => {
  const rows = readCsv({ ...put(`a,b\n1,"${'2\n'.repeat(MIB)}`), maxRecordBytes: MIB });
  await expect(collect(rows)).rejects.toThrow('a quote that is never closed');
});

test('a field of many megabytes is read whole', async () => {
  const value = `é "x",\n${'words '.repeat(10)}`.repeat(MIB / 16);
  const rows = await collect(readCsv(put(`a,b\n1,"${value.replaceAll('"', '""')}"\n2,3\n`)));
  expect(rows.map(({ b }) => b === value || b)).toEqual([true, '3']);
});

/** Runs `body` in a process of its own, where memory can be measured, and gives what it prints. */
async function inChild(key: string, body: string, read = 'readLines') {
  const script = `import { ${read} } from 's3-range-stream';
    import { S3Client } from '@aws-sdk/client-s3';
    const lines = ${read}(process.argv[1], { client: new S3Client({ forcePathStyle: true }) });
    ${body}`;
  const args = [
    '--expose-gc',
    '--max-old-space-size=256',
    '--input-type=module',
    '-e',
    script,
    `s3://${server.s3.bucket}/${key}`,
  ];
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    env: { ...process.env, ...server.s3.env },
  });
  return JSON.parse(stdout);
}

test('an open quote is named as the cause also where good rows come before it in its block', async () => {
  const rows = readCsv({ ...put(`a,b\n1,2\n3,"${'x'.repeat(200_000)}`), maxRecordBytes: 1000 });
  await expect(collect(rows)).rejects.toThrow('a quote that is never closed');
});

test('a gzip bomb of 4 GiB is refused without being unpacked', async () => {
  const { key } = put(Buffer.concat(Array(256).fill(gzipSync(Buffer.alloc(16 * MIB, 'x')))));
  const { code, peakKib } = await inChild(
    key,
    `const { code } = await lines.next().catch((error) => error);
     console.log(JSON.stringify({ code, peakKib: process.resourceUsage().maxRSS }));`,
  );
  expect(code).toBe('TOO_LARGE');
  expect(peakKib).toBeLessThan(1024 * 1024);
});

test('a record with millions of stray quotes is refused without filling the heap', async () => {
  const { key } = put(`a,b\n1,"${'x"'.repeat(4 * MIB)}\n`);
  const body = 'console.log(JSON.stringify((await lines.next().catch((error) => error)).code));';
  expect(await inChild(key, body, 'readCsv')).toBe('BAD_RECORD');
});

test('a short line that is kept does not keep its long neighbours', async () => {
  const pattern = `${'x'.repeat(8 * MIB)}\na short line, but long enough to be a slice\n`;
  const { key } = put(generateContent(pattern.length * 12, { pattern }));
  const { kept, heldBytes } = await inChild(
    key,
    `const kept = [];
     for await (const line of lines) if (line.length < 100) kept.push(line);
     gc(); await new Promise(setImmediate); gc();
     const { heapUsed, external } = process.memoryUsage();
     console.log(JSON.stringify({ kept: kept.length, heldBytes: heapUsed + external }));`,
  );
  expect(kept).toBe(12);
  expect(heldBytes).toBeLessThan(64 * MIB);
});
