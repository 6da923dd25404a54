import { join } from 'node:path';

/** Loads the binary for this platform: a build from source if there is one, or else a prebuild. */
export function requireAddon(): unknown {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the loader has no types
  const load = require('node-gyp-build') as (root: string) => unknown;
  return load(join(__dirname, '..', '..'));
}
