// Where names come from: the user's header or module first, then the catalogue.

import { createRequire } from 'node:module';
import * as devnode from 'devnode';
import { type Abi, type CType, isCType, isRequest, lookupRequest, type Request } from 'devnode';
import { show } from '../../arguments/check';
import { closest } from '../../arguments/spelling';
import { withUsageErrors, UsageError } from '../failure';
import type { RequestName } from '../formats/request-text';
import { beforeEnd } from '../open/session';

/** The options that name a header or a module. */
export interface DefinitionOptions {
  readonly header?: string;
  readonly module?: string;
  readonly include?: string[];
  readonly define?: string[];
  readonly overrides?: string;
}

/** What a header or a module exports. */
export type Exports = Readonly<Record<string, unknown>>;

/** A request with a name. */
export interface NamedRequest {
  readonly name: string;
  readonly number: number;
  /** The header or module that defines it. */
  readonly header: string;
  /** The catalogue module that exports it. */
  readonly module: string | undefined;
  /** Absent if only its number is known. */
  readonly request: Request | undefined;
  /** What is defined beside it. */
  readonly exports: Exports;
}

/** A type with a name. */
export interface NamedType {
  readonly type: CType;
  readonly header: string | undefined;
  readonly exports: Exports;
}

type Family = (...args: number[]) => unknown;

const load = createRequire(__filename);
const MAX_SUGGESTIONS = 3;

/** C's names for the scalars, where they are not devnode's with a prefix or a suffix. */
const C_SCALARS = new Map([
  ['char', 'u8'],
  ['unsigned char', 'u8'],
  ['short', 'i16'],
  ['unsigned short', 'u16'],
  ['int', 'i32'],
  ['unsigned', 'u32'],
  ['unsigned int', 'u32'],
  ['unsigned long', 'ulong'],
  ['size_t', 'ulong'],
  ['long long', 'i64'],
  ['unsigned long long', 'u64'],
  ['float', 'f32'],
  ['double', 'f64'],
]);

function scalarName(name: string): string {
  return (
    C_SCALARS.get(name) ??
    name
      .replace(/^__/, '')
      .replace(/^s(?=\d)/, 'i')
      .replace(/^(u|i)i?nt(\d+)_t$/, '$1$2')
  );
}

function kernelHeaders(): (typeof import('../../request/names'))['HEADERS'] {
  return (load('../../request/names') as typeof import('../../request/names')).HEADERS;
}

function exportOf(exports: Exports, name: string): unknown {
  return Object.hasOwn(exports, name) ? exports[name] : undefined;
}

function nameText({ name, args }: RequestName): string {
  return args ? `${name}(${args.join(', ')})` : name;
}

function suggestion(name: string, candidates: readonly string[]): string | undefined {
  const distinct = [...new Set(candidates)];
  const near = closest(name, distinct);
  const longer = distinct.filter((other) => other.toLowerCase().includes(name.toLowerCase()));
  const meant = (near.length > 0 ? near : longer).slice(0, MAX_SUGGESTIONS);
  return meant.length > 0 ? `Did you mean ${meant.join(' or ')}?` : undefined;
}

/** The arguments for which a family of requests may have `number`. Each adds to it in steps. */
function argumentsFor(family: Family, number: number, abi: Abi): number[] | undefined {
  const numberFor = (args: number[]): number => (family(...args) as Request).forAbi(abi).number;
  try {
    const args = Array<number>(family.length).fill(0);
    const steps = args.map((_, at) => ({
      at,
      step: numberFor(args.with(at, 1)) - numberFor(args),
    }));
    for (const { at, step } of steps.sort((a, b) => b.step - a.step)) {
      args[at] = Math.floor((number - numberFor(args)) / step);
    }
    return numberFor(args) === number && args.every((arg) => arg >= 0) ? args : undefined;
  } catch {
    return undefined;
  }
}

/** The requests and types that a command knows, as they are on one ABI. */
export class Definitions {
  private constructor(
    readonly abi: Abi,
    private readonly own: Exports = {},
    private readonly source = '',
    /** Why a header's declarations were left out, by name. */
    private readonly omitted = new Map<string, string>(),
  ) {}

  /** Compiles `--header` or loads `--module`, if there is one. */
  static async load(options: DefinitionOptions, abi = devnode.hostAbi): Promise<Definitions> {
    const { header, module, include, define, overrides } = options;
    if (header !== undefined) {
      const { bindHeader, BindgenError, removeWorkspaces } = await import('../../bindgen/index.js');
      beforeEnd(removeWorkspaces);
      const settings = { includeDirs: include, defines: define, overrides, abis: [abi] };
      const { exports, definitions, omitted } = await bindHeader(header, settings).catch(
        (error: unknown) => {
          throw error instanceof BindgenError ? new UsageError(error.message) : error;
        },
      );
      // A live family takes any number of arguments, where a printed one declares its own.
      for (const { name, expression } of definitions) {
        if (expression.kind !== 'function') continue;
        Object.defineProperty(exports[name], 'length', { value: expression.params.length });
      }
      const reasons = new Map(
        omitted.map(({ name, reason }) => [name.replace(/^\w+ /, ''), reason]),
      );
      return new Definitions(abi, exports, header, reasons);
    }
    if (include ?? define ?? overrides)
      throw new UsageError('-I, -D and --overrides need --header.');
    if (module === undefined) return new Definitions(abi);
    const { loadModule } = await import('./user-module.js');
    return new Definitions(abi, await loadModule(module), module);
  }

  /** The request of that name, if there is one. */
  findRequest(wanted: RequestName): NamedRequest | undefined {
    const own = this.#ownRequest(wanted);
    if (own) return own;
    const [known] = lookupRequest(nameText(wanted), this.abi);
    return known && this.#catalogued(known);
  }

  /** The request of that name, or an error that suggests others. */
  request(wanted: RequestName): NamedRequest {
    const found = this.findRequest(wanted);
    if (found) return found;
    throw this.unknown(wanted, 'request');
  }

  /** Every request that has this number. */
  matches(number: number): NamedRequest[] {
    const own = Object.entries(this.own).flatMap(([name, value]) => {
      // Nothing tells a plain number that is a request from any other constant.
      // A function is called only if it is named like a macro: any other may do real work.
      const isFamily = typeof value === 'function' && value.length > 0 && /^[A-Z\d_]+$/.test(name);
      if (!isFamily && !isRequest(value)) return [];
      const args = isRequest(value) ? undefined : argumentsFor(value as Family, number, this.abi);
      const found = args || isRequest(value) ? this.#ownRequest({ name, args }) : undefined;
      return found?.number === number ? [found] : [];
    });
    const known = lookupRequest(number, this.abi).filter(({ name, header }) =>
      own.every((other) => other.name !== name || other.header !== header),
    );
    return [...own, ...known.map((match) => this.#catalogued(match))];
  }

  /** The type of that name, such as `u32`, `int[4]` or `struct input_event`, if there is one. */
  findType(text: string): NamedType | undefined {
    const [, name = '', length] =
      /^(?:(?:struct|union) +)?([\w ]*\w) *(?:\[(\d+)\])?$/.exec(text) ?? [];
    for (const [header, exports] of this.#typeSources()) {
      const found = exportOf(exports, header === undefined ? scalarName(name) : name);
      if (!isCType(found)) continue;
      const count = Number(length);
      const type = withUsageErrors(() => {
        if (length === undefined) return found;
        if (name === 'char') return devnode.chars(count);
        return found === devnode.u8 ? devnode.bytes(count) : devnode.array(found, count);
      });
      return { type: type.forAbi(this.abi), header, exports };
    }
    return undefined;
  }

  /** The type of that name, or an error that suggests others. */
  type(name: string): CType {
    const found = this.findType(name);
    if (found) return found.type;
    throw this.unknown({ name, args: undefined }, 'type');
  }

  /** The error for a name that was not found. */
  unknown(wanted: RequestName, what: 'request' | 'type' | 'request or type'): UsageError {
    const { name } = wanted;
    const reason = this.omitted.get(name);
    if (reason) return new UsageError(`${name} of ${this.source} cannot be bound: ${reason}`);
    const indexed = Object.values(kernelHeaders());
    const limits = indexed.map(({ families }) => exportOf(families ?? {}, name)).find(Boolean);
    if (limits) {
      const [, ...steps] = limits as [unknown, ...[number, number][]];
      const ranges = steps.map(([, largest]) => `0 to ${largest}`).join(', ');
      return new UsageError(`${name} takes arguments, in quotation marks: '${name}(${ranges})'.`);
    }
    const requests = [
      ...Object.keys(this.own).filter((key) => !isCType(this.own[key])),
      ...indexed.flatMap(({ requests, families }) => Object.keys({ ...requests, ...families })),
    ];
    const types = (): string[] =>
      [...this.#typeSources()].flatMap(([, all]) =>
        Object.keys(all).filter((key) => isCType(all[key])),
      );
    const candidates = [
      ...(what === 'type' ? [] : requests),
      ...(what === 'request' ? [] : types()),
    ];
    const advice = /^[\da-f]{8}$/i.test(name)
      ? `Did you mean 0x${name}?`
      : (suggestion(name.replace(/^(struct|union) +/, ''), candidates) ??
        'If it is from a driver of your own, give --header or --module.');
    return new UsageError(
      `There is no ${what} ${show(nameText(wanted))} on ${this.abi}. ${advice}`,
    );
  }

  *#typeSources(): Generator<[header: string | undefined, exports: Exports]> {
    yield [this.source, this.own];
    yield [undefined, devnode];
    for (const [header, { catalogued }] of Object.entries(kernelHeaders())) {
      if (catalogued) yield [header, load(`devnode/uapi/${header.slice(0, -2)}`) as Exports];
    }
  }

  #ownRequest(wanted: RequestName): NamedRequest | undefined {
    const value = this.#instance(this.own, wanted);
    const request = isRequest(value) ? value.forAbi(this.abi) : undefined;
    const number = request?.number ?? value;
    if (typeof number !== 'number' || !Number.isInteger(number)) return undefined;
    if (number < -(2 ** 31) || number >= 2 ** 32) return undefined;
    const origin = { header: this.source, module: undefined, exports: this.own };
    return { name: nameText(wanted), number: number >>> 0, request, ...origin };
  }

  #catalogued(known: devnode.KnownRequest): NamedRequest {
    const exports = known.module === undefined ? {} : (load(known.module) as Exports);
    const [name = '', ...args] = known.name.split(/[(), ]+/).filter(Boolean);
    const value = this.#instance(exports, { name, args: args[0] ? args.map(Number) : undefined });
    const request = isRequest(value) ? value.forAbi(this.abi) : undefined;
    // Where a header defines a request anew for each ABI, its module has only the host's.
    return { ...known, exports, request: request?.number === known.number ? request : undefined };
  }

  /** An export, called with its arguments if it is a family. */
  #instance(exports: Exports, { name, args }: RequestName): unknown {
    const value = exportOf(exports, name);
    if (typeof value !== 'function') return args ? undefined : value;
    if (args?.length === value.length) return withUsageErrors(() => (value as Family)(...args));
    const example = `'${name}(${Array<number>(value.length).fill(1).join(', ')})'`;
    throw new UsageError(`${name} takes arguments, in quotation marks, as in ${example}.`);
  }
}
