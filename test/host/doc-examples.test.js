'use strict';

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const {
  findExamples,
  makeProject,
  outputPattern,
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

testExamples('host');
