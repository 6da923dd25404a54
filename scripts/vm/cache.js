'use strict';

const { createHash } = require('node:crypto');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ROOT } = require('../run');

/** For what is built from this checkout. */
const PROJECT_CACHE = path.join(ROOT, '.cache', 'vm');
/** For downloads, which all of a user's checkouts share. */
const SHARED_CACHE = path.join(
  process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'),
  'devnode',
);

/**
 * Gives `directory`, first having `fill` make its contents if it does not exist. It appears whole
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

module.exports = { PROJECT_CACHE, SHARED_CACHE, cached, digest };
