import { resolve } from 'node:path';
import type { Overrides } from '../overrides';
import type { Target } from '../targets';
import { type ClangOutput, type Diagnostic, runClang } from './clang';
import { type Conditional, conditionalsOf } from './conditionals';
import { declarationsToC } from './cplusplus';
import { preludeWith } from './prelude';
import { Preprocessed, type SourceFile } from './preprocessed';
import type { Workspace } from './workspace';

/** What to compile. */
export interface Job {
  /** The headers as `#include` takes them, in quotation marks or angle brackets. */
  readonly includes: readonly string[];
  /** The `-I`, `-D` and `-U` flags. */
  readonly flags: readonly string[];
  readonly overrides: Overrides;
  readonly workspace: Workspace;
  /** Whether the declarations in a file are to be exported. */
  owns(file: SourceFile): boolean;
}

/** What earlier attempts have shown that a header needs. */
export interface Needs {
  /** The lines that have to come first, for the well-known names that it takes for granted. */
  readonly basics: readonly string[];
  readonly cplusplus: boolean;
}

/** A header after the preprocessor, on one ABI. */
export interface Header {
  readonly source: Preprocessed;
  /** The text of each of its own files. */
  readonly texts: ReadonlyMap<SourceFile, string>;
  readonly errors: readonly Diagnostic[];
  /** The includes that were not found, and were skipped. */
  readonly skipped: readonly string[];
  readonly conditionals: readonly Conditional[];
  /** The system headers that it includes and that define requests, which are not exported. */
  readonly withRequests: readonly string[];
  /** Whether the declaration at an offset is the header's own. */
  readonly owns: (offset: number) => boolean;
  /** Preprocesses more text after it. */
  readonly expand: (code: string) => Promise<ClangOutput>;
}

/** The kernel's basics, which are nobody's own even when `-I` names a kernel tree. */
export const BASICS =
  /\/(asm(-generic)?\/[^/]+|linux\/(types|posix_types|stddef|const|ioctl|compiler\w*)\.h)$/;

/** The text of a macro that makes a request, with `_IOR` or a macro such as `DRM_IOR`. */
export const MAKES_REQUEST = /(?:\b|_)IO(?:C|R|W|WR|RW)?(?:_BAD)?\s*\(/;

function filesWithRequests(source: Preprocessed): Set<SourceFile> {
  const makers = [...source.macros.values()].filter(({ body }) => MAKES_REQUEST.test(body));
  const files = makers.flatMap(({ offset }) => source.originOf(offset)?.file ?? []);
  return new Set(files.filter(({ path }) => !BASICS.test(path) && !path.startsWith('<')));
}

/** Whether some files define nothing but typedefs, as mtd/mtd-user.h does. */
function onlyIncludes(source: Preprocessed, owns: (offset: number) => boolean): boolean {
  const macros = [...source.macros.values()].filter(({ body }) => body !== '' && body !== '1');
  const braces = [...source.code.matchAll(/[{=]/g)].map(({ index }) => index);
  return ![...macros.map(({ offset }) => offset), ...braces].some(owns);
}

/** The error that a compiler would have given for an include that was skipped. */
export function notFound(name: string, texts: ReadonlyMap<SourceFile, string>): Diagnostic {
  const message = `'${name}' file not found`;
  for (const [{ path }, text] of texts) {
    const at = text
      .split(/\r\n?|\n/)
      .findIndex((line) => /^\s*#\s*include\s*[<"](.*?)[>"]/.exec(line)?.[1] === name);
    if (at >= 0) return { file: path, line: at + 1, message };
  }
  return { file: '', line: 0, message };
}

/** Runs the preprocessor on a header. It goes on past an include that it cannot find. */
export async function preprocess(job: Job, target: Target, needs: Needs): Promise<Header> {
  const { includes, overrides, workspace } = job;
  const main = [...preludeWith(needs.basics), ...includes.map((name) => `#include ${name}`), ''];
  const run = (flag: string, code = '') =>
    runClang(
      [
        `--target=${target.triple}`,
        '-E',
        flag,
        // Some distributions turn on a 64-bit time_t, which is not the `long` that drivers mean.
        '-U_TIME_BITS',
        ...job.flags,
        ...workspace.searchFlags(target),
        ...['-x', 'c', '-'],
      ],
      main.join('\n') + code,
    );

  const { stdout, errors } = await run('-dD');
  const source = new Preprocessed(stdout, needs.cplusplus ? declarationsToC : undefined);
  const unreadable = errors.map(({ message }) => /mark detected in '(.*)', but/.exec(message)?.[1]);
  const userFiles = source.files.filter(({ path, system }) => !system && !path.startsWith('<'));
  for (const path of [...userFiles.map(({ path }) => path), ...unreadable]) {
    if (path !== undefined) workspace.normalize(resolve(path));
  }

  const own = new Set(source.files.filter((file) => job.owns(file)));
  const owns = (offset: number) => own.has(source.originOf(offset)?.file as SourceFile);
  const carriers = [...filesWithRequests(source)];
  if (overrides.requests.size === 0 && onlyIncludes(source, owns))
    for (const file of carriers) own.add(file);
  const texts = new Map([...own].map((file) => [file, workspace.textOf(file.path)]));
  return {
    source,
    texts,
    errors,
    skipped: workspace.missingIncludes(target),
    conditionals: [...texts].flatMap(([file, text]) => conditionalsOf(file, text, source)),
    withRequests: carriers
      .filter((file) => !own.has(file))
      .map(({ path }) => path.replace(/^.*\/include\/([\w-]+-linux-\w+\/)?/, '')),
    owns,
    expand: (code) => run('-P', code),
  };
}
