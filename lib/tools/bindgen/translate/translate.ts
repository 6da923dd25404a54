import { type CEnum, isRecord, nameOf, spellingOf } from '../compile/c-model';
import { type Expansion, expansionOfCode } from '../compile/expansion';
import { MAKES_REQUEST } from '../compile/preprocess';
import type { Macro } from '../compile/preprocessed';
import type { Unit } from '../compile/unit';
import { type Definition, isExportable, nameIn, type Omission } from '../definition';
import { Unbindable } from '../error';
import type { Expression } from '../expression';
import type { Overrides } from '../overrides';
import { whyDropped, whyNoExpression, whyNoValue } from './reasons';
import { translateRequest } from './request-translator';
import { TypeTranslator } from './type-translator';

/** A header's exports on one ABI. */
export interface Translation {
  readonly unit: Unit;
  readonly definitions: ReadonlyMap<string, Definition>;
  readonly omissions: ReadonlyMap<string, Omission>;
  /** The `record.member` keys that overrides could match. */
  readonly memberKeys: ReadonlySet<string>;
}

function integer(value: bigint, hex: boolean): Expression {
  return {
    kind: 'literal',
    value: Number.isSafeInteger(Number(value)) ? Number(value) : value,
    hex,
  };
}

function translateConstant({ name, offset }: Macro, { text }: Expansion, unit: Unit): Definition {
  let value = unit.measurements.value(text);
  if (value === undefined) throw whyNoValue(unit, text);
  // C makes the flag `1 << 31` negative. It is meant for an unsigned field, like its neighbours.
  if (value < 0n && text.includes('<<') && !/[-~]/.test(text)) {
    value = BigInt.asUintN(value < -(2n ** 31n) ? 64 : 32, value);
  }
  const expression = integer(value, /0x|<<|\|/i.test(text) && value >= 0n);
  return { key: name, kind: 'constant', expression, offset };
}

function translateMacro(
  macro: Macro,
  unit: Unit,
  types: TypeTranslator,
  overrides: Overrides,
): Definition {
  const expansion = unit.macros.get(macro);
  if (!expansion) throw whyNoExpression(macro);
  // `#define TIOCINQ FIONREAD` is called as FIONREAD is.
  const override = overrides.requests.get(macro.name) ?? overrides.requests.get(macro.body);
  if (expansion.encoded || override) {
    return translateRequest({ macro, expansion, override, unit, types, overrides });
  }
  if (macro.params) throw new Unbindable('it takes arguments and is not a request');
  return translateConstant(macro, expansion, unit);
}

function translateEnum(key: string, { members, offset }: CEnum): Definition {
  const entries = [...(members ?? [])]
    .filter(([name]) => isExportable(name))
    .map(([name, value]) => ({ key: name, value: integer(value, false) }));
  return { key, kind: 'enum', expression: { kind: 'object', entries, style: 'constant' }, offset };
}

/** Decides what each of a header's declarations becomes on one ABI. */
export function translate(unit: Unit, overrides: Overrides): Translation {
  const { declarations, macros, owns } = unit;
  const types = new TypeTranslator(unit, overrides);
  const { definitions, memberKeys } = types;
  const omissions = new Map<string, Omission>();

  const add = (key: string, make: () => Definition | undefined, request = false) => {
    const name = nameIn(key);
    try {
      const reason = overrides.omit.get(name);
      if (reason !== undefined) throw new Unbindable(reason);
      if (!isExportable(name) || name === 'default') {
        throw new Unbindable('JavaScript cannot export that name');
      }
      const definition = make();
      if (definition) definitions.set(key, definition);
    } catch (error) {
      if (!(error instanceof Unbindable)) throw error;
      definitions.delete(key);
      omissions.set(key, { name: key, reason: error.message, request, missing: error.missing });
    }
  };

  for (const type of declarations.tagged.filter(({ offset }) => owns(offset))) {
    const key = spellingOf(type);
    if (isRecord(type)) {
      if (key) add(key, () => void types.define(type));
      continue;
    }
    for (const [name, value] of type.members ?? []) {
      add(name, () => ({
        key: name,
        kind: 'constant',
        expression: integer(value, false),
        offset: type.offset,
      }));
    }
    if (key) add(key, () => translateEnum(key, type));
  }
  for (const typedef of declarations.typedefs.values()) {
    const { name, type, offset } = typedef;
    if (!owns(offset)) continue;
    const isTagged = isRecord(type) || type.kind === 'enum';
    if (isTagged && nameOf(type) === name) continue;
    add(name, () => {
      if (type.kind === 'enum') return translateEnum(name, type);
      const notes: string[] = [];
      return {
        key: name,
        kind: 'type',
        expression: types.translate(typedef, { path: name, notes }),
        offset,
        notes,
      };
    });
  }
  for (const text of overrides.types) {
    add(text, () => void types.translate(types.named(text, 'types'), { path: text, notes: [] }));
  }
  for (const [macro, expansion] of macros) {
    // `#define A A` after `enum { A }` only lets `#ifdef` see it.
    if (macro.body === macro.name && (definitions.has(macro.name) || omissions.has(macro.name)))
      continue;
    if (definitions.get(macro.name)?.kind === 'type') {
      omissions.set(`#${macro.name}`, {
        name: `#define ${macro.name}`,
        reason: 'a type has that name',
        request: false,
      });
    } else {
      // One with parameters is more often a helper, such as `MY_IOR(nr, type)`, than a request.
      const request =
        !macro.params && (expansion?.encoded || MAKES_REQUEST.test(expansion?.text ?? macro.body));
      add(
        macro.name,
        () => translateMacro(macro, unit, types, overrides),
        request || overrides.requests.has(macro.name),
      );
    }
  }
  for (const { name, kind, offset } of declarations.others) {
    if (owns(offset) && !definitions.has(name) && !omissions.has(name))
      omissions.set(name, { name, reason: `it is a ${kind}`, request: false });
  }
  for (const [key, { offset, initializer = '' }] of unit.dropped) {
    if (!owns(offset) || definitions.has(key)) continue;
    const refuse = () => {
      throw whyDropped(unit, key);
    };
    add(key, refuse, expansionOfCode(initializer).encoded || MAKES_REQUEST.test(initializer));
  }
  return { unit, definitions, omissions, memberKeys };
}
