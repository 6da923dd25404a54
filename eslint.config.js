'use strict';

const path = require('node:path');
const js = require('@eslint/js');
const globals = require('globals');
const tseslint = require('typescript-eslint');

const CLASSES = ['serial', 'spi', 'i2c', 'gpio', 'input', 'video', 'uio', 'pwm', 'can'];

// A folder of lib/ imports only from the rows above its own. A lazy `require()` may point anywhere.
const LAYERS = [
  ['core'],
  ['uapi'],
  ['classes/handle'],
  CLASSES.map((name) => `classes/${name}`),
  ['classes/registers'],
  ['compat', 'testing'],
  ['tools'],
];
// The others import the core as 'devnode', as a user's own binding does, except for these modules.
const OPEN_TO_ALL = [
  ...['arguments', 'linux', 'time', 'errors', 'diagnosis', 'queue'].map(
    (folder) => `core/${folder}`,
  ),
  ...['core/device/steps', 'core/device/socket', 'core/device/emitter', 'core/discovery/match'],
];
// The backends in testing stand beneath the core, so they may import any of its modules.
const INSIDE_THE_CORE = ['core', 'testing'];

const isIn = (name, folder) => name === folder || name.startsWith(`${folder}/`);

/** Returns why the module `from` may not import `to`, if it may not. Both are paths in lib/. */
function objection(from, to) {
  const folderOf = (name) => LAYERS.flat().find((folder) => isIn(name, folder));
  const rowOf = (folder) => LAYERS.findIndex((row) => row.includes(folder));
  const [own, other] = [folderOf(from), folderOf(to)];
  if (own === undefined) return `Add the folder of lib/${from} to the layers.`;
  if (to === 'devnode')
    return own === 'core' ? 'The core cannot import its entry file.' : undefined;
  if (other === undefined) return "Import the entry file as 'devnode'.";
  if (own === other) return undefined;
  if (rowOf(other) >= rowOf(own)) return `${own} may not import ${other}.`;
  if (own === 'classes/registers' && /^classes\/(?!handle|i2c|spi)/.test(other)) {
    return 'Registers stand on I2C and SPI only.';
  }
  const isOpen = INSIDE_THE_CORE.includes(own) || OPEN_TO_ALL.some((open) => isIn(to, open));
  return other === 'core' && !isOpen ? "Import this part of the core as 'devnode'." : undefined;
}

const layers = {
  create(context) {
    const from = path.relative(path.join(__dirname, 'lib'), context.filename);
    const check = ({ source }) => {
      if (!/^(\.|devnode$)/.test(source?.value)) return;
      const to = source.value === 'devnode' ? 'devnode' : path.join(from, '..', source.value);
      const message = objection(from, to.replace(/\.js$/, ''));
      if (message) context.report({ node: source, message });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check,
    };
  },
};

module.exports = [
  { ignores: ['build/', 'dist/', 'prebuilds/', 'vendor/', '.cache/', '**/fixtures/version-1/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  ...tseslint.configs.strict.map((config) => ({ ...config, files: ['**/*.{ts,mts}'] })),
  {
    // The bundler makes a file of its own for a module that is loaded by `require`.
    files: ['lib/**/*.ts'],
    rules: { '@typescript-eslint/no-require-imports': ['error', { allow: ['^\\.', '^node:'] }] },
  },
  {
    // Enums here hold the sizes and offsets of binary layouts.
    files: ['lib/core/{backend,device}/**/*.ts'],
    rules: {
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
  {
    files: ['lib/*/**/*.ts'],
    // The generated table takes its type from the module that reads it.
    ignores: ['lib/uapi/request-names.ts'],
    plugins: { devnode: { rules: { layers } } },
    rules: { 'devnode/layers': 'error' },
  },
];
