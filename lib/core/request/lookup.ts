import { checkChoice } from '../arguments/check';
import { type Abi, ABIS, hostAbi } from '../ctype/abi';
import { requestNumber } from './number';

/** A request that one of the kernel's headers defines. */
export interface KnownRequest {
  /** Such as `RTC_RD_TIME`. A request made from a macro's arguments has them: `EVIOCGNAME(256)`. */
  readonly name: string;
  /** As `#include` names it, such as `linux/rtc.h`. */
  readonly header: string;
  /** The request's number, unsigned. */
  readonly number: number;
  /** The catalogue module that exports it, such as `devnode/uapi/linux/rtc`, if there is one. */
  readonly module: string | undefined;
}

/** A number, or one for each of `ABIS` with null where the ABI has no such request. */
type Numbers = number | readonly (number | null)[];

/** The requests of one header. */
export interface IndexedHeader {
  /** Whether the catalogue has a module for it. */
  readonly catalogued?: true;
  readonly requests: Readonly<Record<string, Numbers>>;
  /** Those that its module leaves out. */
  readonly unbound?: readonly string[];
  /** Macros with arguments: the number when all are 0, then `[step, largest]` for each. */
  readonly families?: Readonly<
    Record<string, readonly [Numbers, ...(readonly [number, number])[]]>
  >;
}

type RequestNames = typeof import('../../uapi/request-names');

/** A macro with arguments, on one ABI. `first` has the number that it gives when all are 0. */
interface Family {
  readonly first: KnownRequest;
  readonly steps: readonly (readonly [step: number, largest: number])[];
}

/** The requests of one ABI. */
interface Index {
  /** By name and by number. */
  readonly plain: Map<string | number, KnownRequest[]>;
  readonly families: Family[];
}

const indexes: Partial<Record<Abi, Index>> = {};

let hasLookedUp = false;

/** Most programs look up one request at most, so the first lookup indexes only what it wants. */
function indexFor(abi: Abi, key: string | number): Index {
  if (hasLookedUp) return (indexes[abi] ??= buildIndex(abi));
  hasLookedUp = true;
  return buildIndex(abi, key);
}

function buildIndex(abi: Abi, only?: string | number): Index {
  const { HEADERS } = require('../../uapi/request-names') as RequestNames;
  const column = ABIS.indexOf(abi);
  const numberIn = (numbers: Numbers) => (typeof numbers === 'number' ? numbers : numbers[column]);
  const index: Index = { plain: new Map(), families: [] };
  for (const [header, { catalogued, requests, unbound, families = {} }] of Object.entries(
    HEADERS,
  )) {
    const entry = (name: string, numbers: Numbers): KnownRequest | undefined => {
      const number = numberIn(numbers);
      const module =
        catalogued && !unbound?.includes(name) ? `devnode/uapi/${header.slice(0, -2)}` : undefined;
      return typeof number === 'number' ? { name, header, number, module } : undefined;
    };
    for (const name in requests) {
      const numbers = requests[name] as Numbers;
      if (only !== undefined && only !== name && only !== numberIn(numbers)) continue;
      const known = entry(name, numbers);
      if (!known) continue;
      for (const key of [name, known.number])
        index.plain.set(key, [...(index.plain.get(key) ?? []), known]);
    }
    for (const [name, [numbers, ...steps]] of Object.entries(families)) {
      const first = entry(name, numbers);
      if (first) index.families.push({ first, steps });
    }
  }
  return index;
}

/** The only arguments that could give a number, if any can. They may be out of range. */
function argumentsBehind(number: number, { first, steps }: Family): number[] | undefined {
  const args = steps.map(() => 0);
  let rest = number - first.number;
  for (const [index, [step]] of [...steps.entries()].sort((a, b) => b[1][0] - a[1][0])) {
    args[index] = Math.floor(rest / step);
    rest %= step;
  }
  return rest === 0 ? args : undefined;
}

/** The arguments in text such as `EVIOCGBIT(1, 96)`, if it is a call of this family's macro. */
function argumentsIn(text: string, { first }: Family): number[] | undefined {
  const [, name, list] = /^(\w+)\((.*)\)$/.exec(text) ?? [];
  if (name !== first.name) return undefined;
  return list?.split(',').map((arg) => (/^ *(\d+|0x[\da-f]+) *$/i.test(arg) ? Number(arg) : NaN));
}

function member(key: string | number, family: Family): KnownRequest[] {
  const { first, steps } = family;
  const args = typeof key === 'string' ? argumentsIn(key, family) : argumentsBehind(key, family);
  if (args?.length !== steps.length) return [];
  const number = steps.reduce((sum, [step, largest], index) => {
    const arg = args[index] ?? NaN;
    return arg >= 0 && arg <= largest ? sum + step * arg : NaN;
  }, first.number);
  return Number.isNaN(number)
    ? []
    : [{ ...first, name: `${first.name}(${args.join(', ')})`, number }];
}

/**
 * Every request in the kernel's headers that has this number or this name, those in the catalogue
 * first. Drivers choose their numbers freely, so a number may have several names, or mean something
 * else to your driver. The index is loaded on the first call.
 *
 * The index covers x86's `asm/` headers too, and the requests that Linux has dropped since 6.1.
 *
 * @example
 * console.log(lookupRequest(0x5413).map(({ name }) => name)); // [ 'TIOCGWINSZ' ]
 */
export function lookupRequest(
  numberOrName: number | bigint | string,
  abi: Abi = hostAbi,
): KnownRequest[] {
  const key = typeof numberOrName === 'string' ? numberOrName : requestNumber(numberOrName);
  checkChoice(abi, 'abi', ABIS);
  const { plain, families } = indexFor(abi, key);
  const found = [
    ...(plain.get(key) ?? []).map((known) => ({ ...known })),
    ...families.flatMap((family) => member(key, family)),
  ];
  return found.sort((a, b) => Number(!a.module) - Number(!b.module));
}
