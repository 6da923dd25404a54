import { printable } from '../arguments/check';

/** What kind of thing stands in the way. docs/board.md describes each. */
export type FindingCode =
  | 'module-not-loaded'
  | 'bus-disabled'
  | 'no-driver'
  | 'node-missing'
  | 'not-found'
  | 'not-permitted'
  | 'console'
  | 'in-use'
  | 'cannot-check';

/** One thing that a check has seen. */
export interface Finding {
  code: FindingCode;
  /** The node that it is about, or a place in /sys or /proc if it is about no one node. */
  path: string;
  /** What was seen, in whole sentences. */
  problem: string;
  /** What mends it. Each command or line to add is between backticks. */
  fix: string;
}

/** Names from devices and processes go into both texts, so nothing that a terminal obeys is kept. */
export function finding(code: FindingCode, path: string, problem: string, fix: string): Finding {
  return { code, path, problem: printable(problem), fix: printable(fix) };
}

function shellWord(text: string): string {
  if (/^[\w@%+=:,./-]+$/.test(text)) return text;
  // A backtick would end the command where it is shown.
  return `'${text.replaceAll("'", "'\\''").replaceAll('`', `'"$(printf '\\140')"'`)}'`;
}

/** A command between backticks, in which each value is one word to the shell whatever it holds. */
export function command(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  const words = values.map((value) => shellWord(String(value)));
  return `\`${String.raw({ raw: parts }, ...words)}\``;
}
