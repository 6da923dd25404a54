'use strict';

// Node is told that it is another machine. What the package then decides is real.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Project, TARBALL } = require('./project');
const { entryPoints } = require('./working-package');

const PRELOAD = `--require ${JSON.stringify(path.join(__dirname, 'fixtures/pretend.js'))}`;
const pretend = (facts) => ({ NODE_OPTIONS: PRELOAD, PRETEND: JSON.stringify(facts) });
const refusal = (text) => ({
  isDeviceError: true,
  code: 'ERR_DEVICE_UNSUPPORTED',
  message: expect.stringContaining(text),
});

let project;
beforeAll(() => {
  project = new Project('noCompiler');
  project.install([TARBALL], {
    ...pretend({ platform: 'darwin' }),
    npm_config_build_from_source: 'true',
  });
});

const tryOpen = (env) => JSON.parse(project.run(['node', project.add('try-open.js')], env));

/** Runs the install script with a node-gyp that prints its arguments and exits with `status`. */
function runInstallScript(env, status = 0) {
  const nodeGyp = project.write('fake/node-gyp', `#!/bin/sh\necho "$@"\nexit ${status}\n`);
  const PATH = `${path.dirname(nodeGyp)}:${project.env.PATH}`;
  const script = path.join(project.installed, 'scripts/install.js');
  return project.attempt(['node', script], { PATH, npm_config_nodedir: '', ...env });
}

/** A stand-in for `node` that musl's loader would start, and that starts the real one. */
function muslNode() {
  const source = `int execv(char*, char**);
    int main(int count, char** words) { return execv(${JSON.stringify(process.execPath)}, words); }`;
  const loader = project.path('ld-musl-x86_64.so.1');
  if (!fs.existsSync(loader)) fs.symlinkSync('/lib64/ld-linux-x86-64.so.2', loader);
  const flags = [`-Wl,--dynamic-linker=${loader}`, '-w', '-o', project.path('musl-node')];
  execFileSync('gcc', [...flags, '-xc', '-'], { input: source });
  return project.path('musl-node');
}

describe.each(['darwin', 'win32', 'freebsd'])('on %s', (platform) => {
  test('the install compiles nothing', () => {
    expect(runInstallScript(pretend({ platform }))).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(fs.existsSync(path.join(project.installed, 'build'))).toBe(false);
  });

  test('types and request numbers work, and `open` says that it needs Linux', () => {
    const error = refusal(`need Linux, not ${platform}`);
    expect(tryOpen(pretend({ platform }))).toEqual({
      bytes: '0100000002000000',
      request: 0x80086b01,
      open: error,
      openSync: error,
    });
  });
});

test('every entry point loads on another system', () => {
  const command = ['node', project.add('load-entries.mjs'), ...entryPoints()];
  const { loaded } = JSON.parse(project.run(command, pretend({ platform: 'darwin' })));
  expect(loaded).toEqual(entryPoints());
});

describe.each([
  ['linux-riscv64 with glibc', () => pretend({ arch: 'riscv64' })],
  ['linux-armv6 with glibc', () => pretend({ arch: 'arm', armVersion: '6' })],
  [
    'linux-armv6 with glibc',
    () => ({ ...pretend({ arch: 'arm', armVersion: '6' }), ARM_VERSION: '7' }),
  ],
])('machine %#, %s', (machine, makeEnv) => {
  test('gets no binary, and is told how to build one', () => {
    const { open, openSync } = tryOpen(makeEnv());
    expect(open).toEqual(refusal(`no binary for ${machine}. Build it with \`npm rebuild devnode`));
    expect(openSync).toEqual(open);
  });

  test('compiles at install time', () => {
    expect(runInstallScript(makeEnv())).toEqual({
      status: 0,
      stdout: expect.stringMatching(/^rebuild /),
      stderr: expect.stringContaining(`no binary for ${machine}`),
    });
  });
});

test.each([
  [{ arch: 'arm', armVersion: '7' }, 'linux-arm/devnode.armv7.glibc.node'],
  [{ arch: 'arm64' }, 'linux-arm64/devnode.glibc.node'],
])('%j picks %s, and is told why that does not load here', (facts, file) => {
  const { open } = tryOpen(pretend(facts));
  expect(open).toEqual(refusal(file));
  expect(open).toEqual(refusal('does not load on linux-arm'));
});

test.each([
  [{ arch: 'arm', armVersion: '7' }, 'linux-arm/devnode.armv7.musl.node'],
  [{ arch: 'arm64' }, 'linux-arm64/devnode.musl.node'],
  [{ arch: 'x64' }, 'linux-x64/devnode.musl.node'],
])("%j under musl's loader picks %s", (facts, file) => {
  const env = pretend({ ...facts, execPath: muslNode() });
  expect(tryOpen(env).open).toEqual(refusal('with musl ('));
  // glibc's loader, which really runs here, names no file in its error. So take the file away.
  const binary = path.join(project.installed, 'prebuilds', file);
  fs.renameSync(binary, `${binary}.away`);
  const { open } = tryOpen(env);
  fs.renameSync(`${binary}.away`, binary);
  expect(open).toEqual(refusal('no binary for linux-'));
});

test("another package's addon is never loaded", () => {
  project.write('foreign/prebuilds/linux-x64/other.node', '');
  const { open } = tryOpen({ DEVNODE_PREBUILD: project.path('foreign') });
  expect(open).toEqual(refusal('no binary for linux-x64 with glibc'));
});

describe('the install script', () => {
  const FROM_SOURCE = { npm_config_build_from_source: 'true' };

  test('uses the headers that are installed beside Node, unless told of others', () => {
    for (const name of ['node_api.h', 'uv.h', 'common.gypi']) {
      project.write(`prefix/include/node/${name}`, '');
    }
    const env = { ...FROM_SOURCE, ...pretend({ execPath: project.path('prefix/bin/node') }) };
    expect(runInstallScript(env).stdout).toContain(`--nodedir=${project.path('prefix')}`);
    expect(runInstallScript({ ...env, npm_config_nodedir: '/x' }).stdout).not.toContain('nodedir');
  });

  test('fails, and says what it needs, when the build does', () => {
    const { status, stderr } = runInstallScript(FROM_SOURCE, 1);
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('g++, make') });
  });

  test("does not hide another CPU's prebuild when npm installs for that CPU", () => {
    const result = runInstallScript({ npm_config_arch: 'arm64' });
    expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  });
});
