'use strict';

// Writes the API report in test/api from the built package. `--check` only compares.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { prepare } = require('../prepare');
const { ROOT } = require('../run');

const REPORTS = path.join(ROOT, 'test', 'api');

/** The names that each module of the catalogue exports. */
function reportCatalogue() {
  const folder = path.join(ROOT, 'dist', 'uapi');
  const files = fs
    .readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.js'));
  const sections = files.sort().map((file) => {
    const names = Object.keys(require(path.join(folder, file)))
      .sort()
      .join(' ');
    return `devnode/uapi/${file.slice(0, -3)}\n${names.replace(/(.{1,98})(?: |$)/g, '  $1\n')}`;
  });
  return sections.join('\n');
}

/**
 * The arguments and flags of a command and of its subcommands, from their help.
 * @param {string[]} words
 * @returns {string}
 */
function reportCommand(words) {
  const main = path.join(ROOT, 'dist', 'cli', 'main.js');
  const help = execFileSync(process.execPath, [main, ...words, '--help'], { encoding: 'utf8' });
  const terms = (/** @type {string} */ heading) => {
    const section = new RegExp(`^${heading}:\n((?:.+\n)+)`, 'm').exec(help)?.[1] ?? '';
    return [...section.matchAll(/^ {2}(\S(?:\S| (?! ))*)/gm)].map((match) => match[1]);
  };
  const commands = terms('Commands')
    .map((term) => term.split(/[ |]/)[0])
    .filter((name) => name !== 'help');
  // Options come under several headings.
  const options = [...help.matchAll(/^ {2}(-{1,2}[a-z](?:\S| (?! ))*)/gim)].map(
    (match) => match[1],
  );
  const own = [help.split('\n')[0], ...options.map((flags) => `  ${flags}`), ''].join('\n');
  return [own, ...commands.map((name) => reportCommand([...words, name]))].join('\n');
}

prepare();
/** @type {Record<string, string>} */
const reports = {
  ...require('./typings').reportTypings(),
  'catalogue.txt': reportCatalogue(),
  'command.txt': reportCommand([]),
};

if (process.argv.includes('--check')) {
  const committed = fs.readdirSync(REPORTS);
  const read = (/** @type {string} */ name) =>
    committed.includes(name) && fs.readFileSync(path.join(REPORTS, name), 'utf8');
  const stale = [...new Set([...committed, ...Object.keys(reports)])].filter(
    (name) => read(name) !== reports[name],
  );
  if (stale.length > 0) {
    console.error(`The API differs from its report in test/api: ${stale.join(', ')}.`);
    console.error('Run `npm run api` and read the diff: what has been released may only grow.');
    process.exit(1);
  }
  console.log(`The API matches its ${committed.length} reports.`);
} else {
  fs.rmSync(REPORTS, { recursive: true, force: true });
  fs.mkdirSync(REPORTS);
  for (const [name, text] of Object.entries(reports))
    fs.writeFileSync(path.join(REPORTS, name), text);
}
