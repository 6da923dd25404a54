'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../../scripts/run');
const { Project, TARBALL } = require('./project');
const { DEVICES_WORK, entryPoints, testWorkingPackage } = require('./working-package');

const PREBUILD = 'prebuilds/linux-x64/devnode.glibc.node';

let project;
beforeAll(() => {
  project = new Project('noCompiler');
  project.install(['--ignore-scripts', TARBALL]);
});

/** Runs one of the checkout's development tools in the project. */
const runTool = (name, ...args) =>
  project.run(['node', path.join(ROOT, 'node_modules/.bin', name), ...args]);

describe('the tarball', () => {
  test('is under 3 MB', () => {
    expect(fs.statSync(TARBALL).size).toBeLessThan(3_000_000);
  });

  test('has a binary for each CPU and libc, and no other', () => {
    const files = execFileSync('tar', ['-tf', TARBALL], { encoding: 'utf8' }).split('\n');
    expect(files.filter((file) => file.endsWith('.node')).sort()).toEqual([
      'package/prebuilds/linux-arm/devnode.armv7.glibc.node',
      'package/prebuilds/linux-arm/devnode.armv7.musl.node',
      'package/prebuilds/linux-arm64/devnode.glibc.node',
      'package/prebuilds/linux-arm64/devnode.musl.node',
      'package/prebuilds/linux-x64/devnode.glibc.node',
      'package/prebuilds/linux-x64/devnode.musl.node',
    ]);
  });

  test('satisfies publint', () => {
    expect(runTool('publint', 'run', '--strict', '--level=warning', TARBALL)).toContain('All good');
  });

  test('satisfies @arethetypeswrong/cli', () => {
    const wildcard = ['--include-entrypoints', 'uapi/linux/rtc', 'uapi/linux/spi/spidev'];
    expect(runTool('attw', TARBALL, '--no-definitely-typed', ...wildcard)).toContain('No problems');
  });
});

describe('with --ignore-scripts and no compiler', () => {
  testWorkingPackage(() => project, PREBUILD);
});

test('with scripts and no compiler, the install compiles nothing', () => {
  const other = new Project('noCompiler');
  other.install([TARBALL]);
  expect(fs.existsSync(path.join(other.installed, 'build'))).toBe(false);
  expect(JSON.parse(other.run(['node', other.add('use-devices.js')]))).toMatchObject(DEVICES_WORK);
});

test.each([
  ['node16', 'node16'],
  ['bundler', 'preserve'],
])('strict TypeScript takes every entry point under %s resolution', (resolution, module) => {
  const imports = entryPoints().map(
    (name, index) => `export type Entry${index} = typeof import('${name}');\n`,
  );
  const files = ['mts', 'cts'].flatMap((kind) => [
    project.add('consumer.ts', `consumer.${kind}`),
    project.write(`entries.${kind}`, imports.join('')),
  ]);
  const compilerOptions = {
    module,
    moduleResolution: resolution,
    target: 'es2022',
    strict: true,
    exactOptionalPropertyTypes: true,
    esModuleInterop: true,
    skipDefaultLibCheck: true,
    noEmit: true,
    types: ['node'],
    typeRoots: [path.join(ROOT, 'node_modules/@types')],
  };
  project.write('tsconfig.json', JSON.stringify({ compilerOptions, files }));
  expect(runTool('tsc')).toBe('');
});

describe("the manual's esbuild recipes", () => {
  const manual = fs.readFileSync(path.join(ROOT, 'docs/install.md'), 'utf8');
  const recipes = Array.from(manual.matchAll(/```sh\n(esbuild [^`]*)```/g), (match) => match[1]);
  const PATH = `${path.join(ROOT, 'node_modules/.bin')}:${process.env.PATH}`;

  /** Follows a recipe, and gives a project that has only what it made. */
  function deploy(recipe) {
    fs.rmSync(project.path('out'), { recursive: true, force: true });
    project.add('use-devices.js', 'app.js');
    project.run(['sh', '-ec', recipe], { PATH });
    const board = new Project('noCompiler');
    fs.cpSync(project.path('out'), board.directory, { recursive: true });
    return board;
  }

  test('one bundles everything, and needs no node_modules', () => {
    const board = deploy(recipes[0]);
    expect(JSON.parse(board.run(['node', 'app.js']))).toEqual({
      ...DEVICES_WORK,
      binaries: [board.path(PREBUILD)],
    });

    fs.rmSync(board.path('prebuilds'), { recursive: true });
    const { stderr } = board.attempt(['node', 'app.js']);
    expect(stderr).toContain(`Copy node_modules/devnode/prebuilds to ${board.directory}`);
  });

  test('one makes an ES module', () => {
    const source = fs.readFileSync(project.add('use-devices.js'), 'utf8');
    const asModule = source.replace(/const (\{.*\}) = require\((.*)\)/g, 'import $1 from $2');
    project.write('app.mjs', asModule);
    expect(JSON.parse(deploy(recipes[1]).run(['node', 'app.mjs']))).toMatchObject(DEVICES_WORK);
  });
});
