import { existsSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { type Abi, hostAbi } from 'devnode';
import { checkOptions, checkString, quote } from '../arguments/check';
import { closest } from '../arguments/spelling';
import { type Diagnostic, formatDiagnostic } from './compile/clang';
import type { SourceFile } from './compile/preprocessed';
import { compileUnit, type Job } from './compile/unit';
import { Workspace } from './compile/workspace';
import { nameIn } from './definition';
import { BindgenError } from './error';
import { type Binding, buildBinding } from './module/binding';
import { overrideError, type Overrides, readOverrides } from './overrides';
import { sharedIncludeDir, systemIncludeDirs, type Target, TARGETS } from './targets';
import { translate, type Translation } from './translate/translate';

export type { Binding, Export } from './module/binding';
export { BindgenError } from './error';
export { type ModuleFormat, printModule } from './module/print';
export { removeWorkspaces } from './compile/workspace';

/** How to read a header. */
export interface BindOptions {
  /** Folders to search for headers, as with `-I`. */
  readonly includeDirs?: readonly string[];
  /** `NAME` or `NAME=value`, as with `-D`. */
  readonly defines?: readonly string[];
  /** The overrides file. By default it is `name.overrides.json` beside `name.h`, if that exists. */
  readonly overrides?: string;
  /** The ABIs to compile for, by default all. A binding that is only used here needs `[hostAbi]`. */
  readonly abis?: readonly Abi[];
}

const MAX_ERRORS_SHOWN = 10;

/** The kernel's basics, which are nobody's own even when `-I` names a kernel tree. */
const BASICS =
  /\/(asm(-generic)?\/[^/]+|linux\/(types|posix_types|stddef|const|ioctl|compiler\w*)\.h)$/;

/** The file that `header` names, or undefined if it is a name such as `linux/rtc.h`. */
function locate(header: string, includeDirs: readonly string[]): string | undefined {
  if (existsSync(header) || isAbsolute(header) || header.startsWith('.')) return resolve(header);
  const inSystem = TARGETS.flatMap((target) => systemIncludeDirs(target) ?? sharedIncludeDir());
  const holds = (dir: string) => existsSync(resolve(dir, header));
  const dir = includeDirs.find(holds);
  return dir === undefined && inSystem.some(holds) ? undefined : resolve(dir ?? '', header);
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
  const { debian } = target;
  const cause = error ? formatDiagnostic(error) : 'clang failed';
  if (systemIncludeDirs(target) || !cause.includes('file not found')) return cause;
  return `${cause} (on Debian and Ubuntu, install libc6-dev-${debian}-cross)`;
}

function brokenHeader(header: string, errors: readonly Diagnostic[]): BindgenError {
  const all = [...new Set(errors.map(formatDiagnostic))];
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

/** Refuses an override that matches nothing on any ABI: it would be a misspelling gone unnoticed. */
function checkAllUsed(overrides: Overrides, translations: readonly Translation[]): void {
  const known = {
    requests: translations.flatMap(({ unit }) => [...unit.macros.keys()].map(({ name }) => name)),
    fields: translations.flatMap(({ memberKeys }) => [...memberKeys]),
    omit: translations.flatMap(({ definitions, omissions }) =>
      [...definitions.keys(), ...omissions.keys()].map(nameIn),
    ),
  };
  for (const section of ['requests', 'fields', 'omit'] as const) {
    const names = new Set(known[section]);
    const stray = [...overrides[section].keys()].find((name) => !names.has(name));
    if (stray === undefined) continue;
    const [meant] = closest(stray, names);
    const problem = `the header has nothing of that name${meant ? `: did you mean '${meant}'?` : ''}`;
    throw overrideError(overrides, `${section}.${stray}`, problem);
  }
}

/**
 * Reads a C header with clang, and gives its requests, types and constants, both live and ready to
 * print. `header` is a path, or a system header's name such as `linux/rtc.h`. A fault in the
 * header, the overrides or the set-up is a `BindgenError`.
 */
export async function bindHeader(header: string, options: BindOptions = {}): Promise<Binding> {
  checkString(header, 'header');
  checkOptions(options, ['includeDirs', 'defines', 'overrides', 'abis']);
  const { includeDirs = [], defines = [], abis } = options;
  // A path into one ABI's asm/ folder means that header of each ABI.
  header = header.replace(/^\/usr\/include\/(?:[\w-]+-linux-\w+\/)?(?=asm\/)/, '');
  const file = locate(header, includeDirs);
  if (/["\r\n]/.test(file ?? header)) {
    throw new BindgenError(
      `C cannot include ${quote(file ?? header)}: rename it without quotation marks or line breaks.`,
    );
  }
  const beside = file?.replace(/(\.[^./]*)?$/, '.overrides.json');
  const overrides = readOverrides(
    options.overrides ?? (beside && existsSync(beside) ? beside : undefined),
  );
  const targets = TARGETS.filter(({ abi }) => abis?.includes(abi) ?? true);

  const workspace = new Workspace();
  const job: Job = {
    include: file ? `"${file}"` : `<${header}>`,
    flags: [
      ...includeDirs.map((dir) => `-I${resolve(dir)}`),
      ...defines.map((define) => `-D${define}`),
    ],
    overrides,
    workspace,
    owns: ownedFiles(header, file, overrides),
  };
  let results;
  try {
    if (file) workspace.normalize(file);
    const running = targets.map(async (target) => ({
      target,
      result: await compileUnit(job, target),
    }));
    // All must have ended before their folder goes.
    await Promise.allSettled(running);
    results = await Promise.all(running);
  } finally {
    workspace.remove();
  }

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
  checkAllUsed(overrides, translations);
  const unchecked = failures.map(({ target, errors }) => ({
    abi: target.abi,
    reason: whyUnchecked(target, errors),
  }));
  return buildBinding(translations, unchecked, overrides);
}
