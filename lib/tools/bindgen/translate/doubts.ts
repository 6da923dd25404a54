import { basename } from 'node:path';
import type { Conditional } from '../compile/conditionals';
import { isRightlyUndefined } from '../compile/prelude';
import { MAKES_REQUEST } from '../compile/preprocess';
import type { Unit } from '../compile/unit';
import type { Omission } from '../definition';
import type { Translation } from './translate';

/** A name whose value the header cannot know, and which decided a layout or a number. */
export interface Doubt {
  readonly name: string;
  readonly message: string;
}

const MAX_NAMED = 3;
/** The text of a macro that stands for a type or an attribute. */
const SHAPES_LAYOUT = /packed|aligned|\b(int|long|short|char|_*[us]\d+|\w+_t)\b/;

/** The names in a conditional that the driver's build may have defined otherwise. */
function unknownNames({ names, file, line, endLine, inside }: Conditional, unit: Unit): string[] {
  return names.filter((name) => {
    const first = unit.source.firstMentions.get(name);
    if (first?.file.path === '<command line>') return false;
    if (name === 'LINUX_VERSION_CODE') return true;
    if (name === '__KERNEL__') return inside !== undefined && !file.system;
    if (isRightlyUndefined(name)) return false;
    if (!first) return true;
    // `#ifndef N`, `#define N 4` gives a default, which only a kernel option is likely to replace.
    const comesLater = first.file === file && first.line > line;
    return comesLater && (first.line > endLine || name.startsWith('CONFIG_'));
  });
}

/** Whether a conditional takes the C library's `__BIG_ENDIAN` for the kernel's. */
function mistakesByteOrder({ names }: Conditional, { source }: Unit): boolean {
  const compares = names.some((name) => name.includes('BYTE_ORDER'));
  return !compares && names.includes('__BIG_ENDIAN') && source.macros.has('__BIG_ENDIAN');
}

/** What would be different if a conditional had gone another way. */
function decidedBy(conditional: Conditional, { unit, definitions }: Translation): string[] {
  const { inside, skippedMacros, skippedNames, packs, names } = conditional;
  if (inside?.includes(' ')) return definitions.has(inside) ? [inside] : [];
  if (inside) return [`an unnamed ${inside}`];
  const macros = [...skippedMacros].filter(([name, text]) => {
    const taken = unit.source.macros.get(name);
    if (!taken || definitions.has(name)) return definitions.has(name);
    return (taken.params ? MAKES_REQUEST : SHAPES_LAYOUT).test(`${text} ${taken.body}`);
  });
  return [
    ...macros.map(([name]) => name),
    ...skippedNames.filter((key) => definitions.has(key)),
    ...names.filter((name) => name.startsWith('CONFIG_') && definitions.has(name)),
    ...(packs ? ['the packing of structs'] : []),
  ];
}

function messageFor(name: string, place: string, decided: readonly string[]): string {
  const more = decided.length > MAX_NAMED ? ` and ${decided.length - MAX_NAMED} more` : '';
  const what = `${decided.slice(0, MAX_NAMED).join(', ')}${more} (${place})`;
  if (name === '__BIG_ENDIAN')
    return `${name} decides ${what}. The C library defines it on every machine and the kernel does not, so the driver may differ.`;
  if (name === 'LINUX_VERSION_CODE')
    return `${name} decides ${what}, and is that of the installed headers. If the driver's kernel differs, name its headers with -I.`;
  return `${name} is not defined, and decides ${what}. Give -D ${name} if the driver was built with it, or else -U ${name}.`;
}

/** The undefined names that decided something, and the requests that such names keep hidden. */
export function doubtsAbout(translations: readonly Translation[]) {
  const found = new Map<string, { place: string; decided: Set<string> }>();
  const hidden = new Map<string, Omission>();
  const isBound = (name: string) => translations.some(({ definitions }) => definitions.has(name));
  for (const translation of translations) {
    const { unit } = translation;
    for (const conditional of unit.conditionals) {
      const names = unknownNames(conditional, unit);
      for (const [name, text] of names.length > 0 ? conditional.skippedMacros : []) {
        if (!/^\s/.test(text) || !MAKES_REQUEST.test(text) || isBound(name)) continue;
        const reason = `it is defined only under a condition on ${names.join(' and ')}: try -D`;
        hidden.set(name, { name, reason, request: true });
      }
      if (mistakesByteOrder(conditional, unit)) names.push('__BIG_ENDIAN');
      const decided = names.length > 0 ? decidedBy(conditional, translation) : [];
      for (const name of decided.length > 0 ? names : []) {
        const place = `${basename(conditional.file.path)}:${conditional.line}`;
        const known = found.get(name) ?? { place, decided: new Set() };
        found.set(name, { ...known, decided: new Set([...known.decided, ...decided]) });
      }
    }
  }
  const doubts: Doubt[] = [...found].map(([name, { place, decided }]) => ({
    name,
    message: messageFor(name, place, [...decided]),
  }));
  // An `#error` is passed over when an include was skipped, which may be its only cause.
  for (const { file, line, message } of translations[0]?.unit.errors ?? []) {
    if (
      message.startsWith('function-like macro') ||
      !translations[0]?.unit.source.files.some((it) => it.path === file && !it.system)
    )
      continue;
    const place = `${basename(file)}:${line}`;
    doubts.push({
      name: place,
      message: `${place} gives an error, perhaps for want of a skipped include: ${message}`,
    });
  }
  return { doubts, hidden: [...hidden.values()] };
}
