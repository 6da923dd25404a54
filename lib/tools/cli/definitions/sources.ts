// Loads the headers or the modules that the user names.

import type { Abi } from 'devnode';
import type { Binding, BindgenError, BindOptions, PointerArgs } from '../../bindgen';
import { UsageError, warn } from '../failure';
import { beforeEnd } from '../open/session';

/** The options that name headers or modules. */
export interface DefinitionOptions {
  readonly header?: string[];
  readonly module?: string[];
  readonly include?: string[];
  readonly define?: string[];
  readonly undefine?: string[];
  readonly overrides?: string;
  readonly pointerArgs?: PointerArgs;
}

/** What a header or a module exports. */
export type Exports = Readonly<Record<string, unknown>>;

/** One header or module. */
export interface Source {
  /** As the user gave it. */
  readonly name: string;
  readonly exports: Exports;
  /** The declarations that were left out. */
  readonly omitted: Binding['omitted'];
  /** The exports that are requests although only their number is known. */
  readonly numbers: readonly string[];
  /** What to say of each request that takes an address only because its macro names a pointer. */
  readonly notes: ReadonlyMap<string, string>;
}

function sourceOf(name: string, { exports, definitions, omitted }: Binding): Source {
  // A live family takes any number of arguments, where a printed one declares its own.
  for (const { name, expression } of definitions) {
    if (expression.kind !== 'function') continue;
    Object.defineProperty(exports[name], 'length', { value: expression.params.length });
  }
  const notes = definitions.flatMap(({ name, notes }) =>
    notes.filter((note) => note.includes('takes an address')).map((note) => [name, note] as const),
  );
  const numbers = definitions.filter(({ kind }) => kind === 'number').map(({ name }) => name);
  return { name, exports, omitted, numbers, notes: new Map(notes) };
}

/**
 * Each header is compiled by itself, since two drivers may both have a `MAGIC`. Only one that
 * lacks something is compiled again after those before it.
 */
async function compileHeaders(
  headers: readonly string[],
  settings: BindOptions,
): Promise<Source[]> {
  const { bindHeader, BindgenError, removeWorkspaces, summarize } =
    await import('../../bindgen/index.js');
  beforeEnd(removeWorkspaces);
  const lacking = ({ omitted }: Binding): string[] =>
    omitted.flatMap(({ name, missing }) => (missing?.length ? name : []));
  const sources = [];
  /** For each header, the entries of `--overrides` that it has no use for. */
  const unused: (readonly BindgenError[])[] = [];
  try {
    for (const [at, header] of headers.entries()) {
      const onUnused = settings.overrides
        ? (errors: readonly BindgenError[]) => void (unused[at] = errors)
        : undefined;
      const bind = (before: string[]) => bindHeader(header, { ...settings, before, onUnused });
      const alone = await (at === 0 ? bind([]) : bind([]).catch(() => undefined));
      const lacks = alone && lacking(alone);
      const after = at > 0 && lacks?.length !== 0 ? await bind(headers.slice(0, at)) : undefined;
      const helps = after && (!lacks || lacks.some((name) => !lacking(after).includes(name)));
      const binding = (helps ? after : alone) as Binding;
      for (const line of summarize(binding)) if (line.startsWith('warning')) warn(line);
      sources.push(sourceOf(header, binding));
    }
  } catch (error) {
    throw error instanceof BindgenError ? new UsageError(error.message) : error;
  }
  const entryOf = ({ message }: BindgenError) => message.replace(/: did you mean .*/, '');
  const stray = unused[0]?.find((error) =>
    unused.every((all) => all.map(entryOf).includes(entryOf(error))),
  );
  if (stray) throw new UsageError(stray.message);
  return sources;
}

/** Compiles each `--header` or loads each `--module`. */
export async function loadSources(options: DefinitionOptions, abi: Abi): Promise<Source[]> {
  const { header, module = [], include, define, undefine, overrides, pointerArgs } = options;
  if (header !== undefined) {
    const macros = { defines: define, undefines: undefine };
    return compileHeaders(header, {
      includeDirs: include,
      ...macros,
      overrides,
      pointerArgs,
      abis: [abi],
    });
  }
  if (include ?? define ?? undefine ?? overrides)
    throw new UsageError('-I, -D and --overrides need --header.');
  if (pointerArgs)
    throw new UsageError(
      '--pointer-args needs --header. For a module, give it to "devnode bindgen".',
    );
  if (module.length === 0) return [];
  const { loadModule } = await import('./user-module.js');
  return Promise.all(module.map(loadModule));
}
