'use strict';

const path = require('node:path');
const { prebuild } = require('../prebuild');
const { ROOT } = require('../run');

/**
 * Has the loader take this CPU's prebuilds, where it would prefer the checkout's own build.
 * @param {string} arch
 */
function usePrebuild(arch) {
  const directory = path.join(ROOT, '.cache/matrix', `prebuild-${arch}`);
  prebuild([arch], path.join(directory, 'prebuilds'));
  process.env.DEVNODE_PREBUILD = directory;
}

module.exports = { usePrebuild };
