// The fields of a register: how they are declared, what their values' types are, and their bits.

import { checkBoolean, checkInteger, checkOptions, quote, show } from '../../core/arguments/check';

/**
 * Where a field lies: one bit, which is a boolean, or a datasheet's `[highest, lowest]`, which is a
 * number. The longer form can give the number a sign, or names for its values.
 */
export type FieldDeclaration =
  Bits | { bits: Bits; signed?: boolean | undefined; values?: Record<string, number> | undefined };

type Bits = number | readonly [highest: number, lowest: number];

/** A number that has no name is read as the number. */
type FieldValue<Field> = Field extends { values: infer Values }
  ? `${keyof Values & (string | number)}` | number
  : Field extends { signed: true }
    ? number
    : Field extends number | { bits: number }
      ? boolean
      : number;

export type FieldValues<Fields> = { -readonly [Name in keyof Fields]: FieldValue<Fields[Name]> };

/** Some bits of a register. A register that is one number is a single field. */
export class Field {
  /** Its bits in the register. */
  readonly mask: number;
  readonly #lowest: number;
  /** How far its highest bit is below bit 31. */
  readonly #headroom: number;
  readonly #isSigned: boolean;
  readonly #isFlag: boolean;
  readonly #range: [min: number, max: number];
  readonly #numbers = new Map<unknown, number>();
  readonly #names = new Map<number, string>();

  /** `label` starts its errors' messages. */
  constructor(
    private readonly label: string,
    declaration: FieldDeclaration,
    width: number,
  ) {
    const isShort = typeof declaration !== 'object' || !declaration || Array.isArray(declaration);
    const long = (isShort ? { bits: declaration } : declaration) as Exclude<FieldDeclaration, Bits>;
    checkOptions(long, ['bits', 'signed', 'values'], label);
    const { bits, signed = false, values } = long;
    const [highest, lowest] = checkBits(bits, label, width);
    const count = 2 ** (highest - lowest + 1);
    this.mask = (count - 1) * 2 ** lowest;
    this.#lowest = lowest;
    this.#headroom = 31 - highest;
    this.#isSigned = checkBoolean(signed, `signed, for ${label},`);
    this.#isFlag = typeof bits === 'number' && !signed && values === undefined;
    this.#range = signed ? [-count / 2, count / 2 - 1] : [0, count - 1];
    if (values === undefined) return;
    for (const [name, number] of entriesOf(values, `the values of ${label}`)) {
      this.#numbers.set(name, checkInteger(number, `${quote(name)} of ${label}`, ...this.#range));
      if (!this.#names.has(number)) this.#names.set(number, name);
    }
  }

  /** Its value in a register that holds `word`. */
  decode(word: number): boolean | number | string {
    const top = word << this.#headroom;
    const shift = this.#headroom + this.#lowest;
    const number = this.#isSigned ? top >> shift : top >>> shift;
    return this.#isFlag ? number !== 0 : (this.#names.get(number) ?? number);
  }

  /** A register that holds `value` here, and 0 elsewhere. */
  encode(value: unknown): number {
    return ((this.#numberOf(value) << this.#lowest) & this.mask) >>> 0;
  }

  #numberOf(value: unknown): number {
    const { label } = this;
    if (this.#isFlag) return Number(checkBoolean(value, label));
    if (typeof value === 'number' || this.#numbers.size === 0) {
      return checkInteger(value, label, ...this.#range);
    }
    const number = this.#numbers.get(value);
    if (number !== undefined) return number;
    const names = [...this.#numbers.keys()].map(show).join(', ');
    throw new TypeError(`${label} must be one of ${names} or a number, not ${show(value)}`);
  }
}

function entriesOf<T>(object: Record<string, T>, name: string): [string, T][] {
  if (typeof object === 'object' && object && !Array.isArray(object)) return Object.entries(object);
  throw new TypeError(`${name} must be an object, not ${show(object)}`);
}

function checkBits(bits: unknown, label: string, width: number): [number, number] {
  const pair: unknown = typeof bits === 'number' ? [bits, bits] : bits;
  if (!Array.isArray(pair) || pair.length !== 2) {
    throw new TypeError(`${label} must be a bit or [highest, lowest], not ${show(bits)}`);
  }
  const highest = checkInteger(pair[0], `a bit of ${label}`, 0, width - 1);
  const lowest = checkInteger(pair[1], `a bit of ${label}`, 0, width - 1);
  if (highest >= lowest) return [highest, lowest];
  throw new RangeError(`${label} must have its highest bit first: [${lowest}, ${highest}]`);
}

/** Checks the fields of the register that is called `owner`. */
export function declareFields(
  declarations: Record<string, FieldDeclaration>,
  width: number,
  owner: string,
): Map<string, Field> {
  const fields = new Map<string, Field>();
  for (const [name, declaration] of entriesOf(declarations, `the fields of ${owner}`)) {
    const label = `the field ${quote(name)} of ${owner}`;
    if (name === '__proto__') throw new TypeError(`${label} needs another name`);
    const field = new Field(label, declaration, width);
    for (const [other, { mask }] of fields) {
      if (mask & field.mask) throw new RangeError(`${label} overlaps the field ${quote(other)}`);
    }
    fields.set(name, field);
  }
  if (fields.size > 0) return fields;
  throw new RangeError(`the fields of ${owner} must not be empty`);
}
