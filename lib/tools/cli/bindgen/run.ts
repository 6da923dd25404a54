import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { quote } from '../../../core/arguments/check';
import {
  BindgenError,
  bindHeader,
  type ModuleFormat,
  type PointerArgs,
  printModule,
  removeWorkspaces,
  summarize,
} from '../../bindgen';
import { UsageError, warn } from '../failure';
import { beforeEnd } from '../open/session';
import { readBytes } from '../terminal/input';
import { emit } from '../terminal/output';

/** The options of `devnode bindgen`. */
export interface BindgenOptions {
  readonly include?: string[];
  readonly define?: string[];
  readonly undefine?: string[];
  readonly pointerArgs?: PointerArgs;
  readonly verbose?: boolean;
  readonly output?: string;
  readonly format?: ModuleFormat;
  readonly overrides?: string;
}

/** What Node takes a `.js` file in this folder to be. */
function formatOfPackage(dir: string): ModuleFormat {
  const manifest = join(dir, 'package.json');
  if (!existsSync(manifest)) return dir === dirname(dir) ? 'cjs' : formatOfPackage(dirname(dir));
  try {
    const { type } = JSON.parse(readFileSync(manifest, 'utf8').trim()) as { type?: string };
    return type === 'module' ? 'mjs' : 'cjs';
  } catch {
    throw new UsageError(
      `Cannot read ${quote(manifest)} to tell what .js means here: give --format.`,
    );
  }
}

function formatOf(output: string): ModuleFormat {
  const extension = extname(output).slice(1);
  if (/^[cm]?ts$/.test(extension)) return 'ts';
  if (extension === 'cjs' || extension === 'mjs') return extension;
  if (extension === 'js') return formatOfPackage(dirname(resolve(output)));
  throw new UsageError(
    `The output ${quote(output)} must end in .ts, .cjs, .mjs or .js, or else give --format.`,
  );
}

/** Replaces a file in one step, so that a full disk leaves the old one as it was. */
function writeAtomically(output: string, text: string): void {
  const path = existsSync(output) ? realpathSync(output) : resolve(output);
  const draft = `${path}.${process.pid}.tmp`;
  try {
    if (existsSync(path) && !statSync(path).isFile()) return writeFileSync(path, text);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, text);
    renameSync(draft, path);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw new BindgenError(
      `Cannot write ${quote(output)}: ${(error as Error).message.split(',')[0]}.`,
    );
  }
}

/** Runs `devnode bindgen`. */
export async function bindgen(header: string, options: BindgenOptions): Promise<void> {
  const { include, define = [], undefine = [], output, overrides, pointerArgs } = options;
  const format = options.format ?? (output === undefined ? 'ts' : formatOf(output));
  if (
    output !== undefined &&
    [header, overrides].some((input) => input && resolve(input) === resolve(output))
  ) {
    throw new UsageError(`The output ${quote(output)} is one of the inputs.`);
  }
  const bad = define.find((macro) => !/^[A-Za-z_]\w*([=(].*)?$/.test(macro));
  if (bad !== undefined) throw new UsageError(`-D takes NAME or NAME=value, not ${quote(bad)}.`);
  const odd = undefine.find((macro) => !/^[A-Za-z_]\w*$/.test(macro));
  if (odd !== undefined) throw new UsageError(`-U takes a name, not ${quote(odd)}.`);
  beforeEnd(removeWorkspaces);
  const binding = await bindHeader(header, {
    includeDirs: include,
    defines: define,
    undefines: undefine,
    overrides,
    pointerArgs,
    contents: header === '-' ? await readBytes(header) : undefined,
  });
  const command = [
    'devnode bindgen',
    // With no folders in it, the first line is the same on every machine.
    existsSync(header) ? basename(header) : header,
    ...define.map((macro) => `-D ${macro}`),
    ...undefine.map((macro) => `-U ${macro}`),
    ...(pointerArgs ? [`--pointer-args ${pointerArgs}`] : []),
  ];
  const text = printModule(binding, format, `\`${command.join(' ')}\``);
  if (output === undefined) await emit(text);
  else writeAtomically(output, text);
  for (const line of summarize(binding, options.verbose)) warn(line);
}
