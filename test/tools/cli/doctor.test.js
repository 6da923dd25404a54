'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const {
  cleanUp,
  failure,
  file,
  json,
  output,
  pty,
  run,
  scratch,
  start,
  startProgram,
} = require('../../support/cli');
const { closeAll, makePty } = require('../../support/serial');

afterEach(async () => {
  await cleanUp();
  await closeAll();
});

const problemsIn = ({ stdout }) => JSON.parse(stdout).filter(({ code }) => code !== 'cannot-check');

describe('doctor', () => {
  test('passes a free terminal and /dev/null, and opens neither', async () => {
    const node = makePty().path;
    const log = path.join(scratch(), 'trace');
    const through = ['strace', '-f', '-qq', '--seccomp-bpf', '-e', 'trace=open,openat', '-o', log];
    expect(await output(['doctor', node], { through })).toMatch(/^Found no problem/m);
    expect(fs.readFileSync(log, 'utf8')).not.toContain(node);
    expect(await json(['doctor', '/dev/null'])).toEqual([]);
  });

  test('names a process that has the node, with its name escaped', async () => {
    const node = makePty().path;
    const program = path.join(scratch(), 'x\x1b[2J');
    fs.symlinkSync('/bin/sh', program);
    const holder = startProgram([program, '-c', 'exec 3<"$0"; echo held; read _', node]);
    await holder.stdout.shows('held');
    const result = await run(['doctor', node, '--json']);
    expect([result.status, ...problemsIn(result)]).toEqual([
      1,
      {
        code: 'in-use',
        path: node,
        problem: `It is open in x\\x1b[2J (pid ${holder.child.pid}).`,
        fix: expect.stringContaining(`\`kill ${holder.child.pid}\``),
      },
    ]);
  });

  test('does not pass a path that is missing or is no node', async () => {
    for (const target of ['/dev/none-such', file('plain', '')]) {
      const result = await run(['doctor', target, '--json']);
      expect([result.status, problemsIn(result)]).toMatchObject([1, [{ code: 'not-found' }]]);
    }
  });
});

test("pins shows a Raspberry Pi's header", async () => {
  const hook = file(
    'hook.js',
    `require(${JSON.stringify(require.resolve('devnode/testing'))}).simulate().gpio('/dev/gpiochip0', {
      label: 'pinctrl-rp1',
      lines: Array.from({ length: 54 }, (_, offset) => 'GPIO' + offset),
    });`,
  );
  const env = { ...process.env, NODE_OPTIONS: `--require ${hook}` };
  const [lines, text] = await Promise.all([json(['pins'], { env }), output(['pins'], { env })]);
  // The GPIO at each pin from 1, as the board's pinout has them. A dash is power or ground.
  const header =
    '- - 2 - 3 - 4 14 - 15 17 18 27 - 22 23 - 24 10 - 9 25 11 8 - 7 0 1 5 - 6 12 13 - 19 16 26 20 - 21';
  const offsetAt = (_, at) => lines.find(({ headerPin }) => headerPin === at + 1)?.offset ?? '-';
  expect(Array.from({ length: 40 }, offsetAt).join(' ')).toBe(header);
  expect(text).toMatch(/^11 +17 +GPIO17 +input/m);
});

test('gpio get finds unique names on any chip, and refuses one that two lines have', async () => {
  const hook = file(
    'hook.js',
    `const board = require(${JSON.stringify(require.resolve('devnode/testing'))}).simulate();
    board.gpio('/dev/gpiochip0', { lines: ['A', 'B', 'TWIN'] }).drive('B', true);
    board.gpio('/dev/gpiochip1', { lines: ['C', 'TWIN'] }).drive('C', true);`,
  );
  const env = { ...process.env, NODE_OPTIONS: `--require ${hook}` };
  expect(await output(['gpio', 'get', 'A', 'C', 'B'], { env })).toBe('0 1 1\n');
  expect(await failure(1, ['gpio', 'get', 'TWIN'], { env })).toContain('more than one');
  expect(await failure(2, ['gpio', 'get', '0'], { env })).toContain('Name a line');
});

describe('wait', () => {
  test('prints the node once a link to it has appeared', async () => {
    const [node, link] = [pty().path, path.join(scratch(), 'link')];
    const { done } = start(['wait', link]);
    const late = await run(['wait', link, '--timeout', '50ms', '--json']);
    expect([late.status, JSON.parse(late.stderr).code]).toEqual([1, 'ETIMEDOUT']);
    fs.symlinkSync(node, link);
    expect(await done).toMatchObject({ status: 0, stdout: `${node}\n` });
  });

  test.each([
    [[], 'Say what to wait for'],
    [['ttyUSB0'], 'A match is a path'],
    [['serialNumer=A1'], "did you mean 'serialNumber'"],
    [['/dev/a', '/dev/b'], 'path twice'],
  ])('%j is misuse', async (words, message) => {
    expect(await failure(2, ['wait', ...words])).toContain(message);
  });
});

test.each([
  [['read', '/dev/none\x9b'], 1, { code: 'ENOENT', errno: -2, path: '/dev/none\x9b' }],
  [['read', '/dev/zero', '--timeout', 'soon'], 2, { code: 'ERR_USAGE' }],
  [['read', '/dev/zero', '--cuont', '1'], 2, { code: 'ERR_USAGE' }],
])('with --json, the error of %j is one line of JSON', async (args, status, error) => {
  const result = await run([...args, '--json']);
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(/^[ -~]+\n$/) });
  expect(JSON.parse(result.stderr)).toMatchObject({ ...error, message: expect.any(String) });
});

test('a subcommand loads no other', async () => {
  const hook = file(
    'hook.js',
    "process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));",
  );
  const { stderr } = await run(['decode', '0x5401'], {
    env: { ...process.env, NODE_OPTIONS: `--require ${hook}` },
  });
  expect(stderr.match(/\w+(?=\/command\.js)(?<!lib)/g)).toEqual(['requests']);
});

describe.each([
  ['bash', ['--norc'], ''],
  ['zsh', ['-f'], 'autoload -Uz compinit; compinit -u -D; '],
])('completion in %s', (shell, flags, setUp) => {
  test('completes commands, options, choices, nodes, requests and files at a Tab', async () => {
    const folder = scratch();
    fs.writeFileSync(path.join(folder, 'script'), await output(['completion', shell]));
    fs.writeFileSync(path.join(folder, 'my $(dev).h'), '');
    execFileSync(shell, ['-n', path.join(folder, 'script')]);
    const terminal = pty();
    startProgram(['setsid', '--ctty', shell, ...flags, '-i'], {
      stdio: [terminal.fd, terminal.fd, terminal.fd],
      cwd: folder,
      env: { PATH: process.env.PATH, HOME: folder, TERM: 'xterm' },
    });
    const typed = {
      'doc\t': 'doctor',
      '--trace gpio wa\t': '--trace gpio watch',
      'gpio get --bias pull-u\t--inp\t': 'gpio get --bias pull-up --input',
      'gpio get --bias=dis\t': 'gpio get --bias=disabled',
      'info \turand\t': 'info /dev/urandom',
      'ioctl --timeout 1s /dev/nul\tRTC_RD_T\t': 'ioctl --timeout 1s /dev/null RTC_RD_TIME',
      'ioctl --socket unix SIOCGIFMT\t': 'ioctl --socket unix SIOCGIFMTU',
      'describe --header my\t': 'describe --header my $(dev).h',
    };
    const define = `devnode() { echo "$*" >>ran; }; source ./script; echo rea''dy\n`;
    await terminal.master.write(setUp + define);
    await terminal.received.shows('ready');
    for (const keys of Object.keys(typed)) await terminal.master.write(`devnode ${keys}\n`);
    await terminal.master.write("echo ov''er\n");
    await terminal.received.shows(/over\r/);
    const ran = fs.readFileSync(path.join(folder, 'ran'), 'utf8');
    expect(ran.trimEnd().split('\n')).toEqual(Object.values(typed));
  });
});
