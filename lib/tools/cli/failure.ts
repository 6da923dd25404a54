import { CommanderError } from 'commander';
import { printable, quote } from '../../core/arguments/check';
import { jsonText } from './terminal/output';

const FAILURE = 1;
const MISUSE = 2;

/** A mistake on the command line. */
export class UsageError extends Error {}

/** Writes a message to standard error, with nothing in it that a terminal would obey. */
export function warn(message: string): void {
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}

/** Whether the command line has `--json`, which has to be known even if it cannot be parsed. */
export const wantsJson = process.argv.find((word) => ['--json', '--'].includes(word)) === '--json';

/** What the JSON of an error has beside its code and its message, if the error has it. */
const DETAILS = [
  ...['errno', 'syscall', 'path', 'hint', 'request'],
  ...['holders', 'bytesWritten', 'bus', 'address'],
];

/** Spells the library's advice, such as `pass tenBit: true`, as the command's option. */
function withFlags(text: string): string {
  return text
    .replace('pass force: true', 'add --force')
    .replace('pass tenBit: true', 'add --ten-bit');
}

function warnInJson(error: Error, code: unknown, message: string): void {
  const details = Object.entries(error).flatMap(([key, value]: [string, unknown]) => {
    if (!DETAILS.includes(key)) return [];
    return [[key, key === 'hint' ? withFlags(String(value)) : value] as const];
  });
  process.stderr.write(`${jsonText({ code, message, ...Object.fromEntries(details) })}\n`);
}

/**
 * Tells the user why a command failed, and returns the exit status. An error with a `code` comes
 * from the system or from devnode. Any other is a bug, and only that gets a stack trace.
 */
export function reportFailure(error: unknown): number {
  if (!(error instanceof Error)) throw error;
  if (error instanceof CommanderError) {
    // Commander has printed the help that was asked for, or without --json its own message.
    if (error.exitCode === 0) return 0;
    if (wantsJson) warnInJson(error, 'ERR_USAGE', error.message.replace(/^error: /, ''));
    return MISUSE;
  }
  const isMisuse = error instanceof UsageError;
  const code = isMisuse ? 'ERR_USAGE' : 'code' in error ? error.code : undefined;
  const message = code === undefined ? String(error.stack) : withFlags(error.message);
  if (wantsJson) warnInJson(error, code ?? 'ERR_INTERNAL', message);
  else warn(`devnode: ${message}`);
  return isMisuse ? MISUSE : FAILURE;
}

/** Runs `action` on what the user gave. The library's TypeError or RangeError is then their mistake. */
export function withUsageErrors<T>(action: () => T, prefix = ''): T {
  try {
    return action();
  } catch (error) {
    if (![TypeError, RangeError, UsageError].some((kind) => error instanceof kind)) throw error;
    throw new UsageError(prefix + (error as Error).message);
  }
}

/** The words in an error of Node's `fs`, such as "permission denied". */
export function causeOf(error: unknown): string {
  return (error as Error).message.replace(/^\w+: |,.*/gs, '');
}

/** The error for a file of the user's that could not be opened. */
export function fileError(verb: string, path: string, error: unknown): UsageError {
  return new UsageError(`Cannot ${verb} ${quote(path)}: ${causeOf(error)}.`);
}
