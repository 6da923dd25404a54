'use strict';

const fs = require('node:fs');

/**
 * npm runs a script called `prebuild` before every `npm run build`, in the very same environment.
 * Only npm's own command line tells which of the two was asked for.
 */
function isHookOfBuild() {
  if (process.env.npm_lifecycle_event !== 'prebuild') return false;
  // Elsewhere there are no prebuilds to make, and `npm run build` must work.
  if (process.platform !== 'linux') return true;
  // The parent is npm, or a shell that npm started.
  const status = fs.readFileSync(`/proc/${process.ppid}/status`, 'utf8');
  const words = [process.ppid, Number(/^PPid:\s*(\d+)/m.exec(status)?.[1])]
    .filter((pid) => pid > 0)
    .flatMap((pid) => fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').split(/[\0 ]/));
  return words.find((word) => word === 'build' || word === 'prebuild') === 'build';
}

module.exports = { isHookOfBuild };
