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
  scratch,
  startProgram,
} = require('../../support/cli');

afterEach(cleanUp);

test('gives the identity and the permissions that stat gives, through a link', async () => {
  const node = pty().path;
  const link = path.join(scratch(), 'link');
  fs.symlinkSync(node, link);
  const [major, minor, mode, user] = execFileSync('stat', ['-c', '0x%t 0x%T %04a %U', node], {
    encoding: 'utf8',
  })
    .trim()
    .split(' ');
  expect(await json(['info', link])).toMatchObject({
    path: link,
    realPath: node,
    type: 'char',
    major: Number(major),
    minor: Number(minor),
    subsystem: 'tty',
    driver: null,
    usb: [],
    mode,
    user,
    readable: true,
    writable: true,
    holders: [{ pid: process.pid, locked: false }],
    problems: [],
  });
});

test('never opens the device', async () => {
  const node = pty().path;
  const log = path.join(scratch(), 'trace');
  await output(['info', node], {
    through: ['strace', '-f', '-qq', '-y', '-e', 'trace=open,openat', '-o', log],
  });
  const opens = fs
    .readFileSync(log, 'utf8')
    .split('\n')
    .filter((line) => line.includes(`"${node}"`) || line.includes('"/proc/self/fd/'));
  expect(opens).toEqual([expect.stringContaining('O_PATH')]);
});

test('names who holds the lock, with the name escaped', async () => {
  const node = pty().path;
  const program = path.join(scratch(), 'x\x1b[2J');
  fs.symlinkSync('/usr/bin/flock', program);
  const holder = startProgram([program, '--close', node, 'sh', '-c', 'echo held; cat']);
  await holder.stdout.shows('held');
  const text = await output(['info', node]);
  holder.child.stdin.end();
  expect(text).toContain(`x\\x1b[2J (pid ${holder.child.pid}), locked`);
  expect(text).toMatch(/^problems +EBUSY: It is held by/m);
  expect(text).not.toContain('\x1b');
});

test('says so if the path is no device, or is not there', async () => {
  expect(await output(['info', file('plain', '')])).toContain('file, not a device');
  expect(await failure(1, ['info', '/dev/none-such'])).toMatch(/ENOENT.*plugged in/);
});
