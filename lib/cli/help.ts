/** The last section of a command's `--help`. */
export function examples(lines: readonly string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/** Commander's parser for an option that can be given several times. */
export function repeatable(value: string, previous: readonly string[] = []): string[] {
  return [...previous, value];
}
