'use strict';

// Ptys, FIFOs and files that are cleaned up after each test.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { open, openPty } = require('devnode');

const cleanups = [];

afterEach(async () => {
  while (cleanups.length > 0) await cleanups.pop()();
});

/** Closes `closable` when the test is over. */
function closeLater(closable) {
  cleanups.push(() => closable.close());
  return closable;
}

/** Runs `action` when the test is over. */
function later(action) {
  cleanups.push(action);
}

/** `open`, for the length of the test. */
async function openForTest(file, options) {
  return closeLater(await open(file, options));
}

/** What stty prints for a terminal. */
function stty(terminal, ...args) {
  return execFileSync('stty', ['-F', terminal, ...args], { encoding: 'utf8' }).trim();
}

/** A pty whose other end nobody has opened. */
function pty() {
  const pair = openPty();
  closeLater(pair.master);
  return pair;
}

/** Both ends of a pty that passes bytes unchanged. */
async function rawPty(options) {
  const { master, path: file } = pty();
  const dev = await openForTest(file, options);
  await dev.setTermios({ c_iflag: 0, c_oflag: 0, c_lflag: 0 }).catch((error) => {
    if (error.code !== 'ENOSYS') throw error;
    // qemu-user does not pass on the termios2 requests. stty runs outside it.
    stty(file, 'raw', '-echo', '-iexten');
  });
  return { master, dev, path: file };
}

/** A new, empty folder. */
function folder() {
  const made = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-test-')));
  later(() => fs.rmSync(made, { recursive: true }));
  return made;
}

/** The path of a new FIFO. */
function fifo() {
  const file = path.join(folder(), 'fifo');
  execFileSync('mkfifo', [file]);
  return file;
}

/** The path of a new file. */
function fileWith(content) {
  const file = path.join(folder(), 'file');
  fs.writeFileSync(file, content);
  return file;
}

module.exports = { closeLater, fifo, fileWith, folder, later, openForTest, pty, rawPty, stty };
