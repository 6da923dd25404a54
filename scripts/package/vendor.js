'use strict';

// node-addon-api is not a run-time dependency, so the package carries the headers that a build from
// source needs.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');

const VENDORED = ['napi.h', 'napi-inl.h', 'LICENSE.md'].map((name) => `node-addon-api/${name}`);

/** Copies them into vendor/. */
function vendorHeaders() {
  for (const file of VENDORED) fs.cpSync(require.resolve(file), path.join(ROOT, 'vendor', file));
}

module.exports = { VENDORED, vendorHeaders };
