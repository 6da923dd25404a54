// Numbers as people type them.

import { show } from '../../../core/arguments/check';
import { MAX_TIMEOUT_MS } from '../../../core/arguments/milliseconds';
import { UsageError } from '../failure';

const INTEGER = /^([+-]?)(0x[\da-f]+|0b[01]+|0o[0-7]+|0|[1-9]\d*)$/i;
const MAX_DIGITS = 80;

/** A decimal, `0x`, `0o` or `0b` integer, or undefined if the text is none. */
export function integerIn(text: string): bigint | undefined {
  const [, sign, digits] = (text.length <= MAX_DIGITS && INTEGER.exec(text.trim())) || [];
  if (digits === undefined) return undefined;
  return sign === '-' ? -BigInt(digits) : BigInt(digits);
}

/** An integer of any size. `name` is what it is for. */
export function parseBigInteger(text: string, name: string): bigint {
  const value = integerIn(text);
  if (value !== undefined) return value;
  // C and i2c-tools read 010 as 8, and most people as 10.
  const advice = /^[+-]?0\d+$/.test(text)
    ? ': drop the leading zero, or write 0x for hexadecimal or 0o for octal'
    : /^[\da-f]{1,16}$/i.test(text)
      ? `: did you mean 0x${text}?`
      : '';
  throw new UsageError(`${name} must be an integer, not ${show(text)}${advice}`);
}

function checkRange(
  value: bigint | number,
  text: string,
  name: string,
  min: number,
  max: number,
): number {
  if (value >= min && value <= max) return Number(value);
  throw new UsageError(`${name} must be from ${min} to ${max}, not ${show(text)}`);
}

/** An integer from `min` to `max`. */
export function parseInteger(text: string, name: string, min: number, max: number): number {
  return checkRange(parseBigInteger(text, name), text, name, min, max);
}

/** A count of bytes. The suffixes K, M, G and T are powers of 1024. */
export function parseSize(
  text: string,
  name: string,
  min = 0,
  max = Number.MAX_SAFE_INTEGER,
): number {
  const [, digits, suffix = ''] = /^(\d+) ?([kmgt])(?:ib)?$/i.exec(text) ?? [];
  if (digits === undefined) return parseInteger(text, name, min, max);
  const power = BigInt('kmgt'.indexOf(suffix.toLowerCase()) + 1);
  return checkRange(parseBigInteger(digits, name) * 1024n ** power, text, name, min, max);
}

/** A decimal number times the factor of its unit. */
function parseWithUnit(text: string, units: Record<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?|\.\d+) ?([a-z]*)$/.exec(text) ?? [];
  const factor = Object.hasOwn(units, unit) ? units[unit] : undefined;
  return amount === undefined || factor === undefined ? undefined : Number(amount) * factor;
}

/** A time in milliseconds, which is also the unit when none is given. */
export function parseDuration(text: string, name: string): number {
  const ms = parseWithUnit(text, { '': 1, us: 0.001, ms: 1, s: 1000, m: 60_000, h: 3_600_000 });
  if (ms !== undefined) return checkRange(ms, text, `${name}, in milliseconds,`, 0, MAX_TIMEOUT_MS);
  throw new UsageError(`${name} must be a time such as 500ms, 2s or 1m, not ${show(text)}`);
}

/** A frequency in hertz. The suffixes k and M are powers of 1000. */
export function parseFrequency(text: string, name: string, min: number, max: number): number {
  const hz = parseWithUnit(text.toLowerCase().replace(/hz$/, ''), { '': 1, k: 1e3, m: 1e6 });
  if (hz !== undefined) return checkRange(hz, text, name, min, max);
  throw new UsageError(`${name} must be a frequency such as 500000, 500k or 2M, not ${show(text)}`);
}

/** `0x` and at least that many digits. */
export function hexNumber(value: number | bigint, digits: number): string {
  return `0x${value.toString(16).padStart(digits, '0')}`;
}
