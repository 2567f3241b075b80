import fc from 'fast-check';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';

const seed = 20_261_221;

/** A copy of the parsers of its own, whose kernels have been made or found to be impossible. */
async function load() {
  vi.resetModules();
  const { csvParser } = await import('../../src/records/csv/csv-parser.js');
  const { parseLines } = await import('../../src/records/parsing/lines.js');
  const { decodeValidUtf8 } = await import('../../src/records/bytes/utf8.js');
  const { RowScanner } = await import('../../src/records/csv/row-scanner.js');
  parseLines(decodeValidUtf8(Buffer.from('é')), true, 1);
  const parserOf = (layout) => (layout ? csvParser(layout) : parseLines);
  return { parserOf, decodeValidUtf8, RowScanner };
}

let withKernels;
let without;
beforeAll(async () => {
  withKernels = await load();
  vi.stubGlobal('WebAssembly', undefined);
  without = await load();
  vi.unstubAllGlobals();
});
afterAll(() => void vi.restoreAllMocks());

function parse({ parserOf }, layout, text, final = true) {
  const parsed = parserOf(layout)(text, final, text.length);
  const bounds = parsed.records.map((_, index) => [parsed.startOf(index), parsed.endOf(index)]);
  return { records: parsed.records, bounds, consumed: parsed.consumed };
}

const textOf = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });

test('only the rows that are not plain reach the scanner, and all of them where there is no WebAssembly', () => {
  const text = 'a,b\n"c""",d\r\n\n"e\nf",東\ng,h\ri,5" disk\n';
  const scannedBy = (parsers) => {
    const scan = vi.spyOn(parsers.RowScanner.prototype, 'scan');
    parse(parsers, { delimiter: ',', width: 2 }, text);
    return scan.mock.calls.map(([start]) => text[start]).join('');
  };
  expect(scannedBy(withKernels)).toBe('\ng');
  expect(scannedBy(without)).toBe('a"\n"gi');
});

test('the kernel changes no row, error or position of any dialect', () => {
  const syntax = fc.constantFrom(
    ...[',', '\t', '\0', '\x7f', 'þ', 'ÿ', '→', '||'].map((delimiter) => ({ delimiter })),
    { delimiter: ',', quote: "'" },
    { delimiter: '|', quote: '|' },
    { delimiter: ',', quote: false },
    { delimiter: ',', comment: '#' },
    { delimiter: ',', trailingDelimiter: true },
    { delimiter: ' ', dialect: 'access-log' },
    ...['spark', 'redshift', 'mysql', 'postgres', 'hive', 'w3c'].map((dialect) => ({
      delimiter: ',',
      dialect,
    })),
  );
  const columns = ['x', 'y', 'z'];
  const shape = fc.constantFrom({}, { columns }, { columns, select: ['z', 'x'] });
  // Cut down to a byte, each of the last five would look like a mark.
  const word = textOf([...'aaaaaaaaaaaaaaaaaa é😀\u012c\u0122\u010a\u8000\uffff'], 20);
  const noise = textOf([...'aaaaaa ,,""\n\r\'#[]N\\'], 5);
  const quoted = fc.oneof(word, noise).map((text) => `"${text.replaceAll('"', '""')}"`);
  const field = fc.oneof({ arbitrary: word, weight: 8 }, { arbitrary: quoted, weight: 5 }, noise);
  const row = fc.tuple(
    field,
    field,
    field,
    fc.constantFrom('\n', '\n', '\n', '\r\n', '\r\n', '\r', '\n\n', ''),
  );
  const rows = fc
    .array(row, { maxLength: 8 })
    .map((all) => all.map(([x, y, z, end]) => `${x},${y},${z}${end}`));

  const property = fc.property(
    syntax,
    shape,
    rows,
    fc.nat(8),
    fc.boolean(),
    (syntax, shape, rows, cut, final) => {
      const layout = { ...syntax, ...shape, width: 3 };
      const whole = rows
        .join('')
        .replaceAll(',', syntax.delimiter)
        .replaceAll('"', syntax.quote || '"');
      const text = whole.slice(0, whole.length - cut);
      expect(parse(withKernels, layout, text, final)).toEqual(parse(without, layout, text, final));
    },
  );
  fc.assert(property, { seed, numRuns: 4000 });
});

test('the kernel changes no line or position', () => {
  const property = fc.property(
    textOf([...'aaaaaa,"é\n\n\r\0\u010a\uffff'], 100),
    fc.boolean(),
    (text, final) => {
      expect(parse(withKernels, undefined, text, final)).toEqual(parse(without, undefined, text, final));
    },
  );
  fc.assert(property, { seed, numRuns: 1000 });
});

test.each(['\n', ',', ',\n', '"', '"\n'])(
  'a text of %j fits in the kernel, up to its largest and beyond',
  (unit) => {
    for (const length of [65_535, 65_536, 65_537]) {
      const text = unit.repeat(length).slice(0, length);
      for (const layout of [undefined, { delimiter: ',', width: 2 }]) {
        const [quick, slow] = [withKernels, without].map((parsers) =>
          JSON.stringify(parse(parsers, layout, text)),
        );
        expect(quick === slow).toBe(true);
      }
    }
  },
);

test('every character of Unicode is decoded as Node decodes it', () => {
  for (let first = 0; first < 0x110000; first += 0x2000) {
    const codes = Array.from({ length: 0x2000 }, (_, index) => first + index);
    const text = String.fromCodePoint(...codes.filter((code) => code < 0xd800 || code > 0xdfff));
    expect(withKernels.decodeValidUtf8(Buffer.from(text)) === text).toBe(true);
  }
});

test('UTF-8 is decoded whatever its mixture and length, with or without WebAssembly', () => {
  const padding = fc.constantFrom(0, 0, 0, 65_500, 65_536);
  const property = fc.property(textOf([...'aaaaaaaaaaaa\0\x7fé東😀\ufeff'], 60), padding, (end, padding) => {
    const text = 'x'.repeat(padding) + end;
    for (const { decodeValidUtf8 } of [withKernels, without])
      expect(decodeValidUtf8(Buffer.from(text)) === text).toBe(true);
  });
  fc.assert(property, { seed, numRuns: 1000 });
  const largest = `${'x'.repeat(65_534)}é`;
  expect(withKernels.decodeValidUtf8(Buffer.from(largest)) === largest).toBe(true);
});
