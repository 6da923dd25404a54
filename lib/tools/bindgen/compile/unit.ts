import type { Overrides } from '../overrides';
import { sampleArguments } from '../parameters';
import type { Target } from '../targets';
import { type CType, isRecord } from './c-model';
import { type Diagnostic, runClang } from './clang';
import { constantsAsMacros } from './constants';
import { expressionsToC, looksLikeCpp, scopedEnums } from './cplusplus';
import { type AstNode, Declarations } from './declarations';
import {
  type Expansion,
  expansionSource,
  identifiersIn,
  invocation,
  readExpansions,
  withArguments,
} from './expansion';
import { MEASURE_FLAGS, Measurements, PROBE_FILE } from './measurements';
import { basicsFor, isAbiFact, missingName } from './prelude';
import { type Header, type Job, type Needs, preprocess } from './preprocess';
import type { Macro, Preprocessed } from './preprocessed';
import { type Dropped, Pruner } from './pruner';

/** All that the compiler says about a header on one ABI. */
export interface Unit extends Header, Needs {
  readonly target: Target;
  readonly declarations: Declarations;
  /** The header's own macros and constants. One that is no expression has no expansion. */
  readonly macros: ReadonlyMap<Macro, Expansion | undefined>;
  /** The types that requests and overrides name, by their text. */
  readonly types: ReadonlyMap<string, CType | Diagnostic>;
  readonly measurements: Measurements;
  readonly compileErrors: readonly Diagnostic[];
  /** The declarations that do not compile, by name. */
  readonly dropped: ReadonlyMap<string, Dropped>;
}

/** One attempt. With no unit, either the errors are fatal or the header has further needs. */
interface Attempt {
  readonly unit?: Unit;
  readonly errors: readonly Diagnostic[];
  readonly needs: Needs;
}

/** Each round drops what needs the declarations that the round before it dropped. */
const MAX_ROUNDS = 64;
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
  const code = [source.program, `# 1 "${PROBE_FILE}"`, ...probes, '#pragma pack()', ...packs, ''];
  const output = await compile(target, ['-Xclang', '-ast-dump=json'], code.join('\n'));
  const errors = output.errors.filter(({ file }) => file !== PROBE_FILE);
  const probeErrors = output.errors.filter(({ file }) => file === PROBE_FILE);
  if (errors.length > 0) return { errors, probeErrors };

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

/** The header's own macros with their expansions, and the types that they or the overrides name. */
async function expandMacros({ source, owns, expand }: Header, overrides: Overrides, needs: Needs) {
  const own = [...source.macros.values()].filter(
    ({ name, body, offset }) => body !== '' && (owns(offset) || overrides.requests.has(name)),
  );
  const named = overrideTypes(overrides, source);
  const texts = [...own.map(invocation), ...named];
  const { stdout } = await expand(expansionSource(texts, source.macros.values()));
  const output = needs.cplusplus ? expressionsToC(stdout, scopedEnums(stdout)) : stdout;
  const expansions = readExpansions(output, texts.length);
  return {
    macros: own.map((macro, index) => {
      // One that is no expression was undefined, and so comes back as its own name.
      const isUndefined = expansions[index]?.text === macro.name && macro.body !== macro.name;
      return [macro, isUndefined ? undefined : expansions[index]] as const;
    }),
    named: named.map((text, at) => [text, expansions[own.length + at]?.text ?? text] as const),
  };
}

function typesOfRequests(macros: Unit['macros']): [text: string, expanded: string][] {
  return [...macros].flatMap(([{ params = [] }, expansion]) => {
    const type = expansion?.call?.type;
    return type
      ? [
          [
            type,
            withArguments(
              type,
              params.map(() => 1),
            ),
          ],
        ]
      : [];
  });
}

/** The well-known names that a header tests, and neither it nor the command line defines. */
function takenForGranted({ source, conditionals }: Header): string[] {
  return conditionals
    .flatMap(({ names }) => names)
    .filter((name) => {
      const file = source.firstMentions.get(name)?.file;
      // The C library may define it only further down, or only for some ABIs.
      return !file || (file.system && !file.path.startsWith('<') && isAbiFact(name));
    });
}

/** The errors of the preprocessor that a skipped include does not explain. */
function fatalErrors({ errors, skipped }: Header): readonly Diagnostic[] {
  if (skipped.includes('linux/ioctl.h'))
    return [{ file: '', line: 0, message: "'linux/ioctl.h' file not found" }];
  return errors.filter(
    ({ message }) =>
      !/^function-like macro '\w+' is not defined/.test(message) &&
      (skipped.length === 0 || /^unterminated|without #if|file not found/.test(message)),
  );
}

async function tryCompile(job: Job, target: Target, given: Needs): Promise<Attempt> {
  const { overrides } = job;
  const header = await preprocess(job, target, given);
  const { source } = header;
  let needs = given;
  /** Takes note of names that are missing, and gives whether another attempt would know more. */
  const learn = (names: readonly string[], cplusplus = false) => {
    const basics = [...new Set([...needs.basics, ...basicsFor(names)])];
    if (basics.length > needs.basics.length || (cplusplus && !needs.cplusplus))
      needs = { basics, cplusplus: cplusplus || needs.cplusplus };
    return needs !== given;
  };
  const namesIn = (errors: readonly Diagnostic[]) =>
    errors.flatMap((error) => missingName(error) ?? []);
  if (learn(takenForGranted(header)) || fatalErrors(header).length > 0)
    return { errors: fatalErrors(header), needs };

  const pruner = new Pruner(source);
  const expanded = await expandMacros(header, overrides, given);
  const isCpp = looksLikeCpp(
    [source.code, ...expanded.macros.map(([, it]) => it?.text)].join('\n'),
  );
  if (learn([], isCpp)) return { errors: [], needs };

  const declareAll = async () => {
    const constants = constantsAsMacros(source, header.owns, (name) =>
      overrides.requests.has(name),
    );
    const byName = new Map(constants.map(([{ name }, expansion]) => [name, expansion]));
    // A macro that stands for one of those constants is what that constant is.
    const aliased = expanded.macros.map(
      ([macro, expansion]) => [macro, byName.get(expansion?.text ?? '') ?? expansion] as const,
    );
    const macros = new Map([...constants, ...aliased]);
    const typeTexts = new Map([...expanded.named, ...typesOfRequests(macros)]);
    return { macros, ...(await declare(source, target, typeTexts)) };
  };
  let declared = await declareAll();
  const errors = declared.errors.map((error) => source.locate(error));
  const usesTagAsType = errors.some(({ message }) => /^must use '\w+' tag/.test(message));
  if (learn(namesIn(errors), usesTagAsType)) return { errors, needs };
  if (errors.length > 0) {
    let left: readonly Diagnostic[] = declared.errors;
    const isComplete = header.skipped.length === 0 && !given.cplusplus;
    if (isComplete && left.every((error) => pruner.isTypo(error))) return { errors, needs };
    for (let round = 0; left.length > 0; round++) {
      if (round === MAX_ROUNDS || !pruner.prune(left))
        return { errors: left.map((error) => source.locate(error)), needs };
      left = (await compile(target, [], source.program)).errors;
      if (learn(namesIn(left).filter((name) => !pruner.dropped.has(name))))
        return { errors, needs };
    }
    declared = await declareAll();
  }
  const { declarations, types, macros, probeErrors } = declared;
  if (!declarations) return { errors, needs };

  const measurements = new Measurements();
  const unit: Unit = {
    ...header,
    ...given,
    compileErrors: errors,
    target,
    declarations,
    macros,
    types,
    measurements,
    dropped: pruner.dropped,
  };
  askAbout(unit, overrides);
  const answers = await compile(target, MEASURE_FLAGS, source.program + measurements.source());
  measurements.read(answers);
  const used = [...macros].flatMap(([{ params }, it]) =>
    params ? [] : identifiersIn(it?.text ?? ''),
  );
  const missing = [...namesIn([...probeErrors, ...answers.errors]), ...used];
  const undeclared = missing.filter((name) => !declarations.has(name) && !source.macros.has(name));
  learn(
    undeclared,
    declarations.tagged.some(({ tag = '' }) => namesIn(probeErrors).includes(tag)),
  );
  return { unit, errors, needs };
}

const clashes = ({ errors }: Attempt) =>
  errors.filter(({ message }) => /redefinition|conflicting|cannot combine/.test(message)).length;

/**
 * Compiles a header for one ABI, in four runs of clang: macros, expansions, declarations, values.
 * It starts again if the header turns out to need a well-known name, to be C++, or to have a file
 * in another encoding. Declarations that do not compile take further runs.
 */
export async function compileUnit(job: Job, target: Target): Promise<Unit | readonly Diagnostic[]> {
  let needs: Needs = { basics: [], cplusplus: false };
  let working: Attempt | undefined;
  for (;;) {
    const { revision } = job.workspace;
    const attempt = await tryCompile(job, target, needs);
    if (revision !== job.workspace.revision) continue;
    const isLast = attempt.needs === needs;
    // What was added for the sake of one macro may clash with the header's own declarations.
    if (working?.unit && (clashes(attempt) > clashes(working) || (isLast && !attempt.unit)))
      return working.unit;
    if (isLast) return attempt.unit ?? attempt.errors;
    if (attempt.unit) working = attempt;
    needs = attempt.needs;
  }
}
