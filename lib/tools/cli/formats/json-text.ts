// JSON with exact integers. JSON.parse would round one beyond 2^53, and Node 20 does not show a
// reviver the digits.

import { UsageError } from '../failure';
import { integerIn } from './numbers';

/** A string, or a run of characters that may be a number. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[\w.+-]+/gs;
/** The key of an object that stands for an integer. No C field has this name. */
const EXACT = '\0';

function rewriteIntegers(text: string, rewrite: (token: string, value: bigint) => string): string {
  return text.replace(TOKEN, (token) => {
    // Fifteen digits are always exact.
    const value = /^-?(0x|\d{16})/i.test(token) ? integerIn(token) : undefined;
    return value === undefined ? token : rewrite(token, value);
  });
}

/** What is wrong with `text`, if anything. */
function syntaxFault(text: string): string | undefined {
  try {
    JSON.parse(
      rewriteIntegers(text, (token) => (/x/i.test(token) ? '0'.padEnd(token.length) : token)),
    );
    return undefined;
  } catch (error) {
    return (error as Error).message
      .replace(/(?: in JSON)? at position (\d+).*/, (_, position: string) => {
        const lines = text.slice(0, Number(position)).split('\n');
        return ` at line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
      })
      .replace(/ is not valid JSON$/, '')
      .replace(/\s+/g, ' ');
  }
}

function revive(_: string, value: unknown): unknown {
  const digits = (value as Record<string, unknown> | null)?.[EXACT];
  return typeof digits === 'string' ? (integerIn(digits) ?? value) : value;
}

/** Parses JSON, and integers such as `0x1f` in it. Those, and all long ones, become bigints. */
export function parseJson(text: string, name: string): unknown {
  if (text.trim() === '') throw new UsageError(`${name} is empty, where JSON was expected.`);
  const fault = syntaxFault(text);
  if (fault !== undefined) throw new UsageError(`${name} is not valid JSON: ${fault}`);
  const exact = rewriteIntegers(text, (_, value) => JSON.stringify({ [EXACT]: String(value) }));
  try {
    return JSON.parse(exact, revive);
  } catch {
    throw new UsageError(`${name} is nested too deeply.`);
  }
}

/** Parses one JSON value, or one on each line. */
export function parseJsonLines(text: string, name: string): unknown[] {
  const lines = text.split(/\r\n?|\n/);
  const first = lines.find((line) => line.trim() !== '');
  if (first === undefined) return [];
  if (syntaxFault(first) !== undefined) return [parseJson(text, name)];
  return lines.flatMap((line, at) =>
    line.trim() === '' ? [] : [parseJson(line, `line ${at + 1} of ${name}`)],
  );
}
