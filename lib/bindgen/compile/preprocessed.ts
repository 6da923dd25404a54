import type { Diagnostic } from './clang';

/** A `#define` that is still in force at the end of the header. */
export interface Macro {
  readonly name: string;
  /** Undefined for an object-like macro. */
  readonly params: string[] | undefined;
  readonly body: string;
  /** Where it stood in the preprocessed code, in bytes. */
  readonly offset: number;
}

/** A file that the preprocessor read. */
export interface SourceFile {
  readonly path: string;
  /** Whether it was found among the system's headers. */
  readonly system: boolean;
}

const END_FILE = '<end>';
/** Valid only between declarations, so that an unfinished one cannot swallow what is appended. */
const END_MARK = `# 1 "${END_FILE}"\nvoid __devnode_end(void) {}\n`;

function unescapePath(literal: string): string {
  const bytes = Buffer.from(literal)
    .toString('latin1')
    .replace(/\\([0-7]{3}|.)/g, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : code === 't' ? '\t' : code,
    );
  return Buffer.from(bytes, 'latin1').toString();
}

/**
 * The output of `clang -E -dD`, split into macros and macro-free code. Probes that are appended
 * to that code cannot be bent by a macro that has the name of a field or a tag.
 */
export class Preprocessed {
  /** The code, with each file's name replaced by its index in `files`. */
  readonly code: string;
  readonly files: SourceFile[] = [];
  readonly macros = new Map<string, Macro>();
  /** Every `#pragma pack`, in order. */
  readonly packs: { readonly line: string; readonly offset: number }[] = [];
  /** The last line that has code on it. */
  end = { file: '', line: 0 };
  #line = 0;
  readonly #regions: { offset: number; file: SourceFile }[] = [];

  constructor(output: string) {
    let offset = 0;
    const lines = output.split('\n').map((line) => {
      if (/^\s*[^#\s]/.test(line))
        this.end = { file: this.#regions.at(-1)?.file.path ?? '', line: this.#line };
      this.#line++;
      const kept = line.startsWith('#') ? this.#directive(line, offset) : line;
      offset += Buffer.byteLength(kept) + 1;
      return kept;
    });
    this.code = [...lines, END_MARK].join('\n');
  }

  /** Takes note of a directive, and gives what is to stay of it. */
  #directive(line: string, offset: number): string {
    const marker = /^# (\d+) "(.*)"([ \d]*)$/.exec(line);
    if (marker) {
      const [, number, literal = '', flags = ''] = marker;
      const path = unescapePath(literal);
      let file = this.files.find((known) => known.path === path);
      if (!file) this.files.push((file = { path, system: flags.includes('3') }));
      this.#regions.push({ offset, file });
      this.#line = Number(number);
      return `# ${number} "${this.files.indexOf(file)}"`;
    }
    const [, verb, name = '', params, body = ''] =
      /^#(define|undef) ([^\s(]+)(?:\(([^)]*)\))?(.*)$/s.exec(line) ?? [];
    if (verb) this.macros.delete(name);
    if (verb === 'define') {
      const names = params?.split(',').filter((param) => param !== '');
      this.macros.set(name, { name, params: names, body: body.trim(), offset });
    }
    if (!/^#pragma\s+pack\b/.test(line)) return '';
    this.packs.push({ line, offset });
    return line;
  }

  /** The file that the code at `offset` came from. */
  fileAt(offset: number): SourceFile | undefined {
    return this.#regions.findLast((region) => region.offset <= offset)?.file;
  }

  /** An error in `code`, with the name of the file put back. */
  locate(error: Diagnostic): Diagnostic {
    if (error.file === END_FILE)
      return { ...this.end, message: 'the header ends in the middle of a declaration' };
    const path = /^\d+$/.test(error.file) ? this.files[Number(error.file)]?.path : undefined;
    return { ...error, file: path ?? error.file };
  }
}
