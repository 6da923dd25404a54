import { type Expansion, expansionOfCode } from './expansion';
import type { Macro, Preprocessed } from './preprocessed';
import { constantsIn, enumsIn, statementsOf } from './statements';

/**
 * The `static const` integers of a header, and those of its enumerators that are requests, each as
 * the macro that would mean the same. `isNamed` says whether the overrides call a name a request.
 */
export function constantsAsMacros(
  source: Preprocessed,
  owns: (offset: number) => boolean,
  isNamed: (name: string) => boolean,
): [Macro, Expansion][] {
  const { code } = source;
  const found = new Map<string, [Macro, Expansion]>();
  const add = (name: string, body: string, offset: number, text: string, always: boolean) => {
    const expansion = { ...(found.get(body)?.[1] ?? expansionOfCode(body)), text };
    if (isNamed(name) || (owns(offset) && (always || expansion.encoded)))
      found.set(name, [{ name, params: undefined, body, offset }, expansion]);
  };
  for (const { start, end } of statementsOf(code)) {
    const text = code.slice(start, end);
    if (!/\b(enum|const)\b/.test(text)) continue;
    for (const { name, initializer = '' } of enumsIn(text).flat())
      add(name, initializer, end - 1, name, false);
    for (const { name, initializer } of constantsIn(text))
      add(name, initializer, end - 1, `((__typeof__(${name}))(${initializer}))`, true);
  }
  return [...found.values()];
}
