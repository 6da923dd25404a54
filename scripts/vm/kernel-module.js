'use strict';

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { PROJECT_CACHE, cached, digest } = require('./cache');
const { tool } = require('./tool');

/**
 * Builds the kernel module in `source` and gives the path of its .ko file, in the cache.
 * @param {string} source A directory with a Kbuild file. Nothing is written to it.
 * @param {string} name
 * @param {import('./machine').Machine} machine
 * @param {import('./machine').Software} software
 */
function buildModule(source, name, machine, software) {
  const files = fs
    .readdirSync(source)
    .filter((file) => /^Kbuild$|\.[ch]$/.test(file))
    .sort();
  const contents = files.map((file) => fs.readFileSync(path.join(source, file)));
  const key = digest([software.release, software.version, ...files, ...contents]);
  const built = `${name}.ko`;

  const directory = cached(path.join(PROJECT_CACHE, `${name}-${key}`), (draft) => {
    process.stderr.write(`vm: building ${built}\n`);
    // kbuild writes beside its sources, and cannot work in a path that has a space in it.
    const copy = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-kbuild-'));
    try {
      files.forEach((file, index) => fs.writeFileSync(path.join(copy, file), contents[index]));
      const flags = [
        '-s',
        `-j${os.availableParallelism()}`,
        'W=1',
        'CONFIG_DEBUG_INFO_BTF_MODULES=',
      ];
      tool('make', ['-C', software.headers, `M=${copy}`, ...flags, ...machine.makeArgs, 'modules']);
      fs.copyFileSync(path.join(copy, built), path.join(draft, built));
    } finally {
      fs.rmSync(copy, { recursive: true });
    }
  });
  return path.join(directory, built);
}

module.exports = { buildModule };
