'use strict';

const js = require('@eslint/js');
const globals = require('globals');
const tseslint = require('typescript-eslint');

// A folder of lib/ imports only from the rows above its own.
const LAYERS = [
  ['arguments'],
  ['linux'],
  ['calls'],
  ['ctype'],
  ['request'],
  ['native'],
  ['device'],
  ['discovery'],
  ['uapi'],
  ['bus'],
  ['serial', 'spi', 'i2c', 'gpio', 'input', 'video', 'uio', 'pwm'],
  ['compat', 'trace'],
  ['testing'],
  ['bindgen'],
  ['cli'],
];
// The rows down to this one are bundled into the entry file. The rest import them as 'devnode',
// as a user's own binding does, so that each class and the addon's state exist once.
const LAST_CORE_LAYER = LAYERS.findIndex((row) => row.includes('discovery'));
// The rows above this one serve every layer, which imports them directly.
const FIRST_CORE_LAYER = LAYERS.findIndex((row) => row.includes('ctype'));
// The command shares these with the core. They hold no state and no class, so a copy does no harm.
const STATELESS = ['device/hints', 'request/names'];
// These stand in the addon's place, so they speak the language of the core's own modules.
const BENEATH_THE_CORE = ['trace', 'testing'];

function layerRule(folder, depth) {
  const below = LAYERS.slice(depth)
    .flat()
    .filter((other) => other !== folder);
  const relative = (names) => `^(\\.\\./)+(${names.join('|')})(/|$)`;
  const patterns = [
    { regex: relative([...below, 'index']), message: 'Imports point only up the list of layers.' },
  ];
  if (depth <= LAST_CORE_LAYER) {
    patterns.push({ regex: '^devnode', message: 'The core cannot import its own entry file.' });
  } else if (!BENEATH_THE_CORE.includes(folder)) {
    const core = LAYERS.slice(FIRST_CORE_LAYER, LAST_CORE_LAYER + 1).flat();
    const allowed = folder === 'cli' ? `(?!(\\.\\./)+(${STATELESS.join('|')})$)` : '';
    patterns.push({ regex: allowed + relative(core), message: "Import the core as 'devnode'." });
  }
  return {
    files: [`lib/${folder}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

module.exports = [
  { ignores: ['build/', 'dist/', 'prebuilds/', 'vendor/', '.cache/', '**/fixtures/version-1/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  ...tseslint.configs.strict.map((config) => ({ ...config, files: ['**/*.{ts,mts}'] })),
  {
    // Enums here hold the sizes and offsets of binary layouts.
    files: ['lib/device/ioctl/*.ts'],
    rules: {
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
  ...LAYERS.flatMap((row, depth) => row.map((folder) => layerRule(folder, depth))),
];
