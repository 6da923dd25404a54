import type { Abi } from 'devnode';

/**
 * The right-hand side of an export. A module is printed from these trees and evaluated from them,
 * so a header can supply names and numbers but never code.
 */
export type Expression =
  | {
      readonly kind: 'literal';
      readonly value: string | boolean | number | bigint;
      readonly hex?: boolean;
    }
  /** An export of devnode, called if there are `args`. */
  | { readonly kind: 'devnode'; readonly name: string; readonly args?: readonly Expression[] }
  /** Another definition of the same module. */
  | { readonly kind: 'reference'; readonly key: string }
  | {
      readonly kind: 'object';
      readonly entries: readonly Entry[];
      readonly style: 'block' | 'inline' | 'constant';
    }
  | { readonly kind: 'function'; readonly params: readonly string[]; readonly body: Expression }
  | Sum
  /** A value that is undefined on other ABIs. */
  | { readonly kind: 'only'; readonly abis: readonly Abi[]; readonly value: Expression };

/** `base + factors[0] * first parameter + ...`, or the same with `|`. */
export interface Sum {
  readonly kind: 'sum';
  readonly operator: '+' | '|';
  readonly base: number;
  readonly factors: readonly number[];
}

/** A property of an object. */
export interface Entry {
  readonly key: string;
  readonly value: Expression;
}

/** A string, a boolean or a decimal number. */
export const literal = (value: string | boolean | number | bigint): Expression => ({
  kind: 'literal',
  value,
});

/** A number that reads best in hexadecimal. */
export const hex = (value: number | bigint): Expression => ({ kind: 'literal', value, hex: true });

/** One of devnode's exports, such as `u32`. */
export const imported = (name: string): Expression => ({ kind: 'devnode', name });

/** A call of one of devnode's exports. Undefined arguments are dropped. */
export function call(name: string, ...args: (Expression | undefined)[]): Expression {
  return { kind: 'devnode', name, args: args.filter((arg) => arg !== undefined) };
}

/** An options object of the values that are defined, or undefined if none is. */
export function options(
  values: Record<string, Expression | string | boolean | number | undefined>,
): Expression | undefined {
  const entries = Object.entries(values).flatMap(([key, value]) =>
    value === undefined ? [] : [{ key, value: typeof value === 'object' ? value : literal(value) }],
  );
  return entries.length > 0 ? { kind: 'object', entries, style: 'inline' } : undefined;
}

/** An expression and everything in it. */
export function* walk(expression: Expression): Generator<Expression> {
  yield expression;
  if (expression.kind === 'devnode') for (const arg of expression.args ?? []) yield* walk(arg);
  if (expression.kind === 'object') for (const { value } of expression.entries) yield* walk(value);
  if (expression.kind === 'function') yield* walk(expression.body);
  if (expression.kind === 'only') yield* walk(expression.value);
}

/** The value of a sum for some arguments. */
export function total({ operator, base, factors }: Sum, values: readonly number[]): number {
  return factors.reduce((sum, factor, index) => {
    const term = factor === 0 ? 0 : factor * (values[index] ?? NaN);
    return operator === '+' ? sum + term : sum | term;
  }, base);
}

/** What an expression is evaluated in. */
export interface Scope {
  readonly devnode: Readonly<Record<string, unknown>>;
  readonly abi: Abi;
  readonly definitions: ReadonlyMap<string, unknown>;
}

/** The value that the printed expression has. */
export function evaluate(
  expression: Expression,
  scope: Scope,
  values: readonly number[] = [],
): unknown {
  const of = (part: Expression) => evaluate(part, scope, values);
  switch (expression.kind) {
    case 'literal':
      return expression.value;
    case 'devnode': {
      const value = scope.devnode[expression.name];
      return expression.args
        ? (value as (...args: unknown[]) => unknown)(...expression.args.map(of))
        : value;
    }
    case 'reference':
      return scope.definitions.get(expression.key);
    case 'object':
      return Object.fromEntries(expression.entries.map(({ key, value }) => [key, of(value)]));
    case 'function':
      return (...args: number[]) => evaluate(expression.body, scope, args);
    case 'sum':
      return total(expression, values);
    case 'only':
      return expression.abis.includes(scope.abi) ? of(expression.value) : undefined;
  }
}
