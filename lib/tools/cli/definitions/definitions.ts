// Where names come from: the user's header or module first, then the catalogue.

import * as devnode from 'devnode';
import { type Abi, type CType, isCType, isRequest, lookupRequest, type Request } from 'devnode';
import { show } from '../../../core/arguments/check';
import { closest } from '../../../core/arguments/spelling';
import { withUsageErrors, UsageError, warn } from '../failure';
import type { Constants } from '../formats/constants';
import { parseRequest, type RequestName } from '../formats/request-text';
import { argumentsFor, type Family, isFamily } from './families';
import { catalogue, catalogueModule, kernelHeaders, kernelRequests } from './kernel-names';
import { scalarName } from './scalar-names';
import { type DefinitionOptions, type Exports, loadSources, type Source } from './sources';

export type { DefinitionOptions, Exports } from './sources';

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
  /** Whether it is a plain constant, which may or may not be meant as a request. */
  readonly isConstant?: boolean;
  /** Why it takes an address, if its macro names a pointer. */
  readonly note?: string;
}

/** A constant or an enum with a name. */
export interface NamedValue {
  readonly name: string;
  readonly header: string;
  readonly value: number | bigint | Readonly<Record<string, number | bigint>>;
}

/** A type with a name. */
export interface NamedType {
  readonly type: CType;
  readonly header: string | undefined;
  readonly exports: Exports;
}

const MAX_SUGGESTIONS = 3;
const SIZE_BITS = 0x3fff0000;
const OWN_DRIVER = 'If it is from a driver of your own, give --header or --module.';

const isInteger = (value: unknown): value is number | bigint =>
  typeof value === 'bigint' || Number.isInteger(value);

const isEnum = (value: unknown) =>
  typeof value === 'object' &&
  value !== null &&
  !isCType(value) &&
  !isRequest(value) &&
  Object.values(value).every(isInteger);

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

/** The requests and types that a command knows, as they are on one ABI. */
export class Definitions {
  readonly #warned = new Set<string>();

  private constructor(
    readonly abi: Abi,
    private readonly sources: readonly Source[],
  ) {}

  /** Compiles each `--header` or loads each `--module`. */
  static async load(options: DefinitionOptions, abi = devnode.hostAbi): Promise<Definitions> {
    return new Definitions(abi, await loadSources(options, abi));
  }

  /** The number that `text` spells out, or the name in it. A macro can use the user's constants. */
  parse(text: string): number | RequestName {
    const plain = text.replace(/(?<=[(,]\s*)[A-Za-z_]\w*(?=\s*[,)])/g, (name) =>
      this.spelledOut(name),
    );
    return parseRequest(plain, this.abi, (type) => this.type(type).size);
  }

  /** The digits of a constant of the user's, or else the word as it is. */
  spelledOut(word: string): string {
    const value = this.findValue(word, { ownOnly: true })?.value;
    return isInteger(value) ? String(value) : word;
  }

  /** The request of that name, if there is one. */
  findRequest(wanted: RequestName): NamedRequest | undefined {
    const source = this.#sourceOf(wanted.name);
    const own = source && this.#ownRequest(source, wanted);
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
    const own = this.#search((value) => argumentsFor(value, number, this.abi)).filter(
      (found) => found.number === number,
    );
    const known = lookupRequest(number, this.abi).filter(({ name, header }) =>
      own.every((other) => other.name !== name || other.header !== header),
    );
    return [...own, ...known.map((match) => this.#catalogued(match))];
  }

  /** The requests whose number is this one but for its size. */
  otherSizes(number: number): { name: string; header: string; number: number }[] {
    return [...this.#search(() => undefined), ...kernelRequests(this.abi)]
      .filter((other) => other.number !== number && ((other.number ^ number) & ~SIZE_BITS) === 0)
      .map(({ name, header, number }) => ({ name, header, number }));
  }

  /** The user's requests. A macro with parameters is there with 1 for each. */
  ownRequests(): NamedRequest[] {
    return this.#search((family) => Array<number>(family.length).fill(1));
  }

  /** The requests of the user's headers that could not be bound. */
  unboundRequests(): Source['omitted'] {
    return this.sources.flatMap(({ omitted }) => omitted.filter(({ request }) => request));
  }

  /** The constant or the enum of that name. Those in `near` come before the catalogue's others. */
  findValue(text: string, { ownOnly = false, near = {} as Exports } = {}): NamedValue | undefined {
    const name = text.replace(/^enum +/, '');
    const valueIn = (header: string, exports: Exports) => {
      const keys = name === text ? [name] : [`enum_${name}`, name];
      const value = keys
        .map((key) => exportOf(exports, key))
        .find((it) => isInteger(it) || isEnum(it));
      return value === undefined ? undefined : ({ name, header, value } as NamedValue);
    };
    const source = this.#sourceOf(name);
    const own = source && valueIn(source.name, source.exports);
    // The catalogue has its constants only as they are on the host.
    if (own || ownOnly || this.abi !== devnode.hostAbi) return own;
    let found = valueIn('', near);
    for (const [header, exports] of found ? [] : catalogue())
      if ((found = valueIn(header, exports))) break;
    return found;
  }

  /** The constants that a value can name. `near` is what is defined beside its request or type. */
  constants(near: Exports = {}): Constants {
    const names = () => [near, ...this.sources.map(({ exports }) => exports)].flatMap(Object.keys);
    return {
      find: (name) => {
        const value = this.findValue(name, { near })?.value;
        return isInteger(value) ? BigInt(value) : undefined;
      },
      advice: (name) => this.#whyLeftOut(name) ?? suggestion(name, names()) ?? OWN_DRIVER,
    };
  }

  /** The type of that name, such as `u32`, `int[4]` or `struct input_event`, if there is one. */
  findType(given: string): NamedType | undefined {
    const text = given.replace(/\b(const|volatile|__user)\b/g, '').trim();
    // Every pointer is a word, whatever it points to.
    if (/^[\w ]+\*[* ]*$/.test(text))
      return { type: devnode.ulong.forAbi(this.abi), header: undefined, exports: {} };
    const [, name = '', length] =
      /^(?:(?:struct|union) +)?([\w ]*\w) *(?:\[(\d+)\])?$/.exec(text) ?? [];
    this.#sourceOf(name);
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
    const reason = this.#whyLeftOut(name.replace(/^\w+ +/, ''));
    if (reason) return new UsageError(reason);
    const indexed = Object.values(kernelHeaders());
    const limits = indexed.map(({ families }) => exportOf(families ?? {}, name)).find(Boolean);
    if (limits) {
      const [, ...steps] = limits as [unknown, ...[number, number][]];
      const ranges = steps.map(([, largest]) => `0 to ${largest}`).join(', ');
      return new UsageError(`${name} takes arguments, in quotation marks: '${name}(${ranges})'.`);
    }
    const requests = [
      ...this.sources.flatMap(({ exports }) =>
        Object.keys(exports).filter((key) => !isCType(exports[key])),
      ),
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
      : (suggestion(name.replace(/^(struct|union) +/, ''), candidates) ?? OWN_DRIVER);
    return new UsageError(
      `There is no ${what} ${show(nameText(wanted))} on ${this.abi}. ${advice}`,
    );
  }

  #whyLeftOut(wanted: string): string | undefined {
    for (const { name, omitted } of this.sources) {
      const found = omitted.find((omission) => omission.name.replace(/^\w+ /, '') === wanted);
      if (found) return `${wanted} of ${name} cannot be bound: ${found.reason}`;
    }
    return undefined;
  }

  /** The first of the user's sources that has a name. It warns if another means something else. */
  #sourceOf(name: string): Source | undefined {
    const [first, ...rest] = this.sources.filter(
      ({ exports }) => exportOf(exports, name) !== undefined,
    );
    const outline = (source?: Source) => {
      const value = source?.exports[name];
      return isRequest(value)
        ? value.number
        : isCType(value)
          ? value.size
          : isInteger(value) && value;
    };
    const other = rest.find((source) => outline(source) !== outline(first));
    if (other && !this.#warned.has(name))
      warn(`warning: ${name} is taken from ${first?.name}, and differs in ${other.name}.`);
    this.#warned.add(name);
    return first;
  }

  *#typeSources(): Generator<[header: string | undefined, exports: Exports]> {
    for (const { name, exports } of this.sources) yield [name, exports];
    yield [undefined, devnode];
    yield* catalogue();
  }

  /** The user's requests, and those of each family for which `argsOf` has arguments. */
  #search(argsOf: (family: Family) => number[] | undefined): NamedRequest[] {
    return this.sources.flatMap((source) =>
      Object.entries(source.exports).flatMap(([name, value]) => {
        // Nothing tells a plain number that is a request from any other constant.
        const args = isFamily(name, value) ? argsOf(value) : undefined;
        if (!args && !isRequest(value) && !source.numbers.includes(name)) return [];
        return this.#ownRequest(source, { name, args }) ?? [];
      }),
    );
  }

  #ownRequest(source: Source, wanted: RequestName): NamedRequest | undefined {
    const { exports, numbers, notes } = source;
    const value = this.#instance(exports, wanted);
    const request = isRequest(value) ? value.forAbi(this.abi) : undefined;
    const number = request?.number ?? value;
    if (typeof number !== 'number' || !Number.isInteger(number)) return undefined;
    if (number < -(2 ** 31) || number >= 2 ** 32) return undefined;
    return {
      name: nameText(wanted),
      number: number >>> 0,
      request,
      header: source.name,
      module: undefined,
      exports,
      isConstant: !request && !numbers.includes(wanted.name),
      note: notes.get(wanted.name),
    };
  }

  #catalogued(known: devnode.KnownRequest): NamedRequest {
    const exports = known.module === undefined ? {} : catalogueModule(known.module);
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
