import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { basename, join } from 'node:path';

/** Makes the error for an addon that is missing or will not load. */
export type Unavailable = (description: string, details: { hint: string; cause: unknown }) => Error;

/** A bundler has copied this file into another, so prebuilds/ can only be beside that one. */
const bundled = !__filename.endsWith(join('native', 'locate.js'));
const root = bundled ? __dirname : join(__dirname, '..', '..');

/** node-gyp-build knows musl only on Alpine. Node's own ELF header names its loader anywhere. */
function libc(): 'glibc' | 'musl' {
  const head = Buffer.alloc(4096);
  try {
    const fd = openSync(process.execPath, 'r');
    try {
      readSync(fd, head);
    } finally {
      closeSync(fd);
    }
  } catch {
    return existsSync('/etc/alpine-release') ? 'musl' : 'glibc';
  }
  return head.includes('/ld-musl-') ? 'musl' : 'glibc';
}

/** The CPU that Node was built for, with its version if it is a 32-bit ARM. */
function cpu(): string {
  if (process.arch !== 'arm') return process.arch;
  const version = Number((process.config.variables as { arm_version?: string }).arm_version);
  return version ? `armv${version}` : 'arm';
}

function findBinary(): string {
  // The package's main file only adds a file to load, and hides `resolve` on some runtimes.
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the loader has no types
  const loader = require('node-gyp-build/node-gyp-build.js') as { resolve(root: string): string };
  const file = loader.resolve(root);
  const [name, ...tags] = basename(file).split('.');
  // The loader settles for any addon that lies beside `node`, and the environment can override
  // what it believes of the machine. A binary for the wrong machine may load and then crash.
  if (name !== 'devnode') throw new Error(`${file} is another package's addon`);
  if (tags.includes('glibc') && libc() === 'musl') throw new Error(`${file} needs glibc`);
  if (tags.includes('armv7') && cpu() === 'armv6') throw new Error(`${file} needs ARMv7`);
  return file;
}

function remedy(): string {
  if (bundled) return `Copy node_modules/devnode/prebuilds to ${root}, or leave devnode unbundled.`;
  const isCheckout = existsSync(join(root, 'lib', 'index.ts'));
  const command = isCheckout ? 'npm run build' : 'npm rebuild devnode --ignore-scripts=false';
  return `Build it with \`${command}\`, which needs g++, make and python3.`;
}

/** Loads the binary for this platform: a build from source if there is one, or else a prebuild. */
export function requireAddon(unavailable: Unavailable): unknown {
  let file: string | undefined;
  try {
    file = findBinary();
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- its path is not fixed
    return require(file);
  } catch (cause) {
    const platform = `${process.platform}-${cpu()} with ${libc()}`;
    const description = file
      ? `devnode's binary does not load on ${platform} (${(cause as Error).message})`
      : `devnode has no binary for ${platform}`;
    throw unavailable(description, { hint: remedy(), cause });
  }
}
