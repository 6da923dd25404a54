import { checkChoice } from '../arguments/check';
import { type Abi, ABIS, hostAbi } from '../ctype/abi';
import { requestNumber } from './number';

/** A request that one of the kernel's headers defines. */
export interface KnownRequest {
  /** Such as `RTC_RD_TIME`. A request made from a macro's arguments has them: `EVIOCGNAME(256)`. */
  readonly name: string;
  /** As `#include` names it, such as `linux/rtc.h`. */
  readonly header: string;
  /** Unsigned. */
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

function numberOn(numbers: Numbers | undefined, abi: Abi): number | undefined {
  return typeof numbers === 'object' ? (numbers[ABIS.indexOf(abi)] ?? undefined) : numbers;
}

/** The arguments that add `rest` to a family's first number, if there are any. */
function argumentsFor(
  rest: number,
  steps: readonly (readonly [number, number])[],
): number[] | undefined {
  const args = steps.map(() => 0);
  for (const [index, [step, largest]] of [...steps.entries()].sort((a, b) => b[1][0] - a[1][0])) {
    const value = Math.floor(rest / step);
    if (value < 0 || value > largest) return undefined;
    args[index] = value;
    rest -= value * step;
  }
  return rest === 0 ? args : undefined;
}

function* matches(
  { requests, families = {} }: IndexedHeader,
  key: number | string,
  abi: Abi,
): Generator<[string, number]> {
  if (typeof key === 'number') {
    for (const name in requests) if (numberOn(requests[name], abi) === key) yield [name, key];
  } else if (Object.hasOwn(requests, key)) {
    const number = numberOn(requests[key], abi);
    if (number !== undefined) yield [key, number];
  }
  for (const [name, [numbers, ...steps]] of Object.entries(families)) {
    const first = numberOn(numbers, abi) ?? NaN;
    let number = key;
    if (typeof number === 'string') {
      const given = number.startsWith(`${name}(`)
        ? /\((.*)\)$/.exec(number)?.[1]?.split(',')
        : undefined;
      if (given?.length !== steps.length) continue;
      const terms = steps.map(([step, largest], at) =>
        /^ *(\d+|0x[\da-f]+) *$/i.test(given[at] ?? '') && Number(given[at]) <= largest
          ? step * Number(given[at])
          : NaN,
      );
      number = terms.reduce((sum, term) => sum + term, first);
    }
    const args = argumentsFor(number - first, steps);
    if (args) yield [`${name}(${args.join(', ')})`, number];
  }
}

/**
 * Every request in the kernel's headers that has this number or this name, those in the catalogue
 * first. Drivers choose their numbers freely, so a number may have several names, or be another
 * driver's. The index is loaded on the first call.
 */
export function lookupRequest(
  numberOrName: number | bigint | string,
  abi: Abi = hostAbi,
): KnownRequest[] {
  const key = typeof numberOrName === 'string' ? numberOrName : requestNumber(numberOrName);
  checkChoice(abi, 'abi', ABIS);
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { HEADERS } = require('./names') as typeof import('./names');
  const found = Object.entries(HEADERS).flatMap(([header, indexed]) =>
    [...matches(indexed, key, abi)].map(([name, number]) => {
      const bound = indexed.catalogued && !indexed.unbound?.includes(name);
      return {
        name,
        header,
        number,
        module: bound ? `devnode/uapi/${header.slice(0, -2)}` : undefined,
      };
    }),
  );
  return found.sort((a, b) => Number(!a.module) - Number(!b.module));
}
