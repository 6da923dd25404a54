'use strict';

const { execFileSync } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { openSync } = require('devnode');
const { TIOCGEXCL } = require('devnode/uapi/asm/ioctls');
const cli = require('../../support/cli');

const { failure, file, json, jsonLines, output, pty, run, SAMPLE_MODULE, scratch, start } = cli;

afterEach(cli.cleanUp);

function rawPty() {
  const terminal = pty();
  execFileSync('stty', ['-F', terminal.path, 'raw', '-echo']);
  return terminal;
}

function fifo() {
  const name = path.join(scratch(), 'fifo');
  execFileSync('mkfifo', [name]);
  return name;
}

describe('read', () => {
  test('copies raw bytes to the end, or from --offset for --count', async () => {
    const data = randomBytes(200_000);
    const source = file('data', data);
    expect((await run(['read', source])).bytes.equals(data)).toBe(true);
    expect((await run(['read', source, '--offset', '1K', '-n', '0x10'])).bytes).toEqual(
      data.subarray(1024, 1040),
    );
  });

  test('takes no more than --count from a device', async () => {
    const { master, path } = rawPty();
    await master.write('abcdef');
    expect(await output(['read', path, '-n', '2'])).toBe('ab');
    expect(
      jsonLines(await output(['read', path, '-n', '4', '--block-size', '2', '--json'])),
    ).toEqual([
      { offset: 0, data: '6364' },
      { offset: 2, data: '6566' },
    ]);
  });

  test('gives a terminal a hex dump, with no escape code in it', async () => {
    const { screen } = cli.startOnTerminal(['read', file('data', '\x1b[2Jhello, wide world')]);
    await screen.shows('|world|\r\n');
    expect(screen.text).toBe(
      '00000000  1b 5b 32 4a 68 65 6c 6c  6f 2c 20 77 69 64 65 20  |.[2Jhello, wide |\r\n' +
        '00000010  77 6f 72 6c 64                                    |world|\r\n',
    );
  });

  test('escapes the strings of records, in text and in JSON', async () => {
    const args = ['read', file('data', Buffer.from('\x1b[\u009b\x7f\u202e')), '--type', 'char[8]'];
    for (const extra of [[], ['--json']]) {
      expect(await output([...args, ...extra])).toBe('"\\u001b[\\u009b\\u007f\\u202e"\n');
    }
  });

  test('reports the bytes of a record that was cut short', async () => {
    expect(await run(['read', file('data', Buffer.of(1, 0, 0xab)), '--type', 'u16'])).toMatchObject(
      {
        status: 1,
        stdout: '1\n',
        stderr: expect.stringMatching(/ERR_DEVICE_EOF.*: ab\n$/),
      },
    );
  });

  test('--timeout ends a silent device, and one that never stops', async () => {
    expect(await failure(1, ['read', rawPty().path, '--timeout', '50'])).toContain('ETIMEDOUT');
    const endless = await run(['read', '/dev/zero', '--timeout', '0.1s'], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    expect(endless).toMatchObject({ status: 1, stderr: expect.stringContaining('ETIMEDOUT') });
  });

  test('Ctrl-C ends a sleeping read, and gives up --exclusive', async () => {
    const { master, path } = rawPty();
    const device = openSync(path);
    const args = ['read', path, '--exclusive'];
    const { type, stdout, done } = cli.startOnTerminal(args, { stdout: 'pipe' });
    await master.write('ready');
    await stdout.shows('ready');
    expect(device.ioctlSync(TIOCGEXCL)).toBe(1);
    await type('\x03');
    expect((await done).signal).toBe('SIGINT');
    expect(device.ioctlSync(TIOCGEXCL)).toBe(0);
    device.closeSync();
  });

  test('a long transfer draws a progress bar on a terminal, and takes it away', async () => {
    const { master, path } = rawPty();
    const { screen, done } = cli.startOnTerminal(['read', path, '-n', '2K'], { stdout: 'pipe' });
    await master.write(Buffer.alloc(1024));
    await screen.shows('[############............] 50%  1.0 KiB of 2.0 KiB');
    await master.write(Buffer.alloc(1024));
    expect(await done).toMatchObject({ status: 0, bytes: Buffer.alloc(2048) });
    await cli.until(() => screen.text.endsWith('\r\x1b[K'));
  });
});

describe('write', () => {
  test('sends text, hex, a file and standard input', async () => {
    const { path, received } = rawPty();
    const data = randomBytes(100_000);
    await output(['write', path, 'é']);
    await output(['write', path, '--hex', '00:FF']);
    await output([
      'write',
      path,
      '--hex-file',
      file('a.hex', Buffer.from('\ufeff0d 0a\r\n', 'utf16le')),
    ]);
    await output(['write', path, '--file', file('data', data)]);
    expect(await json(['write', path], { input: data })).toEqual({ bytesWritten: data.length });
    const expected = Buffer.concat([Buffer.from('c3a900ff0d0a', 'hex'), data, data]);
    await cli.until(() => received.bytes.length >= expected.length);
    expect(received.bytes.equals(expected)).toBe(true);
  });

  test('writes into a regular file only when told to', async () => {
    const target = file('data', 'abcdef');
    expect(await failure(2, ['write', target, 'X'])).toContain('--expect-type file');
    await output(['write', target, 'X', '--offset', '2', '--expect-type', 'file']);
    expect(fs.readFileSync(target, 'utf8')).toBe('abXdef');
  });

  test('writes no record if one is wrong', async () => {
    const target = file('data', '');
    const args = ['write', target, '--expect-type', 'file', '--type', 'u8'];
    expect(await failure(2, args, { input: '1\n2\n256\n' })).toContain('record 3');
    expect(fs.statSync(target).size).toBe(0);
  });

  test('says how much a device took before it failed', async () => {
    expect(await failure(1, ['write', '/dev/full', 'abc'])).toMatch(/ENOSPC.*taken 0 bytes/);
    const name = fifo();
    const reader = fs.openSync(name, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    const message = await failure(1, ['write', name, '--file', '/dev/zero', '--timeout', '3s']);
    const taken = fs.readFileSync(reader).length;
    fs.closeSync(reader);
    expect(message).toMatch(new RegExp(`ETIMEDOUT.*taken ${taken} bytes`));
  });

  test('--timeout also ends the wait for input', async () => {
    const { done } = start(['write', '/dev/null', '--timeout', '100']);
    expect(await done).toMatchObject({ status: 1, stderr: expect.stringContaining('ETIMEDOUT') });
  });
});

test.each([
  ['sample_packed', 16],
  ['sample_payload', 16, 12],
  ['i64', 8],
  ['char[4]', 4],
  ['f32', 4],
])('records of %s come back from their JSON as the same bytes', async (type, size, used = size) => {
  // No byte is 0, which would end a string, and none makes a float NaN.
  const data = Buffer.from(
    Array.from({ length: size * 64 }, (_, at) => (at % size < used ? 1 + ((at * 37) % 254) : 0)),
  );
  for (let at = 3; at < data.length; at += 4) if (data[at] === 0x7f) data[at] = 0x80;
  const options = ['--type', type, '--module', SAMPLE_MODULE];
  const input = await output(['read', file('data', data), ...options, '--json']);
  const copy = file('copy', '');
  await output(['write', copy, '--expect-type', 'file', ...options], { input });
  expect(fs.readFileSync(copy)).toEqual(data);
});
