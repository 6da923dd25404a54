// Standard output. All but `emit` escape what a terminal would obey.

import { printable } from '../../../core/arguments/check';

/** Writes bytes or text as they are, and resolves once they have been taken. */
export function emit(data: string | Uint8Array): Promise<void> {
  // An error ends the process from the stream's own listener, in main.ts.
  return new Promise((resolve) => process.stdout.write(data, (error) => error || resolve()));
}

/** Prints lines of text. */
export function print(lines: readonly string[]): Promise<void> {
  return emit(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** JSON on one line, with a bigint as a string of digits and null for what is undefined. */
export function jsonText(value: unknown): string {
  const text = JSON.stringify(value, (_, part: unknown) =>
    typeof part === 'bigint' ? String(part) : (part ?? null),
  );
  // JSON.stringify leaves DEL, the C1 controls and the marks that reorder text as they are.
  return text.replace(/[^ -~]/g, (character) =>
    printable(character) === character
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Prints one line of JSON. */
export function printJson(value: unknown): Promise<void> {
  return emit(`${jsonText(value)}\n`);
}

/** Rows in columns as wide as their widest cell. */
export function columns(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, cell.length)));
  }
  return cells.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

/** Prints `columns` under a heading, which is bold on a terminal unless NO_COLOR is set. */
export async function printTable(
  heading: readonly string[],
  rows: readonly (readonly string[])[],
): Promise<void> {
  const [first, ...rest] = columns([heading, ...rows]);
  const { NO_COLOR, TERM } = process.env;
  const isStyled = process.stdout.isTTY && !NO_COLOR && TERM !== 'dumb';
  await emit(isStyled ? `\x1b[1m${first}\x1b[0m\n` : `${first}\n`);
  await print(rest);
}

/** `1 byte`, `2 bytes`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
