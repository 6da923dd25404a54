// The inverse of the little TypeScript that print.ts writes: the types of an arrow function's
// parameters, and `as const` after an object. Node.js 20 cannot run either. It goes by tokens,
// because a header may have a type called `number`, and a formatter may have moved every space.

/** A comment, a string, a word or a sign. A module has no template and no regular expression. */
const TOKEN = /\/\/.*|\/\*[^]*?\*\/|'[^'\n]*'|"[^"\n]*"|[\w$]+|=>|\S/g;

/** Turns a printed `ts` or `mjs` module into an ES module that imports devnode from `url`. */
export function toJavaScript(source: string, url: string): string {
  const tokens = [...source.matchAll(TOKEN)].filter(([text]) => !/^\/[/*]/.test(text));
  const textAt = (at: number) => tokens[at]?.[0];
  /** By the offset of the token that each replaces. */
  const replacements = new Map<number | undefined, string>();
  const erasePair = (at: number) =>
    replacements.set(tokens[at]?.index, '').set(tokens[at + 1]?.index, '');

  /** The colons since the last `(`. If `=>` follows the `)`, they were in a list of parameters. */
  let colons: number[] = [];
  for (const [at, { 0: text, index }] of tokens.entries()) {
    if (text === '(') colons = [];
    else if (text === ':') colons.push(at);
    else if (text === '=>' && textAt(at - 1) === ')') colons.forEach(erasePair);
    else if (text === 'as' && textAt(at - 1) === '}' && textAt(at + 1) === 'const') erasePair(at);
    else if (textAt(at - 1) === 'from' && text.slice(1, -1) === 'devnode')
      replacements.set(index, JSON.stringify(url));
  }
  return source.replace(TOKEN, (text, offset: number) => replacements.get(offset) ?? text);
}
