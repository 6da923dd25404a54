import type { NumberFact } from './definition';
import { Unbindable } from './error';
import { type Sum, total } from './expression';

/** Small values, and the edges of every field of a request number. */
const SAMPLES = [
  1, 2, 3, 4, 5, 7, 8, 15, 16, 17, 31, 32, 33, 63, 64, 127, 128, 191, 255, 256, 511, 1023, 4095,
  16383,
];

/** The parts of a request number that a parameter can change. */
const FIELDS = { nr: [0, 0xff], type: [8, 0xff], size: [16, 0x3fff] } as const;

/** How each part of a request's number follows from the arguments of its macro. */
export type Rule = Record<keyof typeof FIELDS, Sum>;

/** The arguments at which the compiler evaluates a macro: zeros, each in turn, then all at once. */
export function sampleArguments(count: number): number[][] {
  const list = (value: (index: number) => number) =>
    Array.from({ length: count }, (_, at) => value(at));
  if (count === 0) return [[]];
  const alone = list((index) => index).flatMap((index) =>
    SAMPLES.map((value) => list((at) => (at === index ? value : 0))),
  );
  return [list(() => 0), ...alone, list(() => 1), list((at) => at + 2), list((at) => 7 - at)];
}

/**
 * Finds the rule behind a macro such as `EVIOCGBIT(ev, len)` from the compiler's values. Gives it
 * with the samples that it has to match, which are those where no field overflows.
 */
export function fitRule(
  count: number,
  numberAt: (args: number[]) => number,
): { rule: Rule; numbers: NumberFact[] } {
  const zeros = Array<number>(count).fill(0);
  const first = numberAt(zeros);
  const steps = zeros.map((_, index) => numberAt(zeros.with(index, 1)));
  const fields = Object.entries(FIELDS) as [keyof Rule, readonly [number, number]][];

  for (const operator of ['+', '|'] as const) {
    const sums = fields.map(([name, [shift, mask]]) => {
      const base = (first >>> shift) & mask;
      const factors = steps.map((step) => ((step >>> shift) & mask) - base);
      return [name, { kind: 'sum', operator: name === 'size' ? '+' : operator, base, factors }];
    });
    const rule = Object.fromEntries(sums) as Rule;
    const numbers = sampleArguments(count)
      .filter((args) =>
        fields.every(
          ([name, [, mask]]) => total(rule[name], args) >= 0 && total(rule[name], args) <= mask,
        ),
      )
      .map((args) => ({ args, number: numberAt(args) }));
    const follows = ({ args, number }: (typeof numbers)[number]) =>
      number >>> 30 === first >>> 30 &&
      fields.every(
        ([name, [shift, mask]]) => total(rule[name], args) === ((number >>> shift) & mask),
      );
    if (numbers.every(follows)) return { rule, numbers };
  }
  throw new Unbindable('its number does not follow from its arguments by a sum');
}
