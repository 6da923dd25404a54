// The default consumer of a GPIO request names the script and its pid, so no two runs have the same.

import type { Argument } from '../trace/argument';

const GPIO_V2_GET_LINE_IOCTL = 0xc250_b407;
/** Where `gpio_v2_line_request` has its consumer, on every ABI. */
const [START, END] = [256, 288];

/** Older captures have the default `devnode`. */
const hasDefault = (bytes: Buffer): boolean =>
  /^(devnode|[^\0]*\[\d+\])\0/.test(bytes.toString('latin1', START, END));

/** The program's argument, with the recorded consumer if both are a default. */
export function withRecordedConsumer(
  number: number | undefined,
  own: Argument,
  recorded: Argument | undefined,
): Argument {
  if (number !== GPIO_V2_GET_LINE_IOCTL) return own;
  if (typeof own !== 'object' || typeof recorded !== 'object') return own;
  if (!hasDefault(own.bytes) || !hasDefault(recorded.bytes)) return own;
  const bytes = Buffer.from(own.bytes);
  recorded.bytes.copy(bytes, START, START, END);
  return { ...own, bytes };
}
