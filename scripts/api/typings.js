'use strict';

// What each entry point declares, as API Extractor reports it.

const fs = require('node:fs');
const path = require('node:path');
const { CompilerState, Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const { ROOT } = require('../run');

const SCRATCH = path.join(ROOT, '.cache', 'api');
/** The other entry points import the core from a copy here, so that their reports leave it out. */
const CORE = path.join(SCRATCH, 'node_modules', 'devnode');

/**
 * @param {string} name
 * @param {string} typings
 */
function configure(name, typings) {
  const silent = { default: { logLevel: /** @type {never} */ ('none') } };
  const compilerOptions = {
    module: 'node16',
    target: 'es2022',
    lib: ['es2023', 'esnext.disposable'],
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    paths: { devnode: [path.join(CORE, 'index.d.ts')] },
  };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: path.join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: typings,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [typings] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: SCRATCH,
        reportTempFolder: SCRATCH,
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  });
}

/** @returns {Record<string, string>} The text of a report for each file name. */
function reportTypings() {
  const { exports } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));
  const entries = Object.entries(exports)
    .filter(([subpath, target]) => target.types && !subpath.includes('*'))
    .map(([subpath, { types }]) => ({
      name: `devnode${subpath.slice(1).replaceAll('/', '-')}`,
      typings: path.join(ROOT, types),
    }));
  fs.rmSync(SCRATCH, { recursive: true, force: true });
  fs.cpSync(path.join(ROOT, 'dist'), CORE, { recursive: true });
  const compilerState = CompilerState.create(configure('all', entries[0].typings), {
    additionalEntryPoints: entries.map(({ typings }) => typings),
  });

  const reports = entries.map(({ name, typings }) => {
    const declared = fs.readFileSync(typings, 'utf8');
    // API Extractor does not follow `export =`. Such a module is reported as it is declared.
    if (/^export = /m.test(declared))
      return [`${name}.txt`, declared.replace(/ *\/\*\*[^]*?\*\/\n/g, '')];
    const { succeeded } = Extractor.invoke(configure(name, typings), {
      compilerState,
      localBuild: true,
      messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
    });
    if (!succeeded) throw new Error(`API Extractor failed on ${typings}`);
    const report = fs.readFileSync(path.join(SCRATCH, `${name}.api.md`), 'utf8');
    const code = /```ts\n+([^]*?)\n+```/.exec(report)?.[1] ?? '';
    return [
      `${name}.txt`,
      `${code
        .replace(/^ *\/\/ (@public|\(undocumented\)|\(No @package).*/gm, '')
        .replace(/\n+/g, '\n')
        .trim()}\n`,
    ];
  });
  return Object.fromEntries(reports);
}

module.exports = { reportTypings };
