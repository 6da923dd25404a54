import { isDeepStrictEqual } from 'node:util';
import type { Abi } from 'devnode';
import { call, type Entry, type Expression } from '../expression';

/** One thing, as each ABI has it. */
export type Variants = readonly { readonly abi: Abi; readonly expression: Expression }[];

function isType(expression: Expression): boolean {
  if (expression.kind !== 'devnode') return expression.kind === 'reference';
  return !/^(_IO|defineRequest)/.test(expression.name);
}

/** The one scalar that is right on every ABI, where headers spell it differently for each. */
function commonScalar(variants: Variants): Expression | undefined {
  const sized = (name: string, abi: Abi) =>
    name.replace(/^(u?)long$/, (_, u) => `${u || 'i'}${abi === 'ia32' || abi === 'arm' ? 32 : 64}`);
  const name = ['u32', 'i32', 'u64', 'i64', 'ulong', 'long'].find((candidate) =>
    variants.every(
      ({ abi, expression }) =>
        expression.kind === 'devnode' && sized(expression.name, abi) === sized(candidate, abi),
    ),
  );
  return name === undefined ? undefined : { kind: 'devnode', name };
}

/** `perAbi({ ... })`, with the commonest variant as the default. */
function perAbi(variants: Variants): Expression {
  const count = ({ expression }: Variants[number]) =>
    variants.filter((other) => isDeepStrictEqual(other.expression, expression)).length;
  const usual = variants.reduce((best, variant) => (count(variant) > count(best) ? variant : best));
  const entries: Entry[] = variants
    .filter(({ expression }) => !isDeepStrictEqual(expression, usual.expression))
    .map(({ abi, expression }) => ({ key: abi, value: expression }));
  entries.push({ key: 'default', value: usual.expression });
  return call('perAbi', { kind: 'object', entries, style: 'inline' });
}

function partsOf(expression: Expression): readonly Expression[] {
  if (expression.kind === 'devnode') return expression.args ?? [];
  if (expression.kind === 'object') return expression.entries.map(({ value }) => value);
  return expression.kind === 'function' ? [expression.body] : [];
}

function withParts(expression: Expression, parts: readonly Expression[]): Expression {
  const part = (index: number) => parts[index] ?? expression;
  if (expression.kind === 'devnode' && expression.args) return { ...expression, args: parts };
  if (expression.kind === 'function') return { ...expression, body: part(0) };
  if (expression.kind !== 'object') return expression;
  return {
    ...expression,
    entries: expression.entries.map((entry, at) => ({ ...entry, value: part(at) })),
  };
}

/**
 * Pushes a difference down to the smallest types that hold it, or gives undefined. It cannot rest
 * on a number such as an array's length, since `forAbi` would then only see the host's.
 */
function mergeWithin(variants: Variants): Expression | undefined {
  const first = variants[0]?.expression;
  if (!first || variants.every(({ expression }) => isDeepStrictEqual(expression, first)))
    return first;
  const scalar = commonScalar(variants);
  if (scalar) return scalar;

  const outline = (expression: Expression) =>
    withParts(
      expression,
      partsOf(expression).map(() => call('')),
    );
  if (variants.every(({ expression }) => isDeepStrictEqual(outline(expression), outline(first)))) {
    const parts = partsOf(first).map((part, at) =>
      mergeWithin(
        variants.map(({ abi, expression }) => ({
          abi,
          expression: partsOf(expression)[at] ?? part,
        })),
      ),
    );
    if (parts.every((part) => part !== undefined)) return withParts(first, parts);
  }
  return variants.every(({ expression }) => isType(expression)) ? perAbi(variants) : undefined;
}

/** Gives all the variants of a constant one notation and one JavaScript type. */
function unifyLiterals(variants: Variants): Variants {
  const literals = variants.flatMap(({ expression }) =>
    expression.kind === 'literal' ? [expression] : [],
  );
  if (literals.length < variants.length) return variants;
  const big = literals.some(({ value }) => typeof value === 'bigint');
  const hex = literals.some((literal) => literal.hex);
  return variants.map(({ abi }, at) => {
    const value = literals[at]?.value ?? 0;
    return { abi, expression: { kind: 'literal', value: big ? BigInt(value) : value, hex } };
  });
}

/** One expression that is each variant on its own ABI. */
export function merge(given: Variants): Expression {
  const variants = unifyLiterals(given);
  return mergeWithin(variants) ?? perAbi(variants);
}
