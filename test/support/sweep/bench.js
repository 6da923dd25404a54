'use strict';

// Sets up the devices of one bench of the sweep, and puts the guest back as it was.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { until } = require('../observe');

/** Newest first, so that each comes before those it needs. */
const loadedModules = () => fs.readFileSync('/proc/modules', 'utf8').match(/^\S+/gm);

/** What a bench could leave behind. */
function guestState() {
  const devices = (kind) => fs.readdirSync(`/sys/dev/${kind}`).sort();
  return {
    modules: loadedModules().sort(),
    characterDevices: devices('char'),
    blockDevices: devices('block'),
    files: fs.readdirSync('/tmp').sort(),
  };
}

async function runAll(actions = []) {
  for (const action of actions) {
    if (typeof action === 'function') await action();
    else execFileSync('sh', ['-ec', action], { stdio: 'pipe' });
  }
}

/** Registers the hooks of a bench in the current `describe`. */
function useBench({ up, down }) {
  let before;
  const added = () => loadedModules().filter((name) => !before.includes(name));
  beforeAll(async () => {
    before = loadedModules();
    await runAll(up);
  });
  afterAll(async () => {
    await runAll(down);
    // A driver lets go of its module a moment after its last device has gone.
    await until(() => {
      if (added().length > 0) spawnSync('rmmod', added());
      return added().length === 0;
    }).catch(() => Promise.reject(new Error(`Still loaded: ${added()}`)));
  });
}

/** An action or a step that writes to a file, as `echo` would without the cost of a shell. */
const put = (path, value) => () => fs.writeFileSync(path, value);

module.exports = { guestState, put, useBench };
