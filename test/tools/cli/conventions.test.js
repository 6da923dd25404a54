'use strict';

const fs = require('node:fs');
const path = require('node:path');
const {
  cleanUp,
  failure,
  file,
  json,
  output,
  run,
  scratch,
  start,
  startOnTerminal,
} = require('../../support/cli');
const { shellExamples, testShellExamples } = require('../../support/shell-examples');

afterEach(cleanUp);

const subcommandsIn = (help) =>
  [
    ...(help.split('Commands:')[1] ?? '').split('Examples:')[0].matchAll(/^ {2}(?!help)(\w+)/gm),
  ].map(([, name]) => name);

testShellExamples('host');

test('every example of the page runs on the host or in the VM', () => {
  const examples = shellExamples();
  expect(new Set(examples.map(({ place }) => place))).toEqual(new Set(['host', 'vm']));
  expect(examples.filter(({ steps }) => steps.length === 0)).toEqual([]);
});

test("--version is the package's", async () => {
  expect(await output(['--version'])).toBe(`${require('../../../package.json').version}\n`);
});

test('every command has --help with examples of itself', async () => {
  const seen = [];
  const check = async (words) => {
    const help = await output([...words, '--help']);
    expect(help.split('Examples:')[1]).toContain(['devnode', ...words].join(' '));
    seen.push(words.join(' '));
    await Promise.all(subcommandsIn(help).map((name) => check([...words, name])));
  };
  await check([]);
  expect(seen).toEqual(expect.arrayContaining(['ioctl', 'serial', 'i2c scan', 'gpio watch']));
});

test('no command is misuse, with the help on standard error', async () => {
  expect(await run([])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('Usage:'),
  });
});

test.each([
  [['decod', '1'], 'Did you mean decode?'],
  [['read', '/dev/zero', '--cuont', '1'], 'Did you mean --count?'],
  [
    ['read', '/dev/zero', '--timeout', 'soon'],
    "--timeout must be a time such as 500ms, 2s or 1m, not 'soon'",
  ],
  [['serial', '', '--reconnect'], 'The path is empty'],
  [['list', '--usb', 'ftdi'], '--usb takes hex ids'],
  [['watch', '--count', '0'], '--count must be from 1'],
  [['spi', '/dev/null', '9f0'], 'odd number of digits'],
  [['spi', '/dev/null', '--speed', 'fast'], '--speed must be a frequency'],
  [['i2c', 'get', '/dev/null', '0x80', '0'], 'The address must be from 0 to 127'],
  [['i2c', 'get', '/dev/null', '0x48', '010'], 'drop the leading zero'],
  [['i2c', 'set', '/dev/null', '0x48', '1', '256'], 'A value must be from 0 to 255'],
  [['gpio', 'set', '/dev/null', 'LED'], 'LINE=1 or LINE=0'],
])('%j is misuse', async (args, message) => {
  expect(await failure(2, args)).toContain(message);
});

test.each([
  [['spi', '/dev/null', '00']],
  [['i2c', 'scan', '/dev/null']],
  [['gpio', 'get', '/dev/null', '0']],
  [['serial', '/dev/null']],
])('%j refuses a node of another kind', async (args) => {
  expect(await failure(1, args)).toContain('ERR_DEVICE_MISMATCH');
});

test.each([
  [['\x1b[2J']],
  [['list', '--\x1b[2J']],
  [['decode', '\x1b[2J']],
  [['info', '/nowhere/\x1b[2J']],
])('%j is escaped in the message', async (args) => {
  const { stderr } = await run(args);
  expect(stderr).toContain('\\x1b[2J');
  expect(stderr).not.toContain('\x1b');
});

test('a closed pipe ends a stream quietly', async () => {
  const { child, stdout, done } = start(['read', '/dev/zero', '--hex']);
  await stdout.shows('00000000');
  child.stdout.destroy();
  expect(await done).toMatchObject({ status: 0, stderr: '' });
});

test('output that cannot be written is an error', async () => {
  const full = fs.openSync('/dev/full', 'w');
  const { status, stderr } = await run(['read', '/dev/zero', '-n', '1'], {
    stdio: ['ignore', full, 'pipe'],
  });
  fs.closeSync(full);
  expect({ status, stderr }).toEqual({
    status: 1,
    stderr: expect.stringMatching(/^devnode: ENOSPC[^\n]*\n$/),
  });
});

test('a heading is bold on a terminal, unless NO_COLOR is set', async () => {
  const screenWith = async (env) => {
    const { screen } = startOnTerminal(['list', '--subsystem', 'mem'], { env });
    await screen.shows('/dev/zero');
    return screen.text;
  };
  expect(await screenWith({})).toContain('\x1b[1mPATH');
  expect(await screenWith({ NO_COLOR: '1' })).not.toContain('\x1b');
});

test('list --json gives what stat says', async () => {
  const zero = (await json(['list', '--subsystem', 'mem'])).find(
    (device) => device.path === '/dev/zero',
  );
  const { rdev } = fs.statSync('/dev/zero');
  expect(zero).toMatchObject({
    type: 'char',
    major: rdev >> 8,
    minor: rdev & 0xff,
    subsystem: 'mem',
  });
  expect(await json(['list', '--subsystem', 'none-such'])).toEqual([]);
});

// As strings, so that the lint notices when one of them moves.
const SELDOM = [
  'dist/classes/serial',
  'dist/classes/spi',
  'dist/classes/i2c',
  'dist/classes/gpio',
  'dist/tools/bindgen',
  'dist/uapi',
];

test.each([
  [['--version'], [...SELDOM, 'dist/index.js', 'devnode.node'], []],
  [['decode', '0x80247009'], [...SELDOM, 'devnode.node'], ['dist/uapi/linux/rtc.js']],
  [['read', '/dev/null'], [...SELDOM, 'dist/request-names.js'], []],
])('%j loads only what it needs', async (args, unwanted, except) => {
  const report = path.join(scratch(), 'loaded');
  const hook = file(
    'hook.js',
    `process.on('exit', () => require('fs').writeFileSync(${JSON.stringify(report)}, Object.keys(require.cache).join('\\n')));`,
  );
  await output(args, { env: { ...process.env, NODE_OPTIONS: `--require ${hook}` } });
  const loaded = fs.readFileSync(report, 'utf8').split('\n');
  expect(loaded).toContainEqual(expect.stringContaining('cli/main.js'));
  const isAmong = (parts, name) => parts.some((part) => name.includes(`/${part}`));
  expect(loaded.filter((name) => isAmong(unwanted, name) && !isAmong(except, name))).toEqual([]);
});
