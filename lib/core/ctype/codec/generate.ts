import {
  isRecord,
  type Layout,
  type Member,
  type RecordLayout,
  type ScalarLayout,
} from '../layout';

// Code that is written for one type runs many times faster than a walk over its layout. The only
// things that go into its text are numbers and, through `literal`, field names.

const permitted = (): boolean => {
  try {
    return new Function('return true')() === true;
  } catch {
    // --disallow-code-generation-from-strings, or a content security policy.
    return false;
  }
};
let mayGenerate: boolean | undefined;

/** The text of one function, and the values that it refers to. */
export class Source {
  readonly #constants: unknown[] = [];

  /** An identifier that stands for `value`. */
  constant(value: unknown): string {
    return `c${this.#constants.push(value) - 1}`;
  }

  compile<F>(parameters: string, body: string): F {
    const constants = this.#constants.map((_, index) => `const c${index} = constants[${index}];`);
    const text = `'use strict'; ${constants.join('')} return (${parameters}) => { ${body} };`;
    return new Function('constants', text)(this.#constants) as F;
  }
}

/** Runs `generate` once for each layout. It gives undefined where code cannot be generated. */
export function perLayout<T>(
  generate: (layout: Layout) => T | undefined,
): (layout: Layout) => T | undefined {
  const known = new WeakMap<Layout, T | null>();
  return (layout) => {
    if (!(mayGenerate ??= permitted())) return undefined;
    let generated = known.get(layout);
    if (generated === undefined) known.set(layout, (generated = generate(layout) ?? null));
    return generated ?? undefined;
  };
}

/** A field name as a string literal. */
export function literal(name: string): string {
  return JSON.stringify(name);
}

/** A struct's members, with each simple anonymous struct replaced by its own. */
export function flatten(struct: RecordLayout): Member[] {
  return struct.members.flatMap((member) => {
    const { layout, offset } = member;
    if (!layout.anonymous || !layout.simple || !isRecord(layout)) return [member];
    return flatten(layout).map((inner) => ({ ...inner, offset: offset + inner.offset }));
  });
}

/** What follows `get` or `set` in the name of the DataView method for a whole scalar. */
export function accessor({ kind, signed, size }: ScalarLayout): string {
  if (kind === 'float') return `Float${size * 8}`;
  return `${size === 8 ? 'Big' : ''}${signed ? 'Int' : 'Uint'}${size * 8}`;
}

/** For each byte that a bit-field touches, which bit of the value would be that byte's bit 0. */
export function byteShifts(bit: number, width: number): number[] {
  return Array.from({ length: Math.ceil((bit + width) / 8) }, (_, index) => index * 8 - bit);
}
