// Integers that are written with a header's constants, such as `O_RDWR | O_CLOEXEC`.

import { show } from '../../../core/arguments/check';
import { UsageError } from '../failure';
import { integerIn, parseBigInteger } from './numbers';

/** Where the names of constants are looked up. */
export interface Constants {
  find(name: string): bigint | undefined;
  /** What to try for a name that is not found. */
  advice(name: string): string;
}

/** A string, or words joined by `|`. A colon after it makes it a key. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|([\w.+-]+(?:\s*\|\s*[\w.+-]+)*)(\s*:)?/gs;
const NAME = /^[A-Za-z_]\w*$/;

/** `FF` is more likely hex without its `0x`. */
const looksLikeMacro = (text: string) => /^[A-Z_][A-Z\d_]*$/.test(text) && /[^A-F\d]/.test(text);

/** An integer, a constant, or several of those joined by `|`. `name` is what it is for. */
export function parseFlags(text: string, name: string, constants?: Constants): bigint {
  if (!constants) return parseBigInteger(text, name);
  const terms = text.split('|').map((part) => {
    const term = part.trim();
    const value = NAME.test(term) ? constants.find(term) : integerIn(term);
    if (value === undefined && looksLikeMacro(term))
      throw new UsageError(
        `${name} has ${show(term)}, which is no known constant. ${constants.advice(term)}`,
      );
    return value ?? parseBigInteger(term, name);
  });
  return terms.reduce((all, term) => all | term);
}

/** JSON with numbers in the place of the constants that stand in it without quotation marks. */
export function withConstants(json: string, name: string, constants: Constants): string {
  return json.replace(TOKEN, (token, words?: string, colon?: string) => {
    if (words === undefined || colon || /^(true|false|null)$/.test(words)) return token;
    const isValue =
      words.includes('|') ||
      looksLikeMacro(words) ||
      (NAME.test(words) && constants.find(words) !== undefined);
    return isValue ? String(parseFlags(words, name, constants)) : token;
  });
}
