import type { Macro } from './preprocessed';
import { LITERAL, splitAt } from './statements';

/** What the preprocessor makes of one macro. A function-like one has placeholders in it. */
export interface Expansion {
  /** The C expression, with no macro left in it. */
  readonly text: string;
  /** Whether `_IOC` had a part in it. */
  readonly encoded: boolean;
  /** If it is one `_IOC(...)` and nothing more, that call's arguments. */
  readonly call?: { readonly dir: string; readonly size: string; readonly type?: string };
}

const MARK = '__devnode_expansion';
const CALL = '__devnode_ioc';
const SEPARATOR = '__devnode_next';

/** What stands for a macro's parameter in its expansion. */
export const placeholder = (index: number): string => `__devnode_param_${index}`;

/** An expansion with integers in the place of the parameters. */
export function withArguments(text: string, values: readonly number[]): string {
  return text.replace(/\b__devnode_param_(\d+)\b/g, (_, index) => String(values[Number(index)]));
}

/** Whether text can be put between parentheses without disturbing the code around it. */
function isSelfContained(text: string): boolean {
  const code = text.replace(/'(?:\\.|[^'\\])+'/g, '0');
  if (/[;{}"'\\]|<%|%>|<:|:>|\b_Pragma\b/.test(code)) return false;
  const closers: string[] = [];
  for (const character of code) {
    if (character === '(' || character === '[') closers.push(character === '(' ? ')' : ']');
    else if ((character === ')' || character === ']') && closers.pop() !== character) return false;
  }
  return closers.length === 0;
}

function withoutParentheses(text: string): string {
  const inner = /^\s*\((.*)\)\s*$/.exec(text)?.[1];
  return inner !== undefined && isSelfContained(inner) ? withoutParentheses(inner) : text.trim();
}

/** The text between the parentheses, if `text` is `name(...)` and nothing more. */
function argumentOf(name: string, text: string): string | undefined {
  const inner = new RegExp(`^${name}\\s*\\((.*)\\)$`).exec(withoutParentheses(text))?.[1];
  return inner !== undefined && isSelfContained(inner) ? inner.trim() : undefined;
}

/** How far `_IOC` shifts the direction, the type, the number and the size, without parentheses. */
const SHIFTS = ['0+8+8+14', '0+8', '0', '0+8+8'];

/** The same facts about code that is already expanded, where `_IOC` has become four shifts. */
export function expansionOfCode(text: string): Expansion {
  const bare = (code: string) => code.replace(/[\s()]/g, '');
  const encoded = bare(text).includes(`<<${SHIFTS[0]}|`);
  const terms = encoded ? splitAt(withoutParentheses(text), '|') : [];
  const [dir, , , size] = terms.map((term, at) => {
    const [, value, shift = ''] = /^(.*)<<(.*)$/.exec(withoutParentheses(term)) ?? [];
    return terms.length === SHIFTS.length && bare(shift) === SHIFTS[at] ? value : undefined;
  });
  if (dir === undefined || size === undefined) return { text, encoded };
  return { text, encoded, call: { dir, size, type: argumentOf('sizeof', size) } };
}

const KEYWORD =
  /^(void|char|short|int|long|float|double|(un)?signed|const|volatile|sizeof|_Bool|_Alignof|_*(typeof|alignof|extension|attribute)_*|__(builtin|devnode)_\w+|__int128)$/;

/** The names in an expansion that are neither keywords, tags nor members. */
export function identifiersIn(text: string): string[] {
  const code = text.replace(LITERAL, '0').replace(/(\b(struct|union|enum)\b|\.|->)\s*\w+/g, ' ');
  return [...new Set(code.match(/\b[A-Za-z_]\w*/g))].filter((name) => !KEYWORD.test(name));
}

/** How a macro is used: its name, with placeholders if it takes arguments. */
export function invocation({ name, params }: Macro): string {
  return params ? `${name}(${params.map((_, index) => placeholder(index)).join(', ')})` : name;
}

/**
 * Source that, after the header, expands each text twice: as it is, and with `_IOC` left standing
 * so that the type inside a request can be seen. Macros that hold statements or strings are
 * removed first, which keeps them and their users from upsetting the rest.
 */
export function expansionSource(texts: readonly string[], macros: Iterable<Macro>): string {
  const uses = texts.map((text) => `${MARK} ${text}`);
  return [
    ...[...macros].filter(({ body }) => !isSelfContained(body)).map(({ name }) => `#undef ${name}`),
    ...uses,
    '#undef _IOC',
    `#define _IOC(dir, type, nr, size) ${CALL}(dir ${SEPARATOR} size)`,
    ...uses,
  ].join('\n');
}

/** Reads the preprocessor's output for `expansionSource`. Undefined marks what is no expression. */
export function readExpansions(output: string, count: number): (Expansion | undefined)[] {
  const texts = output
    .split(MARK)
    .slice(1)
    .map((text) => text.replace(/\s*\n\s*/g, ' ').trim());
  return Array.from({ length: count }, (_, index) => {
    const [text, marked = ''] = [texts[index], texts[count + index]];
    if (texts.length !== 2 * count || !text || !isSelfContained(text)) return undefined;
    const [dir, size, ...nested] = argumentOf(CALL, marked)?.split(SEPARATOR) ?? [];
    if (dir === undefined || size === undefined || nested.length > 0) {
      return { text, encoded: marked.includes(CALL) };
    }
    return { text, encoded: true, call: { dir, size, type: argumentOf('sizeof', size) } };
  });
}
