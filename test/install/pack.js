'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ROOT } = require('../../scripts/run');

/** Runs `npm pack` once for all tests, into a directory that also takes their projects. */
module.exports = function pack() {
  const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-install-')));
  process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
  const args = ['pack', '--loglevel=error', `--pack-destination=${scratch}`];
  execFileSync('npm', args, { cwd: ROOT, stdio: ['ignore', 'ignore', 'inherit'] });
  process.env.DEVNODE_TARBALL = path.join(scratch, fs.readdirSync(scratch)[0]);
};
