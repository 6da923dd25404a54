// What a driver shares with a C++ program is C with another spelling, since the driver is in C.
// This respells it. The rest, such as templates and inheritance, is left as it is: it does
// not compile as C, and so is left out. Everything stays on its line.

import { expansionOfCode } from './expansion';
import { closerOf, LITERAL, type Span, statementsOf, withoutAttributes } from './statements';

const SIGNS =
  /\bnamespace\b[\w\s:]*\{|\bextern\s*"C"|\bconstexpr\b|\bclass\s+\w+\s*[:{]|\busing\s+\w+\s*=|\w::\w|\bstatic_cast\b/;
const SCOPED_ENUM = /\benum\s+(?:class|struct)\s+(\w+)([\w\s:]*\{)([^{}]*)\}/g;
const METHOD = /^\s*(?:~|(?:[\w<>,]+[\s*&]+)+)(?:operator\b[^(]*|(?!__)\w*[a-z]\w*\s*)\((?!\s*\*)/;

/** In C a `const` is no constant expression, except in this form. */
const FOLDED_LENGTH = '__builtin_constant_p($2) ? ($2) : -1';

const lineBreaks = (text: string) => text.replace(/(?<=\n)(#.*)|[^\n]/g, '$1');

/** Whether preprocessed code has something in it that only C++ has. */
export function looksLikeCpp(code: string): boolean {
  return SIGNS.test(code.replace(LITERAL, (text) => (text === '"C"' ? text : '0')));
}

/** The names of the enums whose members C++ keeps in a scope of their own. */
export function scopedEnums(code: string): Set<string> {
  return new Set([...code.matchAll(SCOPED_ENUM)].map(([, name = '']) => name));
}

/** Respells names and casts. `Mode::Fast` of a scoped enum becomes `Mode_Fast`. */
export function expressionsToC(code: string, scoped: ReadonlySet<string>): string {
  return code
    .replace(/(?:\b(\w+))?::(?=\w)/g, (_, scope = '') => (scoped.has(scope) ? `${scope}_` : ''))
    .replace(/\bstatic_cast *<([\w *]+)>/g, '($1)')
    .replace(/\barray *<([\w *]+),([^<>;\n]+)>/g, `__typeof__($1[${FOLDED_LENGTH}])`)
    .replace(/\balignas\(([^()\n]*)\)/g, '__attribute__((aligned($1)))')
    .replace(/\[\[gnu::(packed)\]\]|\[\[(packed)\]\]/g, '__attribute__((packed))');
}

/** Whether a class is there to hold requests, as `static constexpr` members. */
const holdsRequests = (body: string) =>
  (body.match(/\bstatic\s+const(expr)?\b[^;]*/g) ?? []).some(
    (text) => expansionOfCode(text).encoded,
  );

/** Takes away each `namespace x {` and `extern "C" {`, and such classes, with the closing brace. */
function withoutScopes(code: string): string {
  const heads = code.matchAll(
    /\b(?:(?:inline\s+)?namespace\b[\w\s:]*|extern\s*"C(?:\+\+)?"\s*|(class|struct)\s[\w\s:,]*)\{/g,
  );
  const characters = code.split('');
  for (const { 0: head, 1: keyword, index } of heads) {
    const close = closerOf(code, index + head.length - 1);
    if (close < 0 || (keyword && !holdsRequests(code.slice(index, close)))) continue;
    characters[close] = ' ';
    for (let at = index; at < index + head.length; at++)
      if (code[at] !== '\n') characters[at] = ' ';
  }
  return characters
    .join('')
    .replace(/\bextern *"C"/g, 'extern')
    .replace(/\b(?:public|private|protected) *:(?!:)/g, '')
    .replace(/\bclass(?=\s+\w+\s*[{:;])/g, 'struct');
}

const mapStatements = (code: string, respell: (text: string) => string) =>
  statementsOf(code)
    .map(({ start, end }: Span) => respell(code.slice(start, end)))
    .join('');

/** A member without what takes no room: methods, statics and default values. */
function memberToC(text: string, tag: string): string {
  const plain = withoutAttributes(text);
  // A virtual method does take room.
  if (/\bvirtual\b/.test(plain)) return text;
  const isConstructor = new RegExp(`^\\s*(explicit\\s+)?${tag}\\s*\\(`).test(plain);
  if (isConstructor || METHOD.test(plain) || /^\s*static\b/.test(plain)) return lineBreaks(text);
  if (/\b(struct|union|enum)\b[\w\s:]*\{/.test(plain)) return text;
  return text.replace(/(?:=\s*)?\{[^{}]*\}(?=\s*;$)|=[^,;]*(?=;$)/, lineBreaks);
}

function statementToC(text: string): string {
  const plain = withoutAttributes(text);
  const [head, keyword, tag = ''] = /^\s*(struct|union|enum)\s+(\w+)[\w\s:]*\{/.exec(plain) ?? [];
  if (head === undefined) {
    return text
      .replace(/^(\s*)using +(\w+) *=([^;]*);/, '$1typedef __typeof__($3) $2;')
      .replace(/^(\s*)(?:(?:static|inline|constexpr|const) +)*constexpr\b/, '$1static const')
      .replace(/^(\s*static const +)auto\b/, '$1__auto_type')
      .replace(/^(\s*static const [\w ]+)\{([^{}]*)\}(?= *;)/, '$1 = $2');
  }
  // In C++ a tag is also the name of its type.
  const typedef = `typedef ${keyword} ${tag} ${tag};`;
  const close = closerOf(text, head.length - 1);
  if (keyword === 'enum' || close < 0) return `${text} ${typedef}`;
  const members = mapStatements(text.slice(head.length, close), (member) => memberToC(member, tag));
  const start = plain.search(/\S/);
  return `${text.slice(0, start)}${typedef} ${text.slice(start, head.length)}${members}${text.slice(close)}`;
}

/** Preprocessed C++ as C, as far as it can be. */
export function declarationsToC(code: string): string {
  const scoped = scopedEnums(code);
  const unscoped = code.replace(SCOPED_ENUM, (whole, name: string, head: string, body: string) => {
    const own = new Set([...body.matchAll(/(?:^|,)\s*(\w+)/g)].map(([, member]) => member));
    const members = body.replace(/(?<!::)\b\w+/g, (word) =>
      own.has(word) ? `${name}_${word}` : word,
    );
    const lead = lineBreaks(whole.slice(0, -(head.length + body.length + 1)));
    return `${lead}enum ${name}${head}${members}}`;
  });
  return mapStatements(expressionsToC(withoutScopes(unscoped), scoped), statementToC);
}
