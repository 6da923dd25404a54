// A register's declaration, and the way between its value and its bytes.

import { type CType, type Infer, type Input, isCType } from 'devnode';
import { checkChoice, checkInteger, checkOptions, show } from '../../core/arguments/check';
import { declareFields, Field, type FieldDeclaration, type FieldValues } from './fields';

/** Whether a register can be read, written or both. */
export type RegisterAccess = 'r' | 'w' | 'rw';

/** What `register` accepts. With neither `fields` nor `type`, the register is one number. */
export interface RegisterOptions {
  /** Default `rw`. */
  access?: RegisterAccess | undefined;
  /** In bits. Default 8. */
  width?: 8 | 16 | 24 | 32 | undefined;
  /** Which byte comes first on a bus. Default `big`, which is the high one. */
  order?: 'big' | 'little' | undefined;
  /** The register is one number in two's complement. */
  signed?: boolean | undefined;
  /** Its fields by name. Its value is then an object. */
  fields?: Record<string, FieldDeclaration> | undefined;
  /** The register is a block of bytes with this C type. It goes with no option but `access`. */
  type?: CType | undefined;
}

/** A register of a chip, which reads as `Value` and is written from `In`. Get one from `register`. */
export interface Register<Value = unknown, In = never, Access = RegisterAccess> {
  /** Its number on a bus, or its offset in a mapping. */
  readonly address: number;
  /** How many bytes it has. */
  readonly size: number;
  /** Whether it can be read, written or both. */
  readonly access: Access;
  /** The value that its bytes stand for, in the order in which a bus carries them. */
  decode(bytes: Buffer): Value;
  /** The bytes of a value. What is left out is 0. */
  encode(value: In): Buffer;
}

type ValueOf<Options> = Options extends { type: infer Type }
  ? Infer<Type>
  : Options extends { fields: infer Fields }
    ? FieldValues<Fields>
    : number;

type InputOf<Options> = Options extends { type: infer Type }
  ? Input<Type>
  : Options extends { fields: infer Fields }
    ? Partial<FieldValues<Fields>>
    : number;

/** Some bits of a register: `mask` says which, and `bytes` what they are. */
export interface Bits {
  readonly bytes: Buffer;
  readonly mask: Buffer;
}

// Not instanceof: a driver's package may bring its own copy of devnode.
const BRAND = Symbol.for('devnode.register');

/** What `register` returns. */
export abstract class Declaration implements Register<unknown, unknown> {
  readonly [BRAND] = true;

  constructor(
    readonly address: number,
    readonly size: number,
    readonly access: RegisterAccess,
    /** The order of its bytes, unless it is a block. */
    readonly order?: 'big' | 'little',
  ) {}

  abstract decode(bytes: Buffer): unknown;
  abstract encode(value: unknown): Buffer;
  /** The bits of the fields or members that `value` names. It has been checked by `encode`. */
  protected abstract maskOf(value: unknown): Buffer;

  bitsOf(value: unknown): Bits {
    return { bytes: this.encode(value), mask: this.maskOf(value) };
  }
}

const named = (value: unknown): [string, unknown][] =>
  Object.entries(value as object).filter(([, one]) => one !== undefined);

/** A register of up to 32 bits. */
export class Word extends Declaration {
  readonly #fields: Field | Map<string, Field>;

  constructor(address: number, access: RegisterAccess, options: RegisterOptions) {
    const { width = 8, order = 'big', signed, fields } = options;
    const name = nameOf({ address });
    checkChoice(width, `the width of ${name}`, [8, 16, 24, 32]);
    super(address, width / 8, access, checkChoice(order, 'order', ['big', 'little']));
    if (fields !== undefined && signed !== undefined) {
      throw new TypeError(`${name} has fields, so signed belongs in one of those`);
    }
    this.#fields =
      fields === undefined
        ? new Field(`the value of ${name}`, { bits: [width - 1, 0], signed }, width)
        : declareFields(fields, width, name);
  }

  decode(bytes: Buffer): unknown {
    const [word, fields] = [this.toWord(bytes), this.#fields];
    if (fields instanceof Field) return fields.decode(word);
    const value: Record<string, unknown> = {};
    for (const [name, field] of fields) value[name] = field.decode(word);
    return value;
  }

  encode(value: unknown): Buffer {
    const fields = this.#fields;
    if (fields instanceof Field) return this.toBytes(fields.encode(value));
    checkOptions(value ?? null, [...fields.keys()], `the value of ${nameOf(this)}`);
    return this.#sum(named(value).map(([name, one]) => (fields.get(name) as Field).encode(one)));
  }

  protected maskOf(value: unknown): Buffer {
    const fields = this.#fields;
    if (fields instanceof Field) return this.toBytes(fields.mask);
    return this.#sum(named(value).map(([name]) => (fields.get(name) as Field).mask));
  }

  toWord(bytes: Buffer): number {
    return this.order === 'big' ? bytes.readUIntBE(0, this.size) : bytes.readUIntLE(0, this.size);
  }

  toBytes(word: number): Buffer {
    const bytes = Buffer.alloc(this.size);
    bytes[this.order === 'big' ? 'writeUIntBE' : 'writeUIntLE'](word, 0, this.size);
    return bytes;
  }

  #sum(parts: number[]): Buffer {
    return this.toBytes(parts.reduce((word, part) => word + part, 0));
  }
}

/** A register that is a C type. */
class Block extends Declaration {
  readonly #type: CType;

  constructor(address: number, access: RegisterAccess, options: RegisterOptions) {
    const { type } = options;
    const name = nameOf({ address });
    if (!isCType(type) || type.flexible || type.size === 0 || type.bitWidth !== undefined) {
      throw new TypeError(`the type of ${name} must be a C type with a fixed size`);
    }
    const [other] = named({ ...options, type: undefined, access: undefined });
    if (other) throw new TypeError(`${name} has a type, so it cannot have ${other[0]}`);
    super(address, type.size, access);
    this.#type = type;
  }

  decode(bytes: Buffer): unknown {
    return this.#type.decode(bytes);
  }

  encode(value: unknown): Buffer {
    return this.#type.encode(value);
  }

  protected maskOf(value: unknown): Buffer {
    const { fields } = this.#type;
    const mask = Buffer.alloc(this.size, fields ? 0 : 0xff);
    for (const { name, type, offset, bitOffset } of fields ?? []) {
      if ((value as Record<string, unknown>)[name] === undefined) continue;
      const first = 8 * offset + bitOffset;
      for (let bit = first; bit < first + (type.bitWidth ?? 8 * type.size); bit++) {
        (mask[bit >> 3] as number) |= 1 << (bit & 7);
      }
    }
    return mask;
  }
}

/**
 * Declares a register once, for any wire and for the simulation. Its value's type follows from it.
 * @throws A TypeError or RangeError that names the field, if one overlaps another or does not fit.
 * @example
 * const CONFIG = register(0x01, {
 *   width: 16,
 *   fields: { start: 15, channel: [14, 12], mode: { bits: [1, 0], values: { sleep: 0, run: 3 } } },
 * });
 */
export function register<const Options extends RegisterOptions = object>(
  address: number,
  options?: Options & Record<Exclude<keyof Options, keyof RegisterOptions>, never>,
): Register<
  ValueOf<Options>,
  InputOf<Options>,
  Options extends { access: infer Access extends RegisterAccess } ? Access : 'rw'
>;
export function register(address: number, options: RegisterOptions = {}): Register {
  checkInteger(address, 'address', 0, 0x7fff_ffff);
  checkOptions(options, ['access', 'width', 'order', 'signed', 'fields', 'type']);
  const access = checkChoice(options.access ?? 'rw', 'access', ['r', 'w', 'rw']);
  return Object.freeze(new (options.type === undefined ? Word : Block)(address, access, options));
}

/** How messages call a register. */
export function nameOf({ address }: { address: number }): string {
  return `register 0x${address.toString(16).padStart(2, '0')}`;
}

/** Returns `given` if it is a register that allows that access. */
export function checkRegister(given: unknown, needs?: RegisterAccess): Declaration {
  if (typeof given !== 'object' || given === null || !(BRAND in given)) {
    throw new TypeError(`a register must come from register(), and not be ${show(given)}`);
  }
  const declared = given as Declaration;
  if (needs === undefined || declared.access === 'rw' || declared.access === needs) return declared;
  throw new TypeError(`${nameOf(declared)} is ${declared.access === 'r' ? 'read' : 'write'}-only`);
}

/** A copy of `old` that has those bits. */
export function withBits(old: Buffer, { bytes, mask }: Bits): Buffer {
  return Buffer.from(old.map((byte, at) => (byte & ~(mask[at] as number)) | (bytes[at] as number)));
}
