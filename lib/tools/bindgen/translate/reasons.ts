// Why something does not compile, traced back to the name that is missing.

import { basename } from 'node:path';
import { identifiersIn } from '../compile/expansion';
import { missingName } from '../compile/prelude';
import type { Macro } from '../compile/preprocessed';
import type { Unit } from '../compile/unit';
import { Unbindable } from '../error';

const NO_INTEGER = 'it is not an integer constant';

const listed = (names: readonly string[]) => names.join(', ').replace(/, (?=[^,]*$)/, ' and ');

function lacking(unit: Unit, names: readonly string[], seen: readonly string[]): Unbindable {
  const missing = names.filter((name) => !unit.dropped.has(name) && !unit.source.macros.has(name));
  if (missing.length > 0) {
    const verb = missing.length > 1 ? 'are' : 'is';
    return new Unbindable(`it needs ${listed(missing)}, which ${verb} not defined`, missing);
  }
  const [name = ''] = names;
  const macro = unit.source.macros.get(name);
  const cause = unit.dropped.has(name)
    ? whyDropped(unit, name, seen)
    : macro && whyNoExpression(macro);
  if (!cause || cause.message === NO_INTEGER) return new Unbindable(NO_INTEGER);
  const because = cause.missing?.length
    ? ` for lack of ${listed(cause.missing)}`
    : `: ${cause.message}`;
  return new Unbindable(`it needs ${name}, which is left out${because}`, cause.missing);
}

/** Why a declaration was taken out of the code. */
export function whyDropped(unit: Unit, key: string, seen: readonly string[] = []): Unbindable {
  const error = unit.dropped.get(key)?.error ?? { file: '', line: 0, message: '' };
  const name = missingName(error);
  if (name && name !== key && !seen.includes(name)) return lacking(unit, [name], [...seen, key]);
  const place = `${basename(error.file)}:${error.line}`;
  return new Unbindable(`it does not compile as C (${place}: ${error.message})`, []);
}

/** Why an expression has no value. `otherwise` is the reason if no name in it is missing. */
export function whyNoValue(unit: Unit, text: string, otherwise = NO_INTEGER): Unbindable {
  const error = unit.measurements.error(text);
  const named = error && missingName(error);
  const names = identifiersIn(text).filter((name) => !unit.declarations.has(name));
  // A macro such as `#define mtu u.mtu` or `#define STATIC static` is no number in any header.
  if (/^[\w\s]*\.[\w.]+$|\b(static|extern|inline|__attribute__)\b/.test(text))
    return new Unbindable(otherwise);
  if (named?.includes(' ')) names.push(named);
  return names.length > 0 ? lacking(unit, names, []) : new Unbindable(otherwise);
}

/** Why a macro cannot stand in an expression. */
export function whyNoExpression({ body, params }: Macro): Unbindable {
  if (params || !/^[^;{}"]+;$/.test(body)) return new Unbindable(NO_INTEGER);
  return new Unbindable('its definition ends with a stray semicolon', []);
}
