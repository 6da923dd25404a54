import { resolve } from 'node:path';
import type { Overrides } from '../overrides';
import { sampleArguments } from '../parameters';
import type { Target } from '../targets';
import { type CType, isRecord } from './c-model';
import { type Diagnostic, runClang } from './clang';
import { type AstNode, Declarations } from './declarations';
import {
  type Expansion,
  expansionSource,
  invocation,
  readExpansions,
  withArguments,
} from './expansion';
import { MEASURE_FLAGS, Measurements, PROBE_FILE } from './measurements';
import { missingBasics, PRELUDE } from './prelude';
import { type Macro, Preprocessed, type SourceFile } from './preprocessed';
import type { Workspace } from './workspace';

/** What to compile. */
export interface Job {
  /** The header as `#include` takes it, in quotation marks or angle brackets. */
  readonly include: string;
  /** The `-I` and `-D` flags. */
  readonly flags: readonly string[];
  readonly overrides: Overrides;
  readonly workspace: Workspace;
  /** Whether the declarations in a file are to be exported. */
  owns(file: SourceFile): boolean;
}

/** All that the compiler says about a header on one ABI. */
export interface Unit {
  readonly target: Target;
  readonly source: Preprocessed;
  readonly declarations: Declarations;
  /** The header's own macros. One that is no expression has no expansion. */
  readonly macros: ReadonlyMap<Macro, Expansion | undefined>;
  /** The types that requests and overrides name, by their text. */
  readonly types: ReadonlyMap<string, CType | Diagnostic>;
  readonly measurements: Measurements;
  /** The lines that had to come first, for the basic types that the header forgot. */
  readonly basics: readonly string[];
  /** Whether the declaration at an offset is the header's own. */
  owns(offset: number): boolean;
}

/** One attempt. `errors` are those in the header, which leave no unit. */
interface Attempt {
  readonly unit?: Unit;
  readonly errors: readonly Diagnostic[];
  readonly probeErrors?: readonly Diagnostic[];
}

const TYPE_PROBE = '__devnode_type_';
const PACK_PROBE = '__devnode_pack_';
/** More than any `#pragma pack`, so a member with this alignment shows the limit in force. */
const UNPACKED = 128;

/** Splits `T[n]`, where n is one of a macro's parameters, into `T[]` and n. */
export function splitLength(type: string, params: readonly string[] = []): [string, string?] {
  const [, element, length = ''] = /^([^[]*)\[ *(\w+) *\] *$/.exec(type) ?? [];
  return params.includes(length) ? [`${element}[]`, length] : [type];
}

function overrideTypes({ requests, fields, types }: Overrides, source: Preprocessed): string[] {
  const ofRequests = [...requests].map(
    ([name, { type }]) => type && splitLength(type, source.macros.get(name)?.params)[0],
  );
  const ofFields = [...fields.values()].map(({ type, to }) => type ?? to);
  return [...new Set([...types, ...ofRequests, ...ofFields])].filter((type) => type !== undefined);
}

/** Reads the declarations, and resolves `typeTexts`, a map from a type's text to its expansion. */
async function declare(source: Preprocessed, target: Target, typeTexts: Map<string, string>) {
  const probes = [...typeTexts.values()].map(
    (text, index) => `typedef __typeof__(${text}) ${TYPE_PROBE}${index};`,
  );
  // The syntax tree leaves out the number in a `#pragma pack`, so each is replayed and measured.
  const packs = source.packs.flatMap(({ line }, index) => [
    line,
    `typedef char ${PACK_PROBE}${index}[_Alignof(struct { _Alignas(${UNPACKED}) char c; })];`,
  ]);
  const code = [source.code, `# 1 "${PROBE_FILE}"`, ...probes, '#pragma pack()', ...packs, ''];
  const output = await compile(target, ['-Xclang', '-ast-dump=json'], code.join('\n'));
  const errors = output.errors.filter(({ file }) => file !== PROBE_FILE);
  const probeErrors = output.errors.filter(({ file }) => file === PROBE_FILE);
  if (errors.length > 0)
    return { errors: errors.map((error) => source.locate(error)), probeErrors };

  const declarations = new Declarations(JSON.parse(output.stdout) as AstNode, target);
  for (const record of declarations.tagged.filter(isRecord)) {
    const index = source.packs.findLastIndex(({ offset }) => offset < record.offset);
    const probe = declarations.typedefs.get(`${PACK_PROBE}${index}`)?.type;
    if (probe?.kind === 'array' && probe.length !== UNPACKED) record.pack = probe.length;
  }
  const types = new Map<string, CType | Diagnostic>();
  [...typeTexts.keys()].forEach((text, index) => {
    const error = probeErrors.find(({ line }) => line === index + 1);
    const type = error ?? declarations.typedefs.get(`${TYPE_PROBE}${index}`)?.type;
    if (type) types.set(text, type);
  });
  return { declarations, types, errors, probeErrors };
}

function compile(target: Target, flags: readonly string[], code: string) {
  const language = ['-x', 'cpp-output', '-undef', '-fsyntax-only'];
  return runClang([`--target=${target.triple}`, ...language, ...flags, '-'], code);
}

function askAbout(
  { declarations, macros, types, measurements, owns }: Unit,
  { requests }: Overrides,
): void {
  for (const [{ name, params }, expansion] of macros) {
    if (!expansion || (params && !expansion.encoded && !requests.has(name))) continue;
    const { text, call } = expansion;
    const ones = params?.map(() => 1) ?? [];
    for (const values of sampleArguments(ones.length))
      measurements.ask(withArguments(text, values));
    if (call) for (const part of [call.dir, call.size]) measurements.ask(withArguments(part, ones));
  }
  for (const type of [...declarations.tagged, ...declarations.typedefs.values()]) {
    if (owns(type.offset)) measurements.askLayout(type);
  }
  for (const type of types.values()) if ('kind' in type) measurements.askLayout(type);
}

async function tryCompile(job: Job, target: Target, basics: readonly string[]): Promise<Attempt> {
  const { overrides, workspace } = job;
  const includes = overrides.include.map((header) => `#include <${header}>`);
  const main = [PRELUDE, ...basics, ...includes, `#include ${job.include}`, ''].join('\n');
  const preprocess = (flag: string, code: string) =>
    runClang(
      // Some distributions turn on a 64-bit time_t, which is not the `long` that drivers mean.
      [
        `--target=${target.triple}`,
        '-E',
        flag,
        '-U_TIME_BITS',
        ...job.flags,
        ...workspace.searchFlags(target),
        '-x',
        'c',
        '-',
      ],
      code,
    );

  const first = await preprocess('-dD', main);
  const source = new Preprocessed(first.stdout);
  const unreadable = first.errors.map(
    ({ message }) => /mark detected in '(.*)', but/.exec(message)?.[1],
  );
  const userFiles = source.files.filter(({ path, system }) => !system && !path.startsWith('<'));
  for (const path of [...userFiles.map(({ path }) => path), ...unreadable]) {
    if (path !== undefined) workspace.normalize(resolve(path));
  }
  if (first.errors.length > 0) return { errors: first.errors };

  const ownFiles = new Set(source.files.filter((file) => job.owns(file)));
  const end = Buffer.byteLength(source.code);
  const owns = (offset: number) =>
    offset < end && ownFiles.has(source.fileAt(offset) as SourceFile);
  const own = [...source.macros.values()].filter(
    ({ name, body, offset }) => body !== '' && (owns(offset) || overrides.requests.has(name)),
  );
  const named = overrideTypes(overrides, source);
  const texts = [...own.map(invocation), ...named];
  const second = await preprocess('-P', main + expansionSource(texts, source.macros.values()));
  const expansions = readExpansions(second.stdout, texts.length);
  const macros = new Map(own.map((macro, index) => [macro, expansions[index]]));

  const typeTexts = new Map(
    named.map((text, at) => [text, expansions[own.length + at]?.text ?? text]),
  );
  for (const [{ params = [] }, expansion] of macros) {
    const type = expansion?.call?.type;
    if (type)
      typeTexts.set(
        type,
        withArguments(
          type,
          params.map(() => 1),
        ),
      );
  }
  const { declarations, types, errors, probeErrors } = await declare(source, target, typeTexts);
  if (!declarations) return { errors, probeErrors };

  const unit = {
    target,
    source,
    declarations,
    macros,
    types,
    measurements: new Measurements(),
    basics,
    owns,
  };
  askAbout(unit, overrides);
  const answers = await compile(target, MEASURE_FLAGS, source.code + unit.measurements.source());
  unit.measurements.read(answers);
  return { unit, errors, probeErrors: [...probeErrors, ...answers.errors] };
}

/**
 * Compiles a header for one ABI, in four runs of clang: macros, expansions, declarations, values.
 * It starts again if the errors show a forgotten basic type, or a file in another encoding.
 */
export async function compileUnit(job: Job, target: Target): Promise<Unit | readonly Diagnostic[]> {
  const basics = new Set<string>();
  let working: Unit | undefined;
  for (;;) {
    const [revision, count] = [job.workspace.revision, basics.size];
    const { unit, errors, probeErrors = [] } = await tryCompile(job, target, [...basics]);
    if (revision !== job.workspace.revision) continue;
    // What was added for the sake of one macro may clash with the header's own declarations.
    if (working && !unit) return working;
    working = unit;
    for (const line of missingBasics([...errors, ...probeErrors])) basics.add(line);
    if (basics.size === count) return unit ?? errors;
  }
}
