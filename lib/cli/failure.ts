import { CommanderError } from 'commander';
import { printable } from '../arguments/check';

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
