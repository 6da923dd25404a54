'use strict';

// The TypeScript and JavaScript examples in the README and docs/. A comment before each says where
// it runs: <!-- example: host -->, <!-- example: vm --> or <!-- example: compile -->. One that runs
// says what it prints, in order, in `// prints: ` comments, where `...` stands for any text.
// The first example of a users' page runs as it stands, as .mjs. The others are compiled first.

const { execFile } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { manualPages } = require('../../scripts/package/contents');

const ROOT = path.resolve(__dirname, '..', '..');
const BLOCK = /(?:<!-- example: (\w+) -->\s*)?^```(ts|js)\n([^]*?)^```$/gm;
const FILE = /<!-- file: (\S+) -->\s*```\w+\n([^]*?)^```$/gm;

/** Every page, the maintainers' too, relative to the root. */
function allPages() {
  const internals = fs.readdirSync(path.join(ROOT, 'docs/internals'));
  return [
    ...manualPages(),
    'CONTRIBUTING.md',
    ...internals.map((name) => `docs/internals/${name}`),
  ];
}

const readPage = (page) => fs.readFileSync(path.join(ROOT, page), 'utf8');

/** Every example, as `{ name, where, file, source, prints, opensPage }`. */
function findExamples() {
  const forUsers = manualPages();
  return allPages().flatMap((page) => {
    const text = readPage(page);
    return [...text.matchAll(BLOCK)].map(({ 1: where, 2: language, 3: source, index }, nth) => {
      const line = text.slice(0, index).split('\n').length;
      const opensPage = nth === 0 && forUsers.includes(page);
      const extension = `${!opensPage && /\brequire\(/.test(source) ? 'c' : 'm'}${language}`;
      const file = `${page.slice(0, -'.md'.length).replaceAll('/', '-')}-${line}.${extension}`;
      const prints = [...source.matchAll(/\/\/ prints: (.*)$/gm)].map((match) => match[1]);
      return { name: `${page}:${line}`, where, file, source, prints, opensPage };
    });
  });
}

/** Writes the blocks of a page that follow `<!-- file: name -->` into a folder. */
function saveFiles(page, folder) {
  for (const [, name, source] of readPage(page).matchAll(FILE)) {
    fs.writeFileSync(path.join(folder, name), source);
  }
}

/** A folder outside the checkout in which the package and its development dependencies resolve. */
function makeProject() {
  const outer = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-examples-'));
  const project = path.join(outer, 'project');
  fs.mkdirSync(path.join(project, 'node_modules'), { recursive: true });
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(outer, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(project, 'node_modules', 'devnode'));
  return { project, remove: () => fs.rmSync(outer, { recursive: true }) };
}

/** Matches output that has these whole lines in this order. It may have others between them. */
function outputPattern(prints) {
  const escape = (text) => text.replace(/[^\w ]/g, '\\$&');
  const lines = prints.map((line) => `^${line.split('...').map(escape).join('.*')}$`);
  return new RegExp(lines.join('\n(?:.*\n)*?'), 'm');
}

async function compile(source) {
  return (await require('esbuild').transform(source, { loader: 'ts', target: 'node20' })).code;
}

/** Declares a test for each example that runs `where`. */
function testExamples(where) {
  let folder;
  beforeAll(() => (folder = makeProject()));
  afterAll(() => folder.remove());

  const examples = findExamples().filter((example) => example.where === where);
  test.each(examples)('the example at $name runs and prints what it says', async (example) => {
    const file = path.join(folder.project, example.file.replace(/ts$/, 'js'));
    fs.writeFileSync(file, example.opensPage ? example.source : await compile(example.source));
    const { stdout } = await promisify(execFile)(process.execPath, [file], {
      cwd: folder.project,
      env: { ...process.env, FORCE_COLOR: '0' },
      timeout: 100_000,
    });
    expect(stdout).toMatch(outputPattern(example.prints));
  });
}

module.exports = {
  allPages,
  findExamples,
  makeProject,
  outputPattern,
  readPage,
  saveFiles,
  testExamples,
};
