'use strict';

// `npm run stand-ins -- <folder>` writes a tarball of each stand-in package, and prints their paths.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ROOT } = require('../run');
const { STAND_INS, filesOf } = require('./packages');

/**
 * @param {import('./packages').StandIn} standIn
 * @param {string} parent
 */
function writeSources(standIn, parent) {
  const folder = path.join(parent, standIn.name);
  fs.mkdirSync(folder);
  for (const [name, text] of Object.entries(filesOf(standIn))) {
    fs.writeFileSync(path.join(folder, name), text);
  }
  fs.copyFileSync(path.join(ROOT, 'LICENSE'), path.join(folder, 'LICENSE'));
  return folder;
}

/** @param {string} destination */
function pack(destination) {
  fs.mkdirSync(destination, { recursive: true });
  const sources = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-stand-ins-'));
  try {
    const folders = STAND_INS.map((standIn) => writeSources(standIn, sources));
    const args = ['pack', '--loglevel=error', `--pack-destination=${destination}`, ...folders];
    const names = execFileSync('npm', args, { cwd: sources, encoding: 'utf8' }).trim().split('\n');
    return names.map((name) => path.join(destination, name));
  } finally {
    fs.rmSync(sources, { recursive: true });
  }
}

const [folder, ...others] = process.argv.slice(2);
if (!folder || folder.startsWith('-') || others.length > 0) {
  console.error('Usage: npm run stand-ins -- <folder>');
  process.exit(2);
}
try {
  // npm runs a script in the project's root, wherever the user is.
  const from = process.env.npm_lifecycle_event === 'stand-ins' ? process.env.INIT_CWD : undefined;
  console.log(pack(path.resolve(from ?? '.', folder)).join('\n'));
} catch (error) {
  console.error(`stand-ins: ${/** @type {Error} */ (error).message}`);
  process.exitCode = 1;
}
