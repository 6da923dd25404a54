import * as devnode from 'devnode';
import type { Abi } from 'devnode';
import { type Definition, nameIn, type Omission } from '../definition';
import { evaluate, type Expression, walk } from '../expression';
import { overrideError, type Overrides } from '../overrides';
import { type Doubt, doubtsAbout } from '../translate/doubts';
import type { Translation } from '../translate/translate';
import { gapsOf } from './gaps';
import { merge } from './merge';
import { exportNames } from './names';
import { verify } from './verify';

/** One export of a binding, right on every ABI. */
export interface Export {
  /** Its name in C, such as `struct rtc_time`. */
  readonly key: string;
  /** Its name in the module. */
  readonly name: string;
  readonly kind: Definition['kind'];
  readonly expression: Expression;
  /** For a type that some ABIs lack, those that export it. Others need it for what they skip. */
  readonly exportedOn?: readonly Abi[];
  readonly notes: readonly string[];
  /** What it is on each ABI that has it, with the compiler's numbers. */
  readonly variants: ReadonlyMap<Abi, Definition>;
}

/** An ABI that a header could not be compiled for. */
export interface UncheckedAbi {
  readonly abi: Abi;
  readonly reason: string;
}

/** A header, translated and checked against the compiler. */
export interface Binding {
  /** The live requests, types and constants: what the generated module exports on this host. */
  readonly exports: Readonly<Record<string, unknown>>;
  /** The same exports as they are printed, each after those it needs. */
  readonly definitions: readonly Export[];
  readonly omitted: readonly Omission[];
  /** The ABIs that it was checked for. */
  readonly abis: readonly Abi[];
  readonly unchecked: readonly UncheckedAbi[];
  /** The lines of C that were put before the header, for the basic types that it forgot. */
  readonly basics: readonly string[];
  /** Where a name that is not defined decided a layout or a number. */
  readonly doubts: readonly Doubt[];
  /** The includes that were not found on any ABI. */
  readonly skipped: readonly string[];
  /** The system headers that it includes and that have requests, which are not exported. */
  readonly withRequests: readonly string[];
}

type Merged = Omit<Export, 'name'>;

const referencesIn = (expression: Expression) =>
  [...walk(expression)].flatMap((part) => (part.kind === 'reference' ? part.key : []));

/** `unknownOn` has the ABIs that may well have it, but whose C library is not there to say. */
function mergeDefinition(
  key: string,
  translations: readonly Translation[],
  unknownOn: readonly Abi[],
): Merged {
  const variants = new Map<Abi, Definition>();
  for (const { unit, definitions } of translations) {
    const definition = definitions.get(key);
    if (definition) variants.set(unit.target.abi, definition);
  }
  const all = [...variants.values()];
  const kind = all[0]?.kind ?? 'constant';
  const notes = [...new Set(all.flatMap((definition) => definition.notes ?? []))];
  const expression = merge([...variants].map(([abi, { expression }]) => ({ abi, expression })));
  // A type follows the ABI by itself, as a number does not.
  const assumed = kind === 'constant' ? 0 : unknownOn.length;
  if (variants.size + assumed === translations.length)
    return { key, kind, expression, notes, variants };

  const abis = [...variants.keys()];
  const reason = translations.map(({ omissions }) => omissions.get(key)?.reason).find(Boolean);
  notes.push(`${key} exists only on ${abis.join(', ')}${reason ? ` (elsewhere: ${reason})` : ''}`);
  if (kind === 'type') return { key, kind, expression, exportedOn: abis, notes, variants };
  return { key, kind, expression: { kind: 'only', abis, value: expression }, notes, variants };
}

/** The header's order, except that a definition comes after those it refers to. */
function inOrder(merged: ReadonlyMap<string, Merged>): Merged[] {
  const ordered = new Set<Merged>();
  const visit = (definition: Merged | undefined) => {
    if (!definition || ordered.has(definition)) return;
    for (const key of referencesIn(definition.expression)) visit(merged.get(key));
    ordered.add(definition);
  };
  merged.forEach(visit);
  return [...ordered];
}

/** devnode as a module sees it on another ABI. Types and requests are left to their `forAbi`. */
function devnodeOn(abi: Abi): Record<string, unknown> {
  const perAbi = (branches: Record<string, unknown>) => {
    const branch = branches[abi] ?? branches.default;
    return devnode.isCType(branch) || devnode.isRequest(branch)
      ? devnode.perAbi(branches as never)
      : branch;
  };
  return { ...devnode, perAbi };
}

/** Joins the translations for all ABIs into one binding, builds it, and checks what was built. */
export function buildBinding(
  translations: readonly Translation[],
  failed: readonly UncheckedAbi[],
  overrides: Overrides,
): Binding {
  const keys = new Set(
    translations.flatMap(({ definitions }) =>
      [...definitions.values()].sort((a, b) => a.offset - b.offset).map(({ key }) => key),
    ),
  );
  const skipped = (translations[0]?.unit.skipped ?? []).filter((name) =>
    translations.every(({ unit }) => unit.skipped.includes(name)),
  );
  const gaps = gapsOf(translations, skipped);
  const unchecked = [...failed, ...gaps.map(({ abi, reason }) => ({ abi, reason }))];
  const unknownOn = (key: string) => gaps.filter(({ lost }) => lost.has(key)).map(({ abi }) => abi);
  const merged = new Map(
    [...keys].map((key) => [key, mergeDefinition(key, translations, unknownOn(key))]),
  );
  const omitted = new Map(
    translations.flatMap(({ omissions }) => [...omissions]).filter(([key]) => !keys.has(key)),
  );

  const abis = translations.map(({ unit }) => unit.target.abi);
  const host = {
    abi: devnode.hostAbi,
    devnode: { ...devnode },
    definitions: new Map<string, unknown>(),
  };
  const scopes = [
    host,
    ...abis.map((abi) => ({
      abi,
      devnode: devnodeOn(abi),
      definitions: new Map<string, unknown>(),
    })),
  ];
  const built = inOrder(merged).filter(({ key, kind, expression, variants }) => {
    const leaveOut = (reason: string) => {
      omitted.set(key, { name: key, reason, request: kind === 'request' });
      return false;
    };
    const missing = referencesIn(expression).find((other) => omitted.has(other));
    if (missing) return leaveOut(`it needs ${missing}, which is left out`);
    try {
      for (const scope of scopes) scope.definitions.set(key, evaluate(expression, scope));
    } catch (error) {
      if (!(error instanceof TypeError || error instanceof RangeError)) throw error;
      const entry = [...overrides.fields.keys()].find((field) =>
        field.startsWith(`${nameIn(key)}.`),
      );
      if (entry) throw overrideError(overrides, `fields of ${nameIn(key)}`, error.message);
      return leaveOut(error.message);
    }
    for (const { abi, definitions } of scopes.slice(1)) {
      const variant = variants.get(abi);
      if (variant) verify(definitions.get(key), variant, abi);
    }
    return true;
  });

  const names = exportNames(built.map(({ key }) => key));
  const definitions = built.map((definition) => {
    const { key, notes } = definition;
    const name = names.get(key) ?? key;
    const renamed =
      name === nameIn(key) ? [] : [`${key} is exported as ${name}, since its name is taken`];
    return { ...definition, name, notes: [...notes, ...renamed] };
  });
  const exports = Object.fromEntries(
    definitions.map(({ key, name, exportedOn }) => [
      name,
      exportedOn?.includes(host.abi) === false ? undefined : host.definitions.get(key),
    ]),
  );
  const basics = [...new Set(translations.flatMap(({ unit }) => unit.basics))];
  const { doubts, hidden } = doubtsAbout(translations);
  return {
    exports,
    definitions,
    omitted: [...omitted.values(), ...hidden.filter(({ name }) => !omitted.has(name))],
    abis: abis.filter((abi) => gaps.every((gap) => gap.abi !== abi)),
    unchecked,
    basics,
    doubts,
    skipped,
    withRequests: translations[0]?.unit.withRequests ?? [],
  };
}
