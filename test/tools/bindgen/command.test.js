'use strict';

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { version } = require('../../../package.json');
const {
  FIXTURES,
  ROOT,
  devnode,
  fixture,
  useProjects,
  withoutCrossHeaders,
} = require('../../support/bindgen');
const { start, until } = require('../../support/cli');

const project = useProjects();
const driver = () => project({ 'driver.h': fixture('driver.h') });
const read = (dir, name) => fs.readFileSync(path.join(dir, name), 'utf8');

test('--version and --help succeed, and help has examples', () => {
  expect(devnode(['--version'])).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
  for (const args of [['--help'], ['bindgen', '--help']]) {
    expect(devnode(args)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Examples:'),
    });
  }
});

test('help loads neither the generator nor the library', () => {
  const cwd = project({
    'spy.js': "process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')))",
  });
  const { stderr } = devnode(['bindgen', '--help'], { cwd, env: { NODE_OPTIONS: '-r ./spy.js' } });
  expect(stderr).toContain('dist/cli/main.js');
  expect(stderr).not.toContain('dist/tools/bindgen/');
  expect(stderr).not.toContain('dist/index.js');
});

test.each([
  [[], 2, /Usage/],
  [['bindgn'], 2, /Did you mean bindgen/],
  [['bindgen'], 2, /missing required argument/],
  [['bindgen', 'driver.h', '--nope'], 2, /unknown option/],
  [['bindgen', 'driver.h', '-o', 'out.txt'], 2, /must end in .ts/],
  [['bindgen', 'driver.h', '-o', 'driver.h', '--format', 'ts'], 2, /one of the inputs/],
  [['bindgen', 'driver.h', '-D', '1x'], 2, /NAME=value/],
  [['bindgen', 'gone.h'], 1, /gone.h': there is no such file/],
  [['bindgen', '.'], 1, /not a regular file/],
  [['bindgen', 'driver.h', '--overrides', 'gone.json'], 1, /overrides file 'gone.json'/],
  [['bindgen', 'driver.h', '-o', 'driver.h/out.ts'], 1, /Cannot write/],
])('%j exits with %i and no stack trace', (args, code, message) => {
  const { status, stdout, stderr } = devnode(args, { cwd: driver() });
  expect({ status, stdout }).toEqual({ status: code, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('without clang it says what to install', () => {
  const { status, stderr } = devnode(['bindgen', 'driver.h'], {
    cwd: driver(),
    env: { PATH: '/nonexistent', CLANG: '' },
  });
  expect([status, stderr]).toEqual([1, expect.stringContaining('apt install clang')]);
});

test('-I and -D reach the compiler, and what is left out goes to standard error', () => {
  const cwd = project({
    'top.h': '#include <sizes.h>\n#define TOTAL (SIZE * REV)\n#define TEXT "x"',
    'my include/sizes.h': '#define SIZE 4',
    'package.json': '{ "type": "module" }',
  });
  const result = devnode(['bindgen', 'top.h', '-I', 'my include', '-DREV=3', '-o', 'out/top.js'], {
    cwd,
  });
  expect(result).toEqual({
    status: 0,
    stdout: '',
    stderr: expect.stringMatching(
      /^left out: TEXT: it is not an integer constant\n[^]*2 constants.\n$/,
    ),
  });
  expect(read(cwd, 'out/top.js')).toContain('export const SIZE = 4;\nexport const TOTAL = 12;');
});

test('a system header is found by name, and a .cjs output loads', () => {
  const cwd = project();
  expect(devnode(['bindgen', 'linux/rtc.h', '-o', 'rtc.cjs'], { cwd }).status).toBe(0);
  expect(require(path.join(cwd, 'rtc.cjs')).RTC_RD_TIME.number).toBe(0x80247009);
});

test('a failure leaves the old output and no temporary files', () => {
  const cwd = project({ 'a.h': 'struct {', 'a.ts': 'old', 'tmp/keep': '' });
  const { status } = devnode(['bindgen', 'a.h', '-o', 'a.ts'], {
    cwd,
    env: { TMPDIR: path.join(cwd, 'tmp'), NODE_DISABLE_COMPILE_CACHE: '1' },
  });
  expect([status, read(cwd, 'a.ts'), fs.readdirSync(path.join(cwd, 'tmp'))]).toEqual([
    1,
    'old',
    ['keep'],
  ]);
});

test('a closed pipe is no error', async () => {
  const child = spawn(
    process.execPath,
    [path.join(ROOT, 'dist/cli/main.js'), 'bindgen', 'driver.h'],
    { cwd: driver() },
  );
  child.stdout.destroy();
  const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
  expect([status, errors.join('')]).toEqual([0, '']);
});

describe('with no cross headers', () => {
  const laptop = () => withoutCrossHeaders(project());
  const board = () =>
    withoutCrossHeaders(project(), 'arm-linux-gnueabihf', '/usr/arm-linux-gnueabihf/include');
  const args = ['bindgen', path.join(FIXTURES, 'shapes.h')];
  let complete;
  beforeAll(() => {
    complete = devnode(args);
    expect(complete.stdout).toContain('for x64, ia32, arm, arm64, riscv64.');
  });

  test.each([
    ['an x64 laptop', laptop],
    ['an ARM board', board],
  ])('%s makes the same module for all five ABIs', (_, system) => {
    expect(devnode(args, { env: system() })).toEqual(complete);
  });

  test('a header that needs more of an ABI says which were not checked', () => {
    const cwd = project({ 'a.h': '#include <asm/stat.h>\nstruct a { struct stat s; };' });
    const { status, stdout, stderr } = devnode(['bindgen', 'a.h'], { cwd, env: laptop() });
    expect(status).toBe(0);
    expect(stderr).toMatch(
      /not checked for arm, .*'asm\/stat.h' file not found.*libc6-dev-armhf-cross/,
    );
    expect(stdout).toContain('// Checked against the compiler for x64.\n// NOT checked for ia32');
  });
});

test.each([[['bindgen', 'driver.h']], [['describe', 'ANY', '--header', 'driver.h']]])(
  'Ctrl-C in %j leaves no temporary folder',
  async (args) => {
    // A compiler that waits for as long as its parent lives.
    const cwd = project({
      'driver.h': fixture('driver.h'),
      clang: '#!/bin/sh\ntouch started\nexec tail -s 0.1 --pid=$PPID -f /dev/null\n',
    });
    fs.chmodSync(path.join(cwd, 'clang'), 0o755);
    const TMPDIR = project();
    const env = {
      ...process.env,
      TMPDIR,
      NODE_DISABLE_COMPILE_CACHE: '1',
      CLANG: path.join(cwd, 'clang'),
    };
    const { child, done } = start(args, { cwd, env });
    await until(() => fs.existsSync(path.join(cwd, 'started')));
    expect(fs.readdirSync(TMPDIR)).toHaveLength(1);
    child.kill('SIGINT');
    expect(await done).toMatchObject({ signal: 'SIGINT', stderr: '' });
    expect(fs.readdirSync(TMPDIR)).toEqual([]);
  },
);
