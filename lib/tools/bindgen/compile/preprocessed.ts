import type { Diagnostic } from './clang';

/** A `#define` that is still in force at the end of the header. */
export interface Macro {
  readonly name: string;
  /** Undefined for an object-like macro. */
  readonly params: string[] | undefined;
  readonly body: string;
  /** Where it stood in the preprocessed code. */
  readonly offset: number;
}

/** A file that the preprocessor read. */
export interface SourceFile {
  readonly path: string;
  /** Whether it was found among the system's headers. */
  readonly system: boolean;
  /** Its lines that gave code or a macro, in order. */
  readonly liveLines: number[];
}

/** A line of a source file. */
export interface Origin {
  readonly file: SourceFile;
  readonly line: number;
}

const CODE_FILE = '<stdin>';
const END_FILE = '<end>';
/** Valid only between declarations, so that an unfinished one cannot swallow what is appended. */
const END_MARK = `\n# 1 "${END_FILE}"\nvoid __devnode_end(void) {}\n`;

function unescapePath(literal: string): string {
  const bytes = Buffer.from(literal)
    .toString('latin1')
    .replace(/\\([0-7]{3}|.)/g, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : code === 't' ? '\t' : code,
    );
  return Buffer.from(bytes, 'latin1').toString();
}

/** clang counts in bytes. In ASCII, its offsets are also indexes into the string. */
const toAscii = (code: string) =>
  code.replace(/[^\0-\x7f]/gu, (c) => `\\U${c.codePointAt(0)?.toString(16).padStart(8, '0')}`);

/** The index of the last item that starts at or before `offset`, or -1. */
export function indexAt(starts: readonly number[], offset: number): number {
  let [low, high] = [0, starts.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((starts[middle] ?? 0) <= offset) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/**
 * The output of `clang -E -dD`, split into macros and macro-free code. Probes that are appended
 * to that code cannot be bent by a macro that has the name of a field or a tag.
 */
export class Preprocessed {
  readonly files: SourceFile[] = [];
  readonly macros = new Map<string, Macro>();
  /** Where each name first had a `#define` or an `#undef`. */
  readonly firstMentions = new Map<string, Origin>();
  /** Every `#pragma pack`, in order. */
  readonly packs: { readonly line: string; readonly offset: number }[] = [];
  readonly #bytes: Buffer;
  /** For each line of the code, where it came from and where it starts. */
  readonly #origins: Origin[] = [];
  readonly #starts: number[] = [];
  #end: Origin | undefined;

  /** `rewrite` may change the code, but not which line anything is on. */
  constructor(output: string, rewrite = (code: string) => code) {
    const lines = output.split('\n');
    let next: Origin = { file: { path: '<start>', system: true, liveLines: [] }, line: 1 };
    const kept = lines.map((text) => {
      const origin = next;
      const marked = this.#marker(text);
      this.#origins.push(origin);
      next = marked ?? { file: origin.file, line: origin.line + 1 };
      if (marked || text.trim() === '') return '';
      origin.file.liveLines.push(origin.line);
      if (text.startsWith('#')) return /^#pragma\s+pack\b/.test(text) ? text : '';
      this.#end = origin;
      return text;
    });
    const code = rewrite(toAscii(kept.join('\n')));
    this.#bytes = Buffer.from(code, 'latin1');
    let offset = 0;
    for (const [index, { length }] of code.split('\n').entries()) {
      this.#starts.push(offset);
      if (lines[index]?.startsWith('#')) this.#directive(lines[index], offset);
      offset += length + 1;
    }
  }

  /** The code as it is now. */
  get code(): string {
    return this.#bytes.toString('latin1');
  }

  /** The code as clang is to get it. More may be appended. */
  get program(): string {
    return this.code + END_MARK;
  }

  #marker(text: string): Origin | undefined {
    const [, number, literal = '', flags = ''] = /^# (\d+) "(.*)"([ \d]*)$/.exec(text) ?? [];
    if (number === undefined) return undefined;
    const path = unescapePath(literal);
    let file = this.files.find((known) => known.path === path);
    if (!file) this.files.push((file = { path, system: flags.includes('3'), liveLines: [] }));
    return { file, line: Number(number) };
  }

  #directive(line: string, offset: number): void {
    if (/^#pragma\s+pack\b/.test(line)) this.packs.push({ line, offset });
    const [, verb, name = '', params, body = ''] =
      /^#(define|undef) ([^\s(]+)(?:\(([^)]*)\))?(.*)$/s.exec(line) ?? [];
    if (!verb) return;
    if (!this.firstMentions.has(name))
      this.firstMentions.set(name, this.originOf(offset) as Origin);
    this.macros.delete(name);
    if (verb === 'undef') return;
    const names = params?.split(',').filter((param) => param !== '');
    this.macros.set(name, { name, params: names, body: body.trim(), offset });
  }

  /** Puts `text` and then spaces in the place of some code. Lines and `#pragma pack` stay. */
  erase(start: number, end: number, text = ''): void {
    const blank = this.#bytes
      .toString('latin1', start, end)
      .replace(/(?<=\n)#.*|[^\n]/g, (found) => (found.length > 1 ? found : ' '));
    this.#bytes.write(text + blank.slice(text.length), start, 'latin1');
  }

  /** Where the code at `offset` came from. What is appended to the code has no origin. */
  originOf(offset: number): Origin | undefined {
    return offset > this.#bytes.length ? undefined : this.#origins[indexAt(this.#starts, offset)];
  }

  /** Where in the code an error is, unless it is past the end. */
  offsetOf({ file, line, column = 1 }: Diagnostic): number | undefined {
    const start = file === CODE_FILE ? this.#starts[line - 1] : undefined;
    return start === undefined ? undefined : start + column - 1;
  }

  /** An error in the code, with its own file and line. */
  locate(error: Diagnostic): Diagnostic {
    const atEnd = error.file === END_FILE;
    const origin = atEnd ? this.#end : this.originOf(this.offsetOf(error) ?? -1);
    const message = atEnd ? 'the header ends in the middle of a declaration' : error.message;
    return origin ? { file: origin.file.path, line: origin.line, message } : error;
  }
}
