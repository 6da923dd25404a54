import { CommanderError } from 'commander';
import { printable, quote } from '../../core/arguments/check';

const FAILURE = 1;
const MISUSE = 2;

/** A mistake on the command line. */
export class UsageError extends Error {}

/** Writes a message to standard error, with nothing in it that a terminal would obey. */
export function warn(message: string): void {
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}

/**
 * Tells the user why a command failed, and gives the exit status. An error with a `code` comes
 * from the system or from devnode. Any other is a bug, and only that gets a stack trace.
 */
export function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : MISUSE;
  if (!(error instanceof Error)) throw error;
  const expected = error instanceof UsageError || 'code' in error;
  warn(`devnode: ${expected ? error.message : error.stack}`);
  return error instanceof UsageError ? MISUSE : FAILURE;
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
