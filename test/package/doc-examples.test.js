'use strict';

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Linter } = require('eslint');
const {
  findExamples,
  makeProject,
  outputPattern,
  readPage,
  saveFiles,
  testExamples,
} = require('../support/doc-examples');

test('every example says where it runs', () => {
  const unmarked = findExamples().filter(({ where }) => !['host', 'vm', 'compile'].includes(where));
  expect(unmarked.map(({ name }) => name)).toEqual([]);
});

test('every example that runs says what it prints', () => {
  const silent = findExamples().filter(
    ({ where, prints }) => where !== 'compile' && !prints.length,
  );
  expect(silent.map(({ name }) => name)).toEqual([]);
});

// A later Node.js would run more than this, so a parser holds the examples to Node.js 20's syntax.
test("the first example of each users' page runs, and is plain JavaScript of 2023", () => {
  const openers = findExamples().filter(({ opensPage }) => opensPage);
  const faults = openers.flatMap(({ name, where, source }) => {
    if (where === 'compile') return `${name} is only compiled`;
    const errors = new Linter().verify(source, { languageOptions: { ecmaVersion: 2023 } });
    return errors.map(({ message }) => `${name}: ${message}`);
  });
  expect(openers).not.toEqual([]);
  expect(faults).toEqual([]);
});

test('what an example prints must come as whole lines, in order, and as often as it says', () => {
  const promises = [['a', 'b.c'], ['b...'], ['b.c', 'a'], ['a', 'a'], ['b'], ['x.']];
  const kept = promises.filter((prints) => outputPattern(prints).test('a\nxy\nb.c\n'));
  expect(kept).toEqual([['a', 'b.c'], ['b...']]);
});

test('every example compiles under strict TypeScript', () => {
  const { project, remove } = makeProject();
  const files = findExamples().map(({ file, source }) => {
    fs.writeFileSync(path.join(project, file), source);
    return file;
  });
  const flags = '--noEmit --strict --checkJs --skipLibCheck --module node16 --target es2022';
  const libraries = '--lib es2023,esnext.disposable --types node';
  const tsc = [require.resolve('typescript/bin/tsc'), ...`${flags} ${libraries}`.split(' ')];
  // The compiler gains nothing from a sanitizer, and is slowed by it.
  const options = { cwd: project, env: { ...process.env, LD_PRELOAD: '' } };
  const { status, stdout } = spawnSync(process.execPath, [...tsc, ...files], options);
  remove();
  expect({ status, stdout: String(stdout) }).toEqual({ status: 0, stdout: '' });
});

test('the custom driver goes from its header to a test that passes', () => {
  const page = 'docs/recipes/custom-driver.md';
  const { project, remove } = makeProject();
  saveFiles(page, project);
  const bindgen = /^npx devnode (bindgen .*)/m.exec(readPage(page))[1].split(' ');
  const node = (...args) => spawnSync(process.execPath, args, { cwd: project, encoding: 'utf8' });
  node(path.join(__dirname, '../../dist/cli/main.js'), ...bindgen);
  const { stdout } = node('--test', '--test-reporter=tap');
  remove();
  expect(stdout).toMatch(/^# pass 1\n# fail 0$/m);
});

testExamples('host');
