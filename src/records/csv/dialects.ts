/** The files of a known producer. */
export type CsvDialect = 'tsv' | 'spark' | 'redshift' | 'mysql' | 'postgres' | 'hive' | 'w3c' | 'access-log';

/** The dialects in which `\N` is null. */
export type DialectWithNulls = 'redshift' | 'mysql' | 'postgres' | 'hive';

/** The options that say how rows and fields are written. */
export interface SyntaxOptions {
  readonly dialect?: CsvDialect | undefined;
  readonly delimiter?: string | undefined;
  readonly quote?: string | false | undefined;
  readonly escape?: string | false | undefined;
  readonly comment?: string | false | undefined;
}

/** `RowScanner` reads all of this. `plainRows` must keep from the kernel any text in which a new feature shows. */
export interface Syntax {
  readonly delimiter: string;
  readonly quote: string | false;
  readonly escape: string | false;
  readonly comment: string | false;
  /** Whether the escape is an ordinary character outside quotes. */
  readonly escapesOnlyInQuotes?: true;
  /**
   * What a letter stands for after the escape. Any other character stands for itself. Without this table, only
   * characters with a meaning in the syntax are escaped, and `C:\tmp` keeps its backslash.
   */
  readonly sequences?: Readonly<Record<string, string>>;
  /** Whether an escape may give a byte in octal or hexadecimal. */
  readonly numericEscapes?: true;
  /** A table from a database: `\N` is null, and in a single column an empty line is a row. */
  readonly table?: true;
  /** A line that marks the end of the data, and is no row. */
  readonly trailer?: string;
  /** Whether a CR is data. */
  readonly lfOnly?: true;
  /** Whether `[a b]` is one field. */
  readonly brackets?: true;
  /** Whether the producer writes no header unless asked, so that the first row may well be data. */
  readonly seldomHasHeader?: true;
}

const TABLE = { quote: false, table: true, seldomHasHeader: true } as const;
const CONTROLS = { b: '\b', n: '\n', r: '\r', t: '\t' };

export const DIALECTS: Readonly<Record<CsvDialect, Partial<Syntax>>> = {
  tsv: { delimiter: '\t', quote: false },
  spark: { delimiter: ',', escape: '\\', escapesOnlyInQuotes: true },
  redshift: { ...TABLE, delimiter: '|', escape: '\\', sequences: {} },
  mysql: {
    ...TABLE,
    delimiter: '\t',
    escape: '\\',
    sequences: { ...CONTROLS, 0: '\0', Z: '\x1a' },
    lfOnly: true,
  },
  postgres: {
    ...TABLE,
    delimiter: '\t',
    escape: '\\',
    sequences: { ...CONTROLS, f: '\f', v: '\v' },
    numericEscapes: true,
    trailer: '\\.',
  },
  hive: { ...TABLE, delimiter: '\x01' },
  // CloudFront writes tabs between the fields and IIS writes spaces, so the first row decides.
  w3c: { quote: false, comment: '#' },
  'access-log': {
    delimiter: ' ',
    escape: '\\',
    escapesOnlyInQuotes: true,
    brackets: true,
    seldomHasHeader: true,
  },
};

/** Single options outrank the dialect, which outranks RFC 4180. */
export function syntaxOf(options: SyntaxOptions): Syntax {
  const preset = options.dialect && DIALECTS[options.dialect];
  const quote = options.quote ?? preset?.quote ?? '"';
  const escapeCharacter = options.escape ?? preset?.escape ?? false;
  return {
    ...preset,
    delimiter: options.delimiter ?? preset?.delimiter ?? ',',
    quote,
    // A doubled quote is always read as one.
    escape: escapeCharacter !== quote && escapeCharacter,
    comment: options.comment ?? preset?.comment ?? false,
  };
}

/** Whether the caller has said anything about quoting. If not, we watch for signs that RFC 4180 is the wrong guess. */
export function statesQuoting({ dialect, quote, escape: escapeCharacter }: SyntaxOptions): boolean {
  return dialect !== undefined || quote !== undefined || escapeCharacter !== undefined;
}
