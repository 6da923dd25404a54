// `#if` reads a name that nothing defines as 0 and says nothing, and no compiler warns of it in an
// `#ifdef`. So a file's conditionals are read here, and the preprocessor's output tells which
// branches it took.

import type { Preprocessed, SourceFile } from './preprocessed';
import {
  constantsIn,
  enumsIn,
  LITERAL,
  statementsOf,
  typesDefinedBy,
  withoutAttributes,
} from './statements';

/** An `#if` with its branches, which the preprocessor came to. */
export interface Conditional {
  readonly file: SourceFile;
  readonly line: number;
  readonly endLine: number;
  /** The names that its conditions test, directly or through macros. */
  readonly names: readonly string[];
  /** The type that it stands in, such as `struct config`. One with no tag has just its keyword. */
  readonly inside: string | undefined;
  /** The macros that the branches not taken define, with their text. */
  readonly skippedMacros: ReadonlyMap<string, string>;
  /** The types, enumerators and constants that those branches declare. */
  readonly skippedNames: readonly string[];
  /** Whether one of its branches sets the packing and does not restore it. */
  readonly packs: boolean;
}

interface Branch {
  readonly line: number;
  readonly condition: string;
  /** Its own lines, without those of the conditionals in it. */
  readonly lines: string[];
  readonly children: Group[];
}

interface Group {
  readonly branches: Branch[];
  readonly scopes: readonly string[];
  endLine: number;
}

const COMMENT_OR_LITERAL = new RegExp(`/\\*[^]*?\\*/|//.*|${LITERAL.source}`, 'g');
/** What a brace opens, if it is not a type. */
const [CODE, NAMESPACE] = ['code', 'namespace'];

/** Lines with no comments. A line that is continued takes in the next, which is left empty. */
function logicalLines(text: string): string[] {
  const lines = text
    .replace(/\r\n?/g, '\n')
    .replace(COMMENT_OR_LITERAL, (found) => found.replace(/[^\n]+/g, found[0] === '/' ? ' ' : '0'))
    .split('\n');
  for (let at = lines.length - 2; at >= 0; at--) {
    const line = lines[at]?.trimEnd() ?? '';
    if (line.endsWith('\\')) [lines[at], lines[at + 1]] = [line.slice(0, -1) + lines[at + 1], ''];
  }
  return lines;
}

function scopeAfter(head: string): string {
  const text = withoutAttributes(head).replace(/\s+/g, ' ').trimEnd();
  if (/\bextern 0$|\bnamespace\b/.test(text)) return NAMESPACE;
  const [, keyword, words = ''] = /\b(struct|union|enum)\b([\w ]*)(?::[\w: ]*)?$/.exec(text) ?? [];
  return keyword ? `${keyword} ${words.split(' ').at(-1)}`.trim() : CODE;
}

function parse(text: string): Group[] {
  const root: Branch = { line: 0, condition: '', lines: [], children: [] };
  const open: Group[] = [];
  let scopes: string[] = [];
  let head = '';
  for (const [index, content] of logicalLines(text).entries()) {
    const [, verb, rest = ''] = /^\s*#\s*(if|elif|else|endif)(.*)/.exec(content) ?? [];
    const current = open.at(-1)?.branches.at(-1) ?? root;
    if (verb === 'if') {
      open.push({ branches: [], scopes: [...scopes], endLine: Infinity });
      current.children.push(open.at(-1) as Group);
    }
    const group = open.at(-1);
    if (verb === 'endif') {
      if (group) group.endLine = index + 1;
      open.pop();
    } else if (verb) {
      const condition = rest.replace(/^def\b/, 'defined').replace(/^ndef\b/, '!defined');
      group?.branches.push({ line: index + 1, condition, lines: [], children: [] });
      scopes = [...(group?.scopes ?? scopes)];
    } else if (content.trim() !== '') {
      current.lines.push(content);
      for (const part of /^\s*#/.test(content) ? [] : content.split(/([{};])/)) {
        if (part === '{') scopes.push(scopeAfter(head));
        if (part === '}') scopes.pop();
        head = /^[{};]$/.test(part) ? '' : `${head} ${part}`.slice(-500);
      }
    }
  }
  return root.children;
}

/** The names in a condition, and in the macros whose values it uses. */
function namesIn(condition: string, source: Preprocessed): string[] {
  const words = (text: string) =>
    text.replace(/\b__has_\w+\s*\([^)]*\)|\bdefined\b/g, '').match(/\b[A-Za-z_]\w*/g) ?? [];
  const names = new Set(words(condition));
  const used = new Set(words(condition.replace(/\bdefined\W+\w+/g, '')));
  for (const name of used) {
    const macro = source.macros.get(name);
    names.add(name);
    if (macro && !macro.params) for (const inner of words(macro.body)) used.add(inner);
  }
  return [...names];
}

const allLines = ({ lines, children }: Branch): string[] => [
  ...lines,
  ...children.flatMap(({ branches }) => branches.flatMap(allLines)),
];

function definitionsIn(lines: readonly string[]) {
  const defines = lines.map((line) => /^\s*#\s*define\s+(\w+)(.*)/.exec(line));
  const code = lines.filter((line) => !/^\s*#/.test(line)).join('\n');
  return {
    skippedMacros: new Map(
      defines.flatMap((match) => (match ? [[match[1] ?? '', match[2] ?? '']] : [])),
    ),
    skippedNames: statementsOf(code).flatMap(({ start, end, body }) => {
      const text = code.slice(start, body ?? end);
      const values = [...enumsIn(text).flat(), ...constantsIn(text)];
      return [...typesDefinedBy(text), ...values.map(({ name }) => name)];
    }),
  };
}

/** The conditionals of one file that bear on its declarations, which those in functions do not. */
export function conditionalsOf(
  file: SourceFile,
  text: string,
  source: Preprocessed,
): Conditional[] {
  const live = new Set(file.liveLines);
  const gaveOutput = (from: number, to: number) => {
    for (let line = from + 1; line < to; line++) if (live.has(line)) return true;
    return false;
  };
  /** A branch that gave nothing was skipped, unless it has nothing to give. */
  const isSkipped = ({ lines, condition }: Branch) => {
    const [, not, name] = /^\s*(!?)\s*defined\W+(\w+)\W*$/.exec(condition) ?? [];
    if (lines.some((line) => !/^\s*#\s*(include|error|warning|pragma)/.test(line))) return true;
    return name ? source.macros.has(name) === (not === '!') : condition.trim() === '0';
  };
  const visit = ({ branches, scopes, endLine }: Group): Conditional[] => {
    if (scopes.includes(CODE) || endLine === Infinity) return [];
    const taken =
      branches.find(({ line }, at) => gaveOutput(line, branches[at + 1]?.line ?? endLine)) ??
      branches.find((branch) => !isSkipped(branch));
    const tested = branches.filter(({ line }) => line <= (taken?.line ?? Infinity));
    const conditional = {
      file,
      line: branches[0]?.line ?? 0,
      endLine,
      names: tested.flatMap(({ condition }) => namesIn(condition, source)),
      inside: scopes.find((scope) => scope !== NAMESPACE),
      ...definitionsIn(branches.filter((branch) => branch !== taken).flatMap(allLines)),
      packs: branches.some(
        ({ lines }) => lines.filter((line) => /^\s*#\s*pragma\s+pack\b/.test(line)).length % 2,
      ),
    };
    return [conditional, ...(taken?.children ?? []).flatMap(visit)];
  };
  return parse(text).flatMap(visit);
}
