// Assembles one WebAssembly function at run time, so that no compiler is needed and no binary is shipped. It is there
// for SIMD, which JavaScript lacks. Instructions nest, and are named, as in the text format.

declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: { buffer: ArrayBuffer }; run: Kernel['run'] } };
};

/** Bytes of the binary format, nested to any depth. */
export type Code = number | readonly Code[];
/** An operand: code that leaves a value on the stack. Here a bare number is not a byte, but stands for that i32. */
export type Value = Code;

export interface Kernel {
  /** It never grows, so views of it stay valid. */
  readonly memory: ArrayBuffer;
  run(...parameters: number[]): number;
}

const bytesOf = (code: Code): number[] => ([code] as unknown[]).flat(Infinity) as number[];
/** Signed LEB128, which for a number that is not negative is also valid as unsigned. */
const leb = (value: number): Code =>
  value >= -64 && value < 64 ? value & 0x7f : [0x80 | (value & 0x7f), leb(value >> 7)];
const push = (value: Value): Code => (typeof value === 'number' ? [0x41, leb(value)] : value);

const instruction =
  (...opcode: Code[]) =>
  (...operands: Value[]): Code => [operands.map(push), opcode];
/** A load or a store. Its address is `offset` plus the first operand. */
const access =
  (...opcode: Code[]) =>
  (offset: number, ...operands: Value[]): Code =>
    instruction(opcode, 0, leb(offset))(...operands);

const SIMD = 0xfd;
export const i32 = {
  load8_u: access(0x2d),
  load16_u: access(0x2f),
  store: access(0x36),
  eqz: instruction(0x45),
  eq: instruction(0x46),
  ne: instruction(0x47),
  lt_u: instruction(0x49),
  ge_u: instruction(0x4f),
  ctz: instruction(0x68),
  add: instruction(0x6a),
  sub: instruction(0x6b),
  and: instruction(0x71),
  or: instruction(0x72),
  shl: instruction(0x74),
  shr_u: instruction(0x76),
};
export const v128 = {
  load: access(SIMD, 0x00),
  store: access(SIMD, 0x0b),
  or: instruction(SIMD, 0x50),
  xor: instruction(SIMD, 0x51),
};
export const i8x16 = {
  splat: instruction(SIMD, 0x0f),
  eq: instruction(SIMD, 0x23),
  bitmask: instruction(SIMD, 0x64),
  narrow_i16x8_u: instruction(SIMD, 0x66),
};
export const i16x8 = {
  extend_low_i8x16_u: instruction(SIMD, leb(0x89)),
  extend_high_i8x16_u: instruction(SIMD, leb(0x8a)),
};

const [VOID, END, I32, V128] = [0x40, 0x0b, 0x7f, 0x7b];
const [LOOP, IF, ELSE, BR, BR_IF] = [0x03, 0x04, 0x05, 0x0c, 0x0d];

export const returns = instruction(0x0f);
export function when(condition: Value, then: Code, otherwise: Code = []): Code {
  return [push(condition), IF, VOID, then, ELSE, otherwise, END];
}
export function doWhile(body: Code, condition: Value): Code {
  return [LOOP, VOID, body, push(condition), BR_IF, 0, END];
}
export function whileDo(condition: Value, body: Code): Code {
  return [LOOP, VOID, when(condition, [body, BR, 1]), END];
}

/** As a value it reads the variable. The index is one byte, so a kernel has at most 128. */
export type Local = readonly [get: 0x20, index: number];
export const set = ([, index]: Local, value: Value): Code => instruction(0x21, index)(value);
export const increase = (local: Local, by: Value): Code => set(local, i32.add(local, by));

export interface Signature<Name extends string> {
  /** They are i32, as is the result, which is 0 unless the body `returns` another. */
  parameters: readonly Name[];
  integers?: readonly Name[];
  vectors?: readonly Name[];
  memoryBytes: number;
}

/** Gives undefined where there is no WebAssembly, no SIMD, or no address space for the memory. */
export function assemble<Name extends string>(
  { parameters, integers = [], vectors = [], memoryBytes }: Signature<Name>,
  body: (locals: Record<Name, Local>) => Code,
): Kernel | undefined {
  const names = [...parameters, ...integers, ...vectors];
  const locals = Object.fromEntries(names.map((name, index): [Name, Local] => [name, [0x20, index]]));
  const sized = (...code: Code[]): Code => [leb(bytesOf(code).length), code];
  const list = (...entries: Code[]): Code => [leb(entries.length), entries];
  const text = (characters: string): number[] => [...Buffer.from(characters)];

  const variables = list([integers.length, I32], [vectors.length, V128]);
  const sections = {
    types: [1, sized(list([0x60, list(...parameters.map(() => I32)), list(I32)]))],
    functions: [3, sized(list(0))],
    memories: [5, sized(list([0, leb(Math.ceil(memoryBytes / 65_536))]))],
    exports: [7, sized(list([sized(text('run')), 0, 0], [sized(text('memory')), 2, 0]))],
    code: [10, sized(list(sized(variables, body(locals as Record<Name, Local>), push(0), END)))],
  };
  const binary = Uint8Array.from(bytesOf([text('\0asm\x01\0\0\0'), Object.values(sections)]));
  try {
    const { memory, run } = new WebAssembly.Instance(new WebAssembly.Module(binary)).exports;
    return { memory: memory.buffer, run };
  } catch {
    return undefined;
  }
}

/** Calls `make` at the first use, so that a program pays only for the kernels that it needs. */
export function lazily<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => {
    made ??= { value: make() };
    return made.value;
  };
}
