import { existsSync } from 'node:fs';
import { dirname, isAbsolute, resolve } from 'node:path';
import { type Abi, hostAbi } from 'devnode';
import { checkOptions, checkString, quote } from '../../core/arguments/check';
import { closest } from '../../core/arguments/spelling';
import { type Diagnostic, formatDiagnostic } from './compile/clang';
import { BASICS, type Job, notFound } from './compile/preprocess';
import type { SourceFile } from './compile/preprocessed';
import { compileUnit } from './compile/unit';
import { Workspace } from './compile/workspace';
import { nameIn } from './definition';
import { BindgenError } from './error';
import { type Binding, buildBinding } from './module/binding';
import { installAdvice } from './module/gaps';
import { overrideError, type Overrides, type PointerArgs, readOverrides } from './overrides';
import { sharedIncludeDir, systemIncludeDirs, type Target, TARGETS } from './targets';
import { translate, type Translation } from './translate/translate';

export type { Binding, Export } from './module/binding';
export { BindgenError } from './error';
export { type ModuleFormat, printModule } from './module/print';
export { summarize } from './module/summary';
export type { PointerArgs } from './overrides';
export { removeWorkspaces } from './compile/workspace';

/** How to read a header. */
export interface BindOptions {
  /** Folders to search for headers, as with `-I`. */
  readonly includeDirs?: readonly string[];
  /** `NAME` or `NAME=value`, as with `-D`. */
  readonly defines?: readonly string[];
  /** Names that are known not to be defined, as with `-U`. */
  readonly undefines?: readonly string[];
  /** What a request whose macro names a pointer takes. It comes before the overrides' own key. */
  readonly pointerArgs?: PointerArgs;
  /** Headers to include first. */
  readonly before?: readonly string[];
  /** The header's text, if it is not in a file. Its includes are looked for in this folder. */
  readonly contents?: Buffer;
  /** Is given the entries of the overrides that match nothing, which are otherwise an error. */
  readonly onUnused?: (errors: readonly BindgenError[]) => void;
  /** The overrides file. By default it is `name.overrides.json` beside `name.h`, if that exists. */
  readonly overrides?: string;
  /** The ABIs to compile for, by default all. A binding that is only used here needs `[hostAbi]`. */
  readonly abis?: readonly Abi[];
}

const OPTIONS = [
  'includeDirs',
  'defines',
  'undefines',
  'pointerArgs',
  'before',
  'contents',
  'onUnused',
  'overrides',
  'abis',
];
const MAX_ERRORS_SHOWN = 10;

const systemDirs = () =>
  TARGETS.flatMap((target) => systemIncludeDirs(target) ?? sharedIncludeDir());

/** The file that `header` names, or undefined if it is a name such as `linux/rtc.h`. */
function locate(header: string, includeDirs: readonly string[]): string | undefined {
  if (existsSync(header) || isAbsolute(header) || header.startsWith('.')) return resolve(header);
  const holds = (dir: string) => existsSync(resolve(dir, header));
  const dir = includeDirs.find(holds);
  return dir === undefined && systemDirs().some(holds) ? undefined : resolve(dir ?? '', header);
}

function ownedFiles(header: string, file: string | undefined, overrides: Overrides): Job['owns'] {
  const names = [...(file ? [] : [header]), ...overrides.export];
  const endings = names.flatMap((name) => [
    `/${name}`,
    `/${name.replace(/^asm\//, 'asm-generic/')}`,
  ]);
  return ({ path, system }: SourceFile) => {
    if (path.startsWith('<')) return false;
    const full = resolve(path);
    return (
      full === file ||
      endings.some((ending) => full.endsWith(ending)) ||
      (!system && !BASICS.test(full))
    );
  };
}

function whyUnchecked(target: Target, [error]: readonly Diagnostic[]): string {
  const cause = error ? formatDiagnostic(error) : 'clang failed';
  return systemIncludeDirs(target) ? cause : `${cause} (${installAdvice(target)})`;
}

function brokenHeader(header: string, errors: readonly Diagnostic[]): BindgenError {
  const all = [...new Set(errors.map(formatDiagnostic))].map((line) =>
    line.replace(/^.*\/devnode-bindgen-\w+\/(?=stdin\.h:)/, ''),
  );
  const lines = all.slice(0, MAX_ERRORS_SHOWN);
  if (all.length > lines.length) lines.push(`and ${all.length - lines.length} more errors`);
  if (errors.some(({ message }) => message.includes("'linux/ioctl.h' file not found"))) {
    lines.push(
      "The kernel's headers are missing. On Debian and Ubuntu: 'sudo apt install linux-libc-dev'.",
    );
  } else if (errors.some(({ message }) => message.includes('file not found'))) {
    lines.push('Name the folder that holds it with -I.');
  }
  return new BindgenError([`${quote(header)} does not compile:`, ...lines].join('\n'));
}

/** The overrides that match nothing on any ABI. Each would be a misspelling gone unnoticed. */
function unusedOverrides(
  overrides: Overrides,
  translations: readonly Translation[],
): BindgenError[] {
  const dropped = translations.flatMap(({ unit }) => [...unit.dropped.keys()].map(nameIn));
  const known = {
    requests: translations.flatMap(({ unit }) => [...unit.macros.keys()].map(({ name }) => name)),
    fields: translations.flatMap(({ memberKeys }) => [...memberKeys]),
    omit: translations.flatMap(({ definitions, omissions }) =>
      [...definitions.keys(), ...omissions.keys()].map(nameIn),
    ),
  };
  return (['requests', 'fields', 'omit'] as const).flatMap((section) => {
    const names = new Set(known[section]);
    return [...overrides[section].keys()]
      .filter((name) => !names.has(name) && !dropped.includes(name.replace(/\..*/, '')))
      .map((stray) => {
        const [meant] = closest(stray, names);
        const problem = `the header has nothing of that name${meant ? `: did you mean '${meant}'?` : ''}`;
        return overrideError(overrides, `${section}.${stray}`, problem);
      });
  });
}

/** A header as `#include` takes it, and its file unless it is a system header. */
function includeOf(given: string, includeDirs: readonly string[]) {
  // A path into one ABI's asm/ folder means that header of each ABI.
  const name = given.replace(/^\/usr\/include\/(?:[\w-]+-linux-\w+\/)?(?=asm\/)/, '');
  const file = locate(name, includeDirs);
  if (/["\r\n]/.test(file ?? name)) {
    throw new BindgenError(
      `C cannot include ${quote(file ?? name)}: rename it without quotation marks or line breaks.`,
    );
  }
  return { name, file, include: file ? `"${file}"` : `<${name}>` };
}

/**
 * A header in the overrides' `include`, as `#include` takes it. The folders in `nearby` come last, so
 * that a file there cannot hide the system's header of that name.
 */
function overrideInclude(name: string, includeDirs: readonly string[], nearby: string[]): string {
  const holds = (dir: string) => existsSync(resolve(dir, name));
  const dir = [...includeDirs, ...systemDirs()].some(holds) ? undefined : nearby.find(holds);
  return dir === undefined ? `<${name}>` : includeOf(resolve(dir, name), []).include;
}

/** Compiles a header for each target, in a workspace that is gone afterwards. */
async function compileAll(header: string, options: BindOptions) {
  const { includeDirs = [], defines = [], undefines = [], before = [], contents, abis } = options;
  const workspace = new Workspace();
  try {
    const path = contents ? workspace.save('stdin.h', contents) : header;
    const { name, file, include } = includeOf(path, includeDirs);
    const beside = file?.replace(/(\.[^./]*)?$/, '.overrides.json');
    const read = readOverrides(
      options.overrides ?? (beside && existsSync(beside) ? beside : undefined),
    );
    const overrides = { ...read, pointerArgs: options.pointerArgs ?? read.pointerArgs };
    const nearby = [contents ? 'stdin.h' : file, overrides.path].flatMap((at) =>
      at ? dirname(at) : [],
    );
    const job: Job = {
      includes: [
        ...overrides.include.map((other) => overrideInclude(other, includeDirs, nearby)),
        ...before.map((other) => includeOf(other, includeDirs).include),
        include,
      ],
      flags: [
        ...(contents ? ['-iquote', resolve()] : []),
        ...includeDirs.map((dir) => `-I${resolve(dir)}`),
        ...defines.map((define) => `-D${define}`),
        ...undefines.map((macro) => `-U${macro}`),
      ],
      overrides,
      workspace,
      owns: ownedFiles(name, file, overrides),
    };
    if (file) workspace.normalize(file);
    const running = TARGETS.filter(({ abi }) => abis?.includes(abi) ?? true).map(
      async (target) => ({ target, result: await compileUnit(job, target) }),
    );
    // All must have ended before their folder goes.
    await Promise.allSettled(running);
    return { overrides, results: await Promise.all(running) };
  } finally {
    workspace.remove();
  }
}

/**
 * Reads a C header with clang, and gives its requests, types and constants, both live and ready to
 * print. `header` is a path, or a system header's name such as `linux/rtc.h`. A fault in the
 * header, the overrides or the set-up is a `BindgenError`.
 */
export async function bindHeader(header: string, options: BindOptions = {}): Promise<Binding> {
  checkString(header, 'header');
  checkOptions(options, OPTIONS);
  const { overrides, results } = await compileAll(header, options);
  const translations = results.flatMap(({ result }) =>
    'target' in result ? translate(result, overrides) : [],
  );
  const failures = results.flatMap(({ target, result }) =>
    'target' in result ? [] : { target, errors: result },
  );
  if (translations.length === 0) {
    const { errors = [] } =
      failures.find(({ target }) => target.abi === hostAbi) ?? failures[0] ?? {};
    throw brokenHeader(header, errors);
  }
  const [{ unit }] = translations as [Translation];
  const faults = [
    ...unit.skipped.map((name) => notFound(name, unit.texts)),
    ...unit.errors,
    ...unit.compileErrors,
  ];
  const hasRequests = translations.some(({ omissions }) =>
    [...omissions.values()].some(({ request }) => request),
  );
  if (
    faults.length > 0 &&
    !hasRequests &&
    translations.every(({ definitions }) => definitions.size === 0)
  )
    throw brokenHeader(header, faults);

  const unused = unusedOverrides(overrides, translations);
  if (options.onUnused) options.onUnused(unused);
  else if (unused[0]) throw unused[0];
  const unchecked = failures.map(({ target, errors }) => ({
    abi: target.abi,
    reason: whyUnchecked(target, errors),
  }));
  return buildBinding(translations, unchecked, overrides);
}
