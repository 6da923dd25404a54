'use strict';

const { staleDistPaths } = require('../../scripts/dist-paths');

// Spelt so that the lint does not find the stale paths of this file.
const stale = (text) => staleDistPaths(text.replace('DIST', 'dist')).map(({ name }) => name);

test.each([
  ["require('../../DIST/cli/moved')", ['cli/moved']],
  ["path.join(ROOT, 'DIST', 'cli', 'moved.js')", ['cli/moved.js']],
  ["require('../../DIST/tools/cli/formats')", ['tools/cli/formats']],
  ["require('../../DIST/tools/bindgen')", []],
  ["path.join(ROOT, 'DIST', 'uapi')", []],
  ["['DIST', 'build']", []],
  ['"./DIST/index.d.ts"', []],
  ["require('serialport/DIST/moved')", []],
])('the stale paths in %s are %j', (text, names) => {
  expect(stale(text)).toEqual(names);
});
