'use strict';

// The package's install script. It compiles the addon only where no prebuild loads.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./node-headers');

const ROOT = path.join(__dirname, '..');
const PROBE = `
  try {
    require('./dist/core/backend/kernel/locate.js').requireAddon((description) => new Error(description));
  } catch (error) {
    console.log(error.message);
    process.exit(1);
  }`;

/** Why the addon must be compiled, if it must. */
function reasonToCompile() {
  if (['true', 'devnode'].includes(process.env.npm_config_build_from_source ?? '')) {
    return 'A build from source was asked for';
  }
  // The library's own loader decides, in a child, since a binary that does not fit may crash it.
  const probe = spawnSync(process.execPath, ['-e', PROBE], { cwd: ROOT, encoding: 'utf8' });
  if (probe.status === 0) return undefined;
  return probe.stdout?.trim() || "devnode's binary does not load";
}

/** Gives whether the build succeeded. */
function compile() {
  const args = ['rebuild', `--jobs=${process.env.JOBS || process.env.npm_config_jobs || 2}`];
  // Headers that are installed save a download, which a board may have no network for.
  const chosen = ['nodedir', 'target', 'tarball'].some((key) => process.env[`npm_config_${key}`]);
  const headers = chosen ? undefined : localHeaders();
  if (headers) args.push(`--nodedir=${headers}`);
  // Package managers put their own node-gyp on an install script's PATH.
  const { status, error } = spawnSync('node-gyp', args, { cwd: ROOT, stdio: 'inherit' });
  if (error) console.error(`Cannot run node-gyp: ${error.message}`);
  return status === 0;
}

// A checkout is built by `npm run build`. So that an install from git compiles once, that goes for
// npm's own clone too: this script runs again in the package that npm makes of it.
const isCheckout = fs.existsSync(path.join(ROOT, 'lib', 'index.ts'));
const reason = process.platform === 'linux' && !isCheckout && reasonToCompile();
if (reason) {
  console.error(`${reason}. Compiling the addon.`);
  if (!compile()) {
    console.error(
      `${reason}, and compiling it failed. That needs g++, make, python3 and Node's headers.`,
    );
    process.exitCode = 1;
  }
}
