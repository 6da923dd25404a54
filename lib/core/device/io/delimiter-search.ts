/** Up to this length, searching a delimiter's worth of bytes again with each chunk costs nothing. */
const SHORT_BYTES = 16;

/** Knuth, Morris and Pratt's matcher, which takes one byte at a time and never looks back. */
class Matcher {
  /** How many of the delimiter's first bytes the input ends with. */
  #matched = 0;
  /** For each length of a match, the longest shorter match that it ends with. */
  readonly #fallback = [0, 0];

  constructor(private readonly delimiter: Buffer) {
    for (let at = 1; at < delimiter.length; at++) {
      this.isEndedBy(delimiter[at] as number);
      this.#fallback.push(this.#matched);
    }
    this.#matched = 0;
  }

  isEndedBy(byte: number): boolean {
    const { delimiter } = this;
    let matched = this.#matched;
    while (matched > 0 && delimiter[matched] !== byte) matched = this.#fallback[matched] as number;
    if (delimiter[matched] === byte) matched++;
    this.#matched = matched;
    return matched === delimiter.length;
  }
}

/**
 * Returns a search for the first place at which any of the delimiters ends. Call it with the bytes
 * so far each time they have grown. Its time is linear in the frame, however the bytes are split and
 * however many wait behind the frame.
 */
export function searchFor(delimiters: Buffer[]): (bytes: Buffer) => number | undefined {
  const only = delimiters[0] as Buffer;
  let searched = 0;
  if (delimiters.length === 1 && only.length <= SHORT_BYTES) {
    return (bytes) => {
      const start = bytes.indexOf(only, searched);
      searched = Math.max(0, bytes.length - only.length + 1);
      return start < 0 ? undefined : start + only.length;
    };
  }
  const matchers = delimiters.map((delimiter) => new Matcher(delimiter));
  return (bytes) => {
    while (searched < bytes.length) {
      const byte = bytes[searched++] as number;
      for (const matcher of matchers) if (matcher.isEndedBy(byte)) return searched;
    }
    return undefined;
  };
}
