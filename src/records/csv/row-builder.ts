import { cutFields, type PlainRows } from '../parsing/row-parser.js';
import type { Field, RowScanner } from './row-scanner.js';
import { undouble } from './unescape.js';

type Row = Record<string, Field>;
/** Makes rows of the fields whose starts and ends are in `bounds`. */
type Cutter = (text: string, bounds: Int32Array, count: number) => Row[] | Field[][];

/** By their source. The objects under a prefix mostly share a header, and so code that V8 has already optimised. */
const compiled = new Map<string, Cutter>();
const MAX_COMPILED = 16;
/** A longer object literal costs more to compile than it saves. */
const MAX_LITERAL_KEYS = 1000;

export interface RowBuilder {
  /** The row that a scanner has just read. */
  one(text: string, row: RowScanner): Row | Field[];
  run: PlainRows['build'];
}

/** @param columns The column for each key of an object. Without it, rows are arrays. */
export function rowBuilder(
  columns: ReadonlyMap<string, number> | undefined,
  width: number,
  quote: string,
): RowBuilder {
  const keys: (string | undefined)[] = [];
  for (const [key, column] of columns ?? []) keys[column] = key;
  const cut = columns ? (generated(columns, width) ?? looping(columns, width)) : arrays(width);
  return {
    one(text, row) {
      if (!columns) return row.values();
      const record = cut(text, row.bounds, 1)[0] as Row;
      for (const column of row.encoded) {
        const key = keys[column];
        if (key !== undefined) record[key] = row.decode(column);
      }
      return record;
    },
    run(text, { bounds, doubled }, count) {
      const rows = cut(text, bounds, count);
      for (let index = 0, last = -1; ; index++) {
        const field = doubled[index] as number;
        if (field < 0 || field >= count * width) return rows;
        const key = columns ? keys[field % width] : field % width;
        const row = rows[Math.floor(field / width)] as Row;
        // A field is listed once for each of its doubled quotes.
        if (key !== undefined && field !== last) row[key] = undouble(row[key] as string, quote);
        last = field;
      }
    },
  };
}

/**
 * An object literal is built in one step, where a loop has to look up each key. Gives undefined if the process
 * forbids it, as under --disallow-code-generation-from-strings.
 */
function generated(columns: ReadonlyMap<string, number>, width: number): Cutter | undefined {
  if (columns.size > MAX_LITERAL_KEYS) return undefined;
  const properties = Array.from(columns, ([key, column]) => {
    // The names come from the file. As JSON they are string literals, whatever they hold.
    const literal = JSON.stringify(key);
    // Only as a computed key is `__proto__` a property like any other.
    const name = key === '__proto__' ? `[${literal}]` : literal;
    return `${name}: text.slice(bounds[at + ${2 * column}], bounds[at + ${2 * column + 1}])`;
  });
  const body = `const rows = new Array(count);
    for (let row = 0, at = 0; row < count; row++, at += ${2 * width}) rows[row] = { ${properties.join(', ')} };
    return rows;`;
  if (compiled.size >= MAX_COMPILED) compiled.clear();
  try {
    if (!compiled.has(body)) compiled.set(body, new Function('text', 'bounds', 'count', body) as Cutter);
  } catch {
    return undefined;
  }
  return compiled.get(body);
}

function looping(columns: ReadonlyMap<string, number>, width: number): Cutter {
  const keys = [...columns.keys()];
  const indexes = [...columns.values()];
  // Copying a template is quicker than adding keys, and it makes `__proto__` a property like any other.
  const template: Row = Object.fromEntries(keys.map((key) => [key, '']));
  return (text, bounds, count) => {
    const rows = new Array<Row>(count);
    for (let row = 0; row < count; row++) {
      const record = { ...template };
      for (let index = 0; index < keys.length; index++) {
        const at = 2 * (row * width + (indexes[index] as number));
        record[keys[index] as string] = text.slice(bounds[at], bounds[at + 1]);
      }
      rows[row] = record;
    }
    return rows;
  };
}

function arrays(width: number): Cutter {
  return (text, bounds, count) => {
    const rows = new Array<Field[]>(count);
    for (let row = 0; row < count; row++) rows[row] = cutFields(text, bounds, row * width, width);
    return rows;
  };
}
