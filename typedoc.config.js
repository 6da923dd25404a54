'use strict';

// `npm run docs` writes the API reference for each entry point but the catalogue's.

const { exports: entries } = require('./package.json');

module.exports = {
  entryPoints: Object.entries(entries)
    .filter(([subpath, { types }]) => types && !subpath.includes('*'))
    .map(([, { types }]) => types.replace('dist', 'lib').replace('.d.ts', '.ts')),
  out: '.cache/reference',
  readme: 'none',
  excludeInternal: true,
  excludePrivate: true,
  excludeProtected: true,
  excludeExternals: true,
  disableSources: true,
  // Helper types that users never name are not exported.
  validation: { notExported: false },
  treatWarningsAsErrors: true,
};
