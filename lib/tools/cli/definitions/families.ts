import type { Abi, Request } from 'devnode';

/** A macro with parameters, which gives a request for each set of arguments. */
export type Family = (...args: number[]) => unknown;

/** Whether an export may be called to see what it gives. Any other function may do real work. */
export function isFamily(name: string, value: unknown): value is Family {
  return typeof value === 'function' && value.length > 0 && /^[A-Z\d_]+$/.test(name);
}

/** The arguments for which a family of requests may have `number`. Each adds to it in steps. */
export function argumentsFor(family: Family, number: number, abi: Abi): number[] | undefined {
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
