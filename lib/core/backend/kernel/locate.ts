// Finds the binary and loads it. No bundler can see through `process.dlopen`, and no file is looked
// at that Node's permission model would have to allow for this alone.

import { closeSync, openSync, readFileSync, readSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { attempt } from '../../linux/files';
import type { Addon, AddonModule } from './addon';

/** Makes the error for an addon that is missing or will not load. */
export type Unavailable = (description: string, details: { hint: string; cause: unknown }) => Error;

/** The folder of the file that this code is in. A bundle that is an ES module has no `__dirname`. */
function ownFolder(): string {
  if (typeof __dirname === 'string') return __dirname;
  const url = /file:\/\/(\/.*):\d+:\d+/.exec(String(new Error().stack))?.[1];
  return dirname(url ? decodeURIComponent(url) : realpathSync(process.argv[1] ?? process.execPath));
}

/** The package's root, and the folder of the bundle or the single executable that this may be in. */
export function roots(): [string, string] {
  const folder = ownFolder();
  return [folder.replace(/\/dist(\/core\/backend\/kernel)?$/, ''), folder];
}

/** The program's own ELF header names its loader, on Alpine as anywhere else. */
function libc(): 'glibc' | 'musl' | undefined {
  return attempt(() => {
    const head = Buffer.alloc(4096);
    const fd = openSync(process.execPath, 'r');
    try {
      readSync(fd, head);
    } finally {
      closeSync(fd);
    }
    return head.includes('/ld-musl-') ? 'musl' : 'glibc';
  });
}

/** This is slow, but needs no permission. */
function libcByReport(): 'glibc' | 'musl' {
  const report = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return report.header.glibcVersionRuntime ? 'glibc' : 'musl';
}

/** The CPU that Node was built for, with its version if it is a 32-bit ARM. */
function cpu(): string {
  if (process.arch !== 'arm') return process.arch;
  const version = Number((process.config.variables as { arm_version?: string }).arm_version);
  return version ? `armv${Math.min(version, 7)}` : 'armv7';
}

/** A build from source comes first. The prebuilds have the names that prebuildify gives them. */
function findBinary(): string | undefined {
  // node:fs throws for what the permission model denies, even where it is told not to.
  const ifPresent = (file: string) =>
    attempt(() => statSync(file, { throwIfNoEntry: false })) && file;
  const { DEVNODE_PREBUILD, PREBUILDS_ONLY } = process.env;
  const tag = process.arch === 'arm' ? `${cpu()}.` : '';
  for (const root of DEVNODE_PREBUILD ? [DEVNODE_PREBUILD] : new Set(roots())) {
    const built = (kind: string) =>
      !PREBUILDS_ONLY && ifPresent(`${root}/build/${kind}/devnode.node`);
    const prebuilds = `${root}/prebuilds/linux-${process.arch}`;
    const file =
      built('Release') ||
      built('Debug') ||
      ifPresent(`${prebuilds}/devnode.${tag}${libc() ?? libcByReport()}.node`);
    if (file) return file;
  }
  return undefined;
}

function remedy(cause: unknown): string {
  if ((cause as { code?: string } | undefined)?.code === 'ERR_DLOPEN_DISABLED') {
    return 'Start Node.js without --no-addons, and with --allow-addons if it has --permission.';
  }
  const [root, folder] = roots();
  const { permission } = process as { permission?: { has(scope: string, path: string): boolean } };
  if (permission?.has('fs.read', root) === false) return `Add --allow-fs-read=${root}.`;
  const manifest = attempt(() => readFileSync(join(root, 'package.json'), 'utf8'));
  if (!/"name": "devnode"/.test(manifest ?? '')) {
    return `Copy node_modules/devnode/prebuilds to ${folder}, or leave devnode unbundled.`;
  }
  const isCheckout = attempt(() => statSync(join(root, 'lib', 'index.ts')));
  const command = isCheckout ? 'npm run build' : 'npm rebuild devnode --ignore-scripts=false';
  return `Build it with \`${command}\`, which needs g++, make and python3.`;
}

/** Loads the binary for this platform. */
export function requireAddon(unavailable: Unavailable): AddonModule {
  const file = findBinary();
  const loaded = { exports: {} as { connect(...args: unknown[]): Addon } };
  let cause: Error | undefined;
  try {
    if (file) {
      process.dlopen(loaded, file);
      // These two have Node-API, but of libuv little more than the names.
      const hasLibuv = !process.versions.bun && !process.versions.deno;
      return { connect: (...callbacks) => loaded.exports.connect(...callbacks, hasLibuv) };
    }
  } catch (error) {
    cause = error as Error;
  }
  const platform = `${process.platform}-${cpu()} with ${libc() ?? libcByReport()}`;
  const description = cause
    ? `devnode's binary does not load on ${platform} (${cause.message})`
    : `devnode has no binary for ${platform}`;
  throw unavailable(description, { hint: remedy(cause), cause });
}
