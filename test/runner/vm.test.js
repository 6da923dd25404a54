'use strict';

const { spawn } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const path = require('node:path');
const { PassThrough } = require('node:stream');
const { buffer } = require('node:stream/consumers');
const { ROOT } = require('../../scripts/run');
const { runInVm } = require('../../scripts/vm');
const { runJestInVm } = require('../../scripts/vm/jest');
const { buildModules } = require('../../scripts/vm/kernel-module');
const { findMachine } = require('../../scripts/vm/machine');

const FIXTURES = path.join(__dirname, 'fixtures');
const quiet = () => ({ stdout: new PassThrough().resume(), stderr: new PassThrough().resume() });
let faulty;

beforeAll(async () => {
  const machine = findMachine();
  [faulty] = buildModules(path.join(FIXTURES, 'faulty'), machine, await machine.prepare());
});

test('passes arguments, input, both outputs and the exit status exactly', async () => {
  const words = ['', 'two words', `it's "$(id)" \`id\` $HOME; *`, 'new\nline\\', '-n', 'é'];
  const input = randomBytes(1 << 20);
  // The sleeper holds a device and both outputs, which must not hold up the end of the run.
  const script = 'sleep 1000 </dev/devnode-queue & cat; printf "[%s]" "$PWD" "$@" >&2; exit 42';
  const main = path.join(ROOT, 'scripts/vm/main.js');
  const child = spawn(process.execPath, [main, 'sh', '-c', script, 'sh', ...words]);
  child.stdin.end(input);

  const [stdout, stderr, [status]] = await Promise.all([
    buffer(child.stdout),
    buffer(child.stderr),
    once(child, 'close'),
  ]);
  const withoutNotices = stderr.toString().replace(/^vm: (waiting|building).*\n/gm, '');
  expect(withoutNotices).toBe([ROOT, ...words].map((word) => `[${word}]`).join(''));
  expect(stdout.equals(input)).toBe(true);
  expect(status).toBe(42);
});

test('fails a run that exits 0 after a warning, a pinned module and only skipped tests', async () => {
  const skipped = [`--roots=${FIXTURES}`, '--testMatch=**/skipped.test.js'];
  const { status, problems } = await runJestInVm(skipped, {
    prefix: ['sh', '-c', 'insmod "$0" warn=1 pin=1 && exec "$@"', faulty],
    env: { CI: '1' },
    streams: quiet(),
  });
  expect(problems).toEqual([
    expect.stringMatching(/the kernel reported: .*WARNING: .*faulty/),
    'the kernel is tainted by a warning',
    'the sample module could not be unloaded',
    'no test ran, or Jest did not finish',
    'CI allows no skipped VM tests, and there were 1',
  ]);
  expect(status).toBe(125);
});

test('fails a run in which the kernel oopses', async () => {
  const command = ['sh', '-c', 'insmod "$0" bug=1; exit 0', faulty];
  const { status, problems, log } = await runInVm(command, { streams: quiet() });
  expect(problems).toEqual([
    expect.stringMatching(/the kernel reported: .*kernel BUG at .*faulty\.c/),
    'the guest stopped before the command had finished',
  ]);
  expect(log).toContain('Call Trace');
  expect(status).toBe(125);
});

test('fails a run that hangs', async () => {
  const options = { timeout: 1, streams: quiet() };
  const { status, problems } = await runInVm(['cat', '/dev/devnode-nopoll'], options);
  expect(problems).toEqual(['the guest hung: no result after 1 s']);
  expect(status).toBe(125);
});
