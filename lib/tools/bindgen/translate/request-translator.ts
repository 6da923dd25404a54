import { type CType, resolved } from '../compile/c-model';
import { type Expansion, placeholder, withArguments } from '../compile/expansion';
import type { Macro } from '../compile/preprocessed';
import { splitLength, type Unit } from '../compile/unit';
import { type Definition, type NumberFact, POINTEE_ADVICE } from '../definition';
import { Unbindable } from '../error';
import { call, type Expression, hex, imported, literal, options, type Sum } from '../expression';
import { overrideError, type Overrides, type RequestOverride } from '../overrides';
import { fitRule, type Rule } from '../parameters';
import { whyNoValue } from './reasons';
import { isBuiltin, sizeOf } from './scalars';
import type { TypeTranslator, Use } from './type-translator';
import { usageOf } from './usage';

/** By the two direction bits: the macro that makes such a number, and the call it suggests. */
const MAKERS = ['_IO', '_IOW', '_IOR', '_IOWR'] as const;
const ARGS = ['none', 'set', 'get', 'update'] as const;

/** A macro that is a request, with what is needed to translate it. */
export interface RequestSite {
  readonly macro: Macro;
  readonly expansion: Expansion;
  readonly override: RequestOverride | undefined;
  readonly unit: Unit;
  readonly types: TypeTranslator;
  readonly overrides: Overrides;
}

/** A type, with the rule for its size. */
interface Sized {
  readonly expression: Expression;
  readonly size: Sum | undefined;
}

const isFixed = ({ factors }: Sum) => factors.every((factor) => factor === 0);
const sameSum = (a: Sum | undefined, b: Sum) =>
  a?.base === b.base && b.factors.every((factor, index) => factor === (a.factors[index] ?? 0));
const fixed = (base: number): Sum => ({ kind: 'sum', operator: '+', base, factors: [] });

function measure({ unit }: RequestSite, text: string, args: readonly number[]): number {
  const question = withArguments(text, args);
  const value = unit.measurements.value(question);
  if (value === undefined)
    throw whyNoValue(unit, question, unit.measurements.error(question)?.message);
  return Number(BigInt.asUintN(32, value));
}

/** The type that the overrides give. */
function overriddenType(
  { macro, override, types, unit }: RequestSite,
  use: Use,
): Sized | undefined {
  if (override?.type === undefined) return undefined;
  const { name, params = [] } = macro;
  const [text, length] = splitLength(override.type, params);
  const type = types.named(text, `requests.${name}`);
  if (length === undefined || type.kind !== 'array') {
    const size = sizeOf(type, unit.target);
    return {
      expression: types.translate(type, use),
      size: size === undefined ? undefined : fixed(size),
    };
  }
  const times = (factor: number) => ({
    ...fixed(0),
    factors: params.map((param) => (param === length ? factor : 0)),
  });
  return {
    expression: types.arrayOf(type.element, times(1), use),
    size: times(sizeOf(type.element, unit.target) ?? NaN),
  };
}

/** What a macro has in place of the type that is copied, if that is so. */
function inPlaceOfType({ expansion, unit }: RequestSite): string | undefined {
  const text = expansion.call?.type ?? '';
  const type = unit.types.get(text);
  if (type && 'kind' in type && resolved(type).kind === 'pointer') return 'a pointer';
  return /^[( ]*(sizeof\b|\d)/.test(text) ? 'a size' : undefined;
}

/** What a macro such as `_IOW('a', 1, int *)` points to. `void *` and `char *` give no size. */
function pointeeOf({ expansion, unit }: RequestSite): CType | undefined {
  const type = unit.types.get(expansion.call?.type ?? '');
  const pointer = type && 'kind' in type ? resolved(type) : undefined;
  if (pointer?.kind !== 'pointer' || isBuiltin(pointer.to, 'void', 'char', 'function'))
    return undefined;
  return sizeOf(pointer.to, unit.target) === undefined ? undefined : pointer.to;
}

/** The type that is copied because `pointerArgs` says so. An override of the request comes first. */
function copiedPointee(site: RequestSite, use: Use): Sized | undefined {
  const { override: { arg } = {}, overrides, types } = site;
  if (overrides.pointerArgs !== 'pointee' || arg === 'value' || arg === 'none') return undefined;
  const pointee = pointeeOf(site);
  return pointee && { expression: types.translate(pointee, use), size: undefined };
}

/** The type that the number names. `size` is what the number says of it. */
function declaredType(site: RequestSite, size: Sum, use: Use): Expression {
  const { expansion, unit, types } = site;
  const text = expansion.call?.type;
  const type = text === undefined ? undefined : unit.types.get(text);
  if (type && !('kind' in type)) throw new Unbindable(type.message);
  if (!type || !isFixed(size)) return sizedArray(site, type, size, use);

  // Only its size counts, since such a request takes an address or has an override.
  if (resolved(type).kind === 'pointer') return imported('ulong');
  return types.translate(type, use);
}

function sizedArray(
  { unit, types }: RequestSite,
  type: CType | undefined,
  size: Sum,
  use: Use,
): Expression {
  const element = type?.kind === 'array' ? type.element : undefined;
  const each = (element && sizeOf(element, unit.target)) || 1;
  if (!element || each === 1 || [size.base, ...size.factors].some((term) => term % each !== 0)) {
    return call('bytes', isFixed(size) ? literal(size.base) : size);
  }
  const count = {
    ...size,
    base: size.base / each,
    factors: size.factors.map((factor) => factor / each),
  };
  return types.arrayOf(element, count, use);
}

function typeByte(type: Sum): Expression {
  if (!isFixed(type)) return type;
  const character = String.fromCharCode(type.base);
  return /[A-Za-z]/.test(character) ? literal(character) : hex(type.base);
}

/** The whole number as one expression, for a request that no `_IO` macro rebuilds. */
function wholeNumber({ nr, type, size }: Rule, first: number): Expression {
  const factors = nr.factors.map(
    (factor, at) => factor + (type.factors[at] ?? 0) * 0x100 + (size.factors[at] ?? 0) * 0x10000,
  );
  const sum: Sum = { ...nr, base: first, factors };
  return isFixed(sum) ? hex(first) : sum;
}

function request(
  site: RequestSite,
  rule: Rule,
  first: number,
  use: Use,
): Pick<Definition, 'expression' | 'usage'> {
  const { macro, expansion, override = {}, overrides } = site;
  const { name, params = [] } = macro;
  const ones = params.map(() => 1);
  const dir = expansion.call && measure(site, expansion.call.dir, ones);
  const real = overriddenType(site, use) ?? (dir ? copiedPointee(site, use) : undefined);
  const unclear = real || override.arg ? undefined : inPlaceOfType(site);
  if (unclear) {
    const advice = pointeeOf(site)
      ? POINTEE_ADVICE
      : 'If the driver copies a value, give its "type" in an overrides file';
    use.notes.push(
      `${name} names ${unclear} and not what is copied, so with no override it takes an address. ${advice}`,
    );
  }
  const arg = override.arg ?? (unclear ? 'value' : dir === undefined ? undefined : ARGS[dir]);
  const copies = arg === 'set' || arg === 'get' || arg === 'update';
  const refuse = (problem: string) => overrideError(overrides, `requests.${name}`, problem);
  if (arg === undefined) {
    if (site.override) throw refuse("its number does not say how it is called, so it needs 'arg'");
    throw new Unbindable('its number is computed, and does not say how it is called');
  }
  if (real && !copies) throw refuse("its number has no direction, so a type needs 'arg' too");
  if (copies && !real && (!dir || inPlaceOfType(site)))
    throw refuse("its number names no type, so it needs 'type'");

  if (override.status && arg !== 'get' && arg !== 'update') {
    throw refuse(`with arg '${arg}' a call gives the status anyway, so it needs no 'status'`);
  }
  const flags = {
    status: override.status || undefined,
    waits: override.waits || undefined,
    ordered: override.ordered || undefined,
  };
  const named = real ? expansion.call?.type?.replace(/\*[^*]*$/, '') : expansion.call?.type;
  const usage = usageOf(
    { ...override, arg, type: override.type ?? named },
    params,
    Boolean(unclear),
  );
  const size = expansion.call ? measure(site, expansion.call.size, ones) : 0;
  // A part that is too large for its field spills into the next one, and drivers match the result.
  const intact = dir === first >>> 30 && (!isFixed(rule.size) || size === rule.size.base);
  if (!intact || (dir === 0 && !sameSum(fixed(0), rule.size))) {
    const type = copies ? (real?.expression ?? declaredType(site, fixed(size), use)) : undefined;
    const settings = options({ name, arg, type, ...flags });
    return { expression: call('defineRequest', wholeNumber(rule, first), settings), usage };
  }

  // Where the number only has a size, the real type can take the place of so many bytes.
  const sizeOnly = !isFixed(rule.size) || expansion.call?.type === undefined;
  const fits = dir !== 0 && sizeOnly && sameSum(real?.size, rule.size);
  const declared =
    dir === 0 ? undefined : fits ? real?.expression : declaredType(site, rule.size, use);
  const settings = options({
    name,
    arg: arg === ARGS[dir] ? undefined : arg,
    type: fits ? undefined : real?.expression,
    ...flags,
  });
  const nr = isFixed(rule.nr) ? hex(rule.nr.base) : rule.nr;
  return {
    expression: call(MAKERS[dir] ?? '', typeByte(rule.type), nr, declared, settings),
    usage,
  };
}

/** Translates a request. One whose argument cannot be told or expressed becomes a plain number. */
export function translateRequest(site: RequestSite): Definition {
  const { macro, expansion } = site;
  const { name, params, offset } = macro;
  const count = params?.length ?? 0;
  const type = expansion.call?.type ?? '';
  if (
    params?.some(
      (param, at) =>
        param.endsWith('...') || type.replace(/\[.*\]|[()\s]/g, '').endsWith(placeholder(at)),
    )
  ) {
    throw new Unbindable('it takes a type as an argument');
  }
  const numberAt = (args: number[]) => measure(site, expansion.text, args);
  const first = numberAt(Array<number>(count).fill(0));
  const { rule, numbers: samples } = fitRule(count, numberAt);
  const numbers: NumberFact[] = params ? samples : [{ args: undefined, number: first }];
  const wrap = (body: Expression): Expression =>
    params ? { kind: 'function', params, body } : body;

  const notes: string[] = [];
  const use = { path: name, kept: site.override?.keeps, notes };
  try {
    const { expression, usage } = request(site, rule, first, use);
    return {
      key: name,
      kind: 'request',
      expression: wrap(expression),
      offset,
      notes,
      usage,
      numbers,
    };
  } catch (error) {
    if (!(error instanceof Unbindable) || params) throw error;
    const note = `${name} is bound as a plain number: ${error.message}`;
    return { key: name, kind: 'number', expression: hex(first), offset, notes: [note], numbers };
  }
}
