'use strict';

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');

const LOCK_FILE = '/tmp/devnode-vm.lock';

/** Read access is enough for flock, so every user can lock the file that the first one made. */
function openLockFile() {
  try {
    const fd = fs.openSync(LOCK_FILE, 'wx');
    fs.fchmodSync(fd, 0o444);
    return fd;
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'EEXIST') throw error;
    return fs.openSync(LOCK_FILE, 'r');
  }
}

/**
 * The lock belongs to the open file, so it outlasts the flock(1) that takes it.
 * @param {number} fd
 * @param {string[]} flags
 */
async function flock(fd, flags) {
  const child = spawn('flock', [...flags, '3'], { stdio: ['ignore', 'ignore', 'inherit', fd] });
  const [status] = await once(child, 'exit');
  return status === 0;
}

/** Waits until no other VM runs on this machine. Disposing, or any exit, lets the next one in. */
async function takeLock() {
  const fd = openLockFile();
  if (!(await flock(fd, ['--nonblock']))) {
    process.stderr.write(`vm: waiting for another VM to finish (it holds ${LOCK_FILE})\n`);
    if (!(await flock(fd, []))) throw new Error(`Cannot lock ${LOCK_FILE}`);
  }
  return { dispose: () => fs.closeSync(fd) };
}

module.exports = { takeLock };
