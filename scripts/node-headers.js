'use strict';

const fs = require('node:fs');
const path = require('node:path');

/** The directory that has this Node.js's include/node, if its headers are installed beside it. */
function localHeaders() {
  const prefix = path.resolve(process.execPath, '..', '..');
  const has = (/** @type {string} */ name) =>
    fs.existsSync(path.join(prefix, 'include/node', name));
  return ['node_api.h', 'uv.h', 'common.gypi'].every(has) ? prefix : undefined;
}

module.exports = { localHeaders };
