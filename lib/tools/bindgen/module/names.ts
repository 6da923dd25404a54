import { nameIn } from '../definition';

/** What JavaScript, TypeScript or a CommonJS wrapper does not let a module declare. */
const RESERVED = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval
  export extends false finally for function if implements import in instanceof interface let new
  null package private protected public return static super switch this throw true try typeof var
  void while with yield undefined NaN Infinity globalThis Object require exports module __dirname
  __filename`.split(/\s+/),
);

/** `name`, with as many underscores after it as it takes to be neither reserved nor taken. */
export function freeName(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  while (RESERVED.has(free) || isTaken(free)) free += '_';
  return free;
}

/**
 * The name that each key is exported under. C keeps tags apart from other names and a module
 * cannot, so where both exist the tag gives way and becomes `struct_name`.
 */
export function exportNames(keys: readonly string[]): Map<string, string> {
  const plain = new Set(keys.filter((key) => nameIn(key) === key));
  const taken = new Set(keys.map(nameIn));
  return new Map(
    keys.map((key) => {
      if (plain.has(key) || !plain.has(nameIn(key))) return [key, nameIn(key)];
      const name = freeName(key.replace(' ', '_'), (other) => taken.has(other));
      taken.add(name);
      return [key, name];
    }),
  );
}
