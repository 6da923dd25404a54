// Just enough of C's grammar to tell where a declaration ends and what it names. What a
// declaration means is always left to clang.

/** A part of some code. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A declaration, or the definition of a function. */
export interface Statement extends Span {
  /** Where the function's body starts. */
  readonly body?: number;
}

/** An enumerator. Its span includes the comma after it. */
export interface Enumerator extends Span {
  readonly name: string;
  readonly initializer: string | undefined;
}

/** A string or a character constant. */
export const LITERAL = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

const PUNCTUATION = new RegExp(`^#.*|${LITERAL.source}|[(){}[\\];=,|]`, 'gm');
const ATTRIBUTE =
  /\b(?:__attribute_*|_Alignas)\s*\((?:[^()]|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))*\)/g;

/** Code with spaces in the place of its attributes and pragmas. */
export function withoutAttributes(code: string): string {
  const blank = (found: string) => ' '.repeat(found.length);
  return code.replace(ATTRIBUTE, blank).replace(/^#.*/gm, blank);
}

/** The punctuation outside all brackets, and the outermost brackets themselves. */
function* outerSigns(code: string): Generator<[sign: string, index: number]> {
  let depth = 0;
  for (const { 0: sign, index } of code.matchAll(PUNCTUATION)) {
    if (sign.length > 1) continue;
    if (')]}'.includes(sign) && depth > 0) depth--;
    if (depth === 0) yield [sign, index];
    if ('([{'.includes(sign)) depth++;
  }
}

/** The index of the bracket that closes the one at `open`, or -1. */
export function closerOf(code: string, open: number): number {
  const [, closer] = outerSigns(code.slice(open));
  return closer ? open + closer[1] : -1;
}

/** Splits code at a sign, where that is outside all brackets. */
export function splitAt(code: string, separator: ',' | '|'): string[] {
  const cuts = [...outerSigns(code)].filter(([sign]) => sign === separator).map(([, at]) => at);
  return [-1, ...cuts].map((cut, index) => code.slice(cut + 1, cuts[index]));
}

function opensFunction(head: string): boolean {
  const text = withoutAttributes(head).trimEnd();
  return /\)[\s\w]*$/.test(text) && !/\b(struct|union|enum)(\s+\w+)?$/.test(text);
}

/** The statements at the top level of some code. They follow each other without gaps. */
export function statementsOf(code: string): Statement[] {
  const statements: Statement[] = [];
  let start = 0;
  let body: number | undefined;
  let assigns = false;
  const finish = (end: number) => {
    statements.push({ start, end, body });
    [start, body, assigns] = [end, undefined, false];
  };
  // The call of a macro that is not defined, such as `module_init(start)`, may have no semicolon.
  const isLoneCall = (end: number) =>
    /^[ \t]*\n\s*(\w|$)/.test(code.slice(end, end + 200)) &&
    /^\s*[A-Za-z]\w*\s*\(/.test(code.slice(start, end));
  for (const [sign, index] of outerSigns(code)) {
    if (sign === '=') assigns = true;
    else if (sign === '{' && !assigns && opensFunction(code.slice(start, index))) body = index;
    else if (sign === ';' || (sign === '}' && body !== undefined)) finish(index + 1);
    else if (sign === ')' && isLoneCall(index + 1)) finish(index + 1);
  }
  if (start < code.length) statements.push({ start, end: code.length });
  return statements;
}

/** The enumerators of each enum that some code defines. */
export function enumsIn(code: string): Enumerator[][] {
  const heads = withoutAttributes(code).matchAll(/\benum\b[\w\s:]*\{/g);
  return [...heads].map(({ 0: head, index }) => {
    let end = index + head.length;
    const close = closerOf(code, end - 1);
    return splitAt(code.slice(end, Math.max(end, close)), ',').flatMap((text) => {
      const start = end;
      end = Math.min(start + text.length + 1, close);
      const [, name, initializer] = /^\s*(\w+)[^=]*(?:=(.*))?$/s.exec(text) ?? [];
      return name
        ? { name, initializer: initializer?.replace(/\s+/g, ' ').trim(), start, end }
        : [];
    });
  });
}

/** The names and values in a statement such as `static const int SHIFT = 4, MASK = 15;`. */
export function constantsIn(statement: string): { name: string; initializer: string }[] {
  const text = withoutAttributes(statement).replace(/\s+/g, ' ');
  if (!/^[\w ]*\bconst(expr)?\b[\w ]+=[^{]*;$/.test(text)) return [];
  return splitAt(text.slice(0, -1), ',').flatMap((declarator) => {
    const [, name, value = ''] = /^[\w ]*?(\w+) ?=(.*)$/.exec(declarator) ?? [];
    return name ? { name, initializer: value.trim() } : [];
  });
}

/** The tags, such as `struct name`, and the typedefs that a statement defines. */
export function typesDefinedBy(statement: string): string[] {
  const text = withoutAttributes(statement).replace(/\s+/g, ' ');
  const tags = [...text.matchAll(/\b((?:struct|union|enum) \w+) ?(?::[\w ]*)?\{/g)];
  const keys = tags.map(([, key = '']) => key);
  if (!/^ ?(__extension__ )?typedef\b/.test(text)) return keys;
  const declarators = splitAt(text.slice(text.lastIndexOf('}') + 1), ',');
  const names = declarators.map((part) => /\( ?\* ?(\w+)|(\w+) ?(?:[[(;]|$)/.exec(part));
  return [...keys, ...names.flatMap((match) => match?.[1] ?? match?.[2] ?? [])];
}
