// The parts of the library that many programs never use. Compiling them would be most of its start-up.

import { statSync } from 'node:fs';
import { dirname } from 'node:path';

const parts: (() => unknown)[] = [];

/** Returns a function that loads a module when it is first called. */
export function lazy<T>(load: () => T): () => T {
  let loaded: T | undefined;
  const get = (): T => (loaded ??= load());
  parts.push(get);
  return get;
}

function mayEverybodyRead(file: string): boolean {
  for (let path = file, needs = 0o004; ; path = dirname(path), needs = 0o001) {
    if ((statSync(path).mode & needs) === 0) return false;
    if (path === dirname(path)) return true;
  }
}

/**
 * A service may open its devices as root and then give that up. If no other user could read the
 * library, as under /root, all its parts are loaded while they still can be.
 */
export function loadBeforeRootIsDropped(): void {
  if (process.geteuid?.() !== 0 || typeof __filename !== 'string') return;
  try {
    if (!mayEverybodyRead(__filename)) for (const load of parts) load();
  } catch {
    // The permission model hides a folder, or this is a bundle, which has every part inside it.
  }
}
