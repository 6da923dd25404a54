// Node.js has these two symbols from 20.5 on, under these names, but not in a new vm context.
for (const name of ['dispose', 'asyncDispose']) {
  if (name in Symbol) continue;
  Object.defineProperty(Symbol, name, { value: Symbol.for(`nodejs.${name}`) });
}

export {};
