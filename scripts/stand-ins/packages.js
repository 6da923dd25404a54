'use strict';

// The packages that take another's place through `overrides`. Each hands on one of devnode's entry
// points, and has devnode as a peer so that a program loads one copy of it.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');

/** @type {{ version: string, license: string, engines: object }} */
const devnode = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

/**
 * @typedef {object} StandIn
 * @property {string} name
 * @property {string} replaces
 * @property {string} entry Under `devnode/compat`.
 * @property {boolean} [isFunction] Whether the module itself is what is called.
 */

/** @type {StandIn[]} */
const STAND_INS = [
  { name: 'devnode-bindings-cpp', replaces: '@serialport/bindings-cpp', entry: 'serialport' },
  {
    name: 'devnode-bindings',
    replaces: '@serialport/bindings',
    entry: 'serialport-bindings',
    isFunction: true,
  },
  { name: 'devnode-i2c-bus', replaces: 'i2c-bus', entry: 'i2c-bus' },
  { name: 'devnode-spi-device', replaces: 'spi-device', entry: 'spi-device' },
  { name: 'devnode-ioctl', replaces: 'ioctl', entry: 'ioctl', isFunction: true },
  { name: 'devnode-onoff', replaces: 'onoff', entry: 'onoff' },
  { name: 'devnode-socketcan', replaces: 'socketcan', entry: 'socketcan' },
];

/** @param {StandIn} standIn */
function readme({ name, replaces }) {
  return `# ${name}

Runs packages that depend on \`${replaces}\` on devnode, with no edits and no compiler. Install
\`devnode\`, and add this to your application's package.json:

\`\`\`json
"overrides": { "${replaces}": "npm:${name}@^${devnode.version}" }
\`\`\`

pnpm reads the same from \`pnpm.overrides\`, and Yarn from \`resolutions\`.
`;
}

/**
 * The package's files, by their names.
 * @param {StandIn} standIn
 */
function filesOf(standIn) {
  const { name, replaces, entry, isFunction } = standIn;
  const target = `'devnode/compat/${entry}'`;
  const manifest = {
    name,
    version: devnode.version,
    description: `Stands in for ${replaces}, on devnode`,
    license: devnode.license,
    type: 'commonjs',
    engines: devnode.engines,
    main: 'index.js',
    types: 'index.d.ts',
    peerDependencies: { devnode: `>=${devnode.version}` },
  };
  return {
    'package.json': `${JSON.stringify(manifest, null, 2)}\n`,
    // Node.js follows exactly this form when it looks for the names that `import` can take.
    'index.js': `'use strict';\n\nmodule.exports = require(${target});\n`,
    'index.d.ts': isFunction
      ? `import standIn = require(${target});\nexport = standIn;\n`
      : `export * from ${target};\n`,
    'README.md': readme(standIn),
  };
}

module.exports = { STAND_INS, filesOf };
