'use strict';

const { createHash } = require('node:crypto');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ROOT } = require('../run');

/** For downloads, which all of a user's checkouts share. */
const SHARED_CACHE = path.join(
  process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'),
  'devnode',
);
/** Whether this is the project itself, and not the package in somebody's node_modules. */
const IS_CHECKOUT = fs.existsSync(path.join(ROOT, 'lib', 'index.ts'));
/** For what is built. */
const PROJECT_CACHE = IS_CHECKOUT ? path.join(ROOT, '.cache', 'vm') : path.join(SHARED_CACHE, 'vm');

/**
 * Returns `directory`, first having `fill` make its contents if it does not exist. It appears whole
 * or not at all, so neither an interrupted run nor a concurrent one can spoil it.
 * @param {string} directory
 * @param {(draft: string) => void} fill
 */
function cached(directory, fill) {
  if (fs.existsSync(directory)) return directory;
  fs.mkdirSync(path.dirname(directory), { recursive: true });
  const draft = fs.mkdtempSync(`${directory}.draft-`);
  try {
    fill(draft);
    fs.chmodSync(draft, 0o755);
    fs.renameSync(draft, directory);
  } catch (error) {
    if (!fs.existsSync(directory)) throw error;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
  return directory;
}

/**
 * A short name for some content.
 * @param {(string | Buffer)[]} parts
 */
function digest(parts) {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 16);
}

module.exports = { IS_CHECKOUT, PROJECT_CACHE, SHARED_CACHE, cached, digest };
