'use strict';

const { execFileSync } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { Device } = require('devnode');
const { TIOCGEXCL } = require('devnode/uapi/asm/ioctls');
const {
  cleanUp,
  failure,
  file,
  jsonLines,
  pty,
  scratch,
  start,
  startOnTerminal,
  until,
} = require('../../support/cli');

afterEach(cleanUp);

const QUIT = '\x1d';
const TIME = String.raw`\[\d{4}-\d\d-\d\dT[\d:.]{12}Z\]`;

const stty = (node, ...args) => execFileSync('stty', ['-F', node, ...args], { encoding: 'utf8' });

/** A pty to stand for the port. It is raw already, so that nothing sent early is changed. */
function port() {
  const made = pty();
  stty(made.path, 'raw', '-echo');
  return made;
}

function isExclusive({ fd }) {
  const device = Device.fromFd(fd);
  const flag = device.ioctlSync(TIOCGEXCL);
  device.closeSync();
  return flag !== 0;
}

/** Starts a session on a terminal with unusual settings. `ended` checks that they came back. */
async function session(node, args = []) {
  const terminal = pty();
  stty(terminal.path, '-echoe', 'erase', '^H', 'ixoff');
  const before = stty(terminal.path, '-g');
  const running = startOnTerminal(['serial', node, ...args], { terminal });
  await running.screen.shows(' quits.');
  const isRestored = () => stty(terminal.path, '-g') === before;
  expect(isRestored()).toBe(false);
  const ended = async () => {
    const result = await running.done;
    expect(isRestored()).toBe(true);
    return result;
  };
  return { ...running, terminal, isRestored, ended };
}

describe('on a terminal', () => {
  test('every key goes to the port, what arrives is shown, and Ctrl-] quits', async () => {
    const far = port();
    const { type, screen, ended } = await session(far.path, [
      '--baud',
      '57600',
      '--stop-bits',
      '2',
    ]);
    expect(screen.text).toContain('57600 8N2');
    expect(stty(far.path, '-a')).toMatch(/speed 57600 baud[^]* cstopb/);
    await type('ls\r\x03\x1a\x13');
    await far.received.shows('ls\r\x03\x1a\x13');
    await far.master.write('\x1b[31mred');
    await screen.shows('\x1b[31mred');
    await type(`bye${QUIT}never`);
    expect((await ended()).status).toBe(0);
    await far.received.shows(/bye$/);
    await screen.shows('red\r\n\x1b[0m');
    expect(isExclusive(far)).toBe(false);
  });

  test('--eol, --echo and --quit-key', async () => {
    const far = port();
    const { type, screen, ended } = await session(far.path, [
      '--eol',
      'crlf',
      '--echo',
      '--quit-key',
      'x',
    ]);
    await type(`AT${QUIT}\r`);
    await far.received.shows(`AT${QUIT}\r\n`);
    await screen.shows(/\nAT/);
    await type('\x18');
    expect((await ended()).status).toBe(0);
  });

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'])(
    '%s restores the terminal and frees the port',
    async (signal) => {
      const far = port();
      const { child, ended } = await session(far.path);
      expect(isExclusive(far)).toBe(true);
      child.kill(signal);
      expect((await ended()).signal).toBe(signal);
      expect(isExclusive(far)).toBe(false);
    },
  );

  test('the terminal is restored for as long as the process is suspended', async () => {
    const { child, isRestored } = await session(port().path);
    child.kill('SIGTSTP');
    await until(() => /^State:\s+T/m.test(fs.readFileSync(`/proc/${child.pid}/status`, 'utf8')));
    expect(isRestored()).toBe(true);
    child.kill('SIGCONT');
    await until(() => !isRestored());
  });

  test('an unplug is an error, and restores the terminal', async () => {
    const far = port();
    const { screen, ended } = await session(far.path);
    await far.master.close();
    expect((await ended()).status).toBe(1);
    await screen.shows('ERR_DEVICE_DISCONNECTED');
  });

  test('a log that cannot be written is an error, and restores the terminal', async () => {
    const far = port();
    const { screen, ended } = await session(far.path, ['--log', '/dev/full']);
    await far.master.write('x');
    expect((await ended()).status).toBe(1);
    await screen.shows(/log '\/dev\/full'.*no space/);
  });

  test('a port that takes nothing does not block the key that quits', async () => {
    const far = port();
    const { type, screen, ended } = await session(far.path, ['--flow', 'xonxoff']);
    await far.master.write('\x13stopped');
    await screen.shows('stopped');
    await type(`stuck${QUIT}`);
    expect((await ended()).status).toBe(0);
    expect(far.received.text).toBe('');
  });

  test('a terminal that goes away ends the session and frees the port', async () => {
    const far = port();
    const { terminal, done } = await session(far.path);
    await terminal.master.close();
    const { status, signal } = await done;
    expect([0, 'SIGHUP']).toContain(signal ?? status);
    expect(isExclusive(far)).toBe(false);
  });

  test('--reconnect follows a link to a new port, and Ctrl-C quits while there is none', async () => {
    const [first, second] = [port(), port()];
    const link = path.join(scratch(), 'port');
    fs.symlinkSync(first.path, link);
    const { type, screen, ended } = await session(link, ['--reconnect']);
    fs.rmSync(link);
    await first.master.close();
    await screen.shows('Waiting for');
    fs.symlinkSync(second.path, link);
    await screen.shows(/Waiting for[^]*Connected/);
    await type('again');
    await second.received.shows('again');
    fs.rmSync(link);
    await second.master.close();
    await screen.shows(/Waiting for[^]*Waiting for/);
    await type('\x03');
    expect((await ended()).status).toBe(0);
  });
});

describe('in a pipe', () => {
  test('all bytes pass unchanged both ways, and it ends when the port is silent', async () => {
    const far = port();
    const [sent, answer] = [randomBytes(200_000), randomBytes(200_000)];
    const { child, stdout, done } = start(['serial', far.path, '--idle', '50']);
    child.stdin.write(sent);
    await far.master.write(answer);
    await until(
      () => stdout.bytes.length >= answer.length && far.received.bytes.length >= sent.length,
    );
    child.stdin.end();
    expect(await done).toMatchObject({ status: 0, stderr: '' });
    expect([stdout.bytes.equals(answer), far.received.bytes.equals(sent)]).toEqual([true, true]);
  });

  test('a reply that comes after the end of the input is shown', async () => {
    const far = port();
    const { child, stdout } = start(['serial', far.path, '--eol', 'cr', '--idle', '1m', '--json']);
    child.stdin.end('A\r\nB\n');
    await far.received.shows('A\rB\r');
    await far.master.write('K');
    await stdout.shows('\n');
    expect(jsonLines(stdout.text)).toEqual([{ time: expect.any(String), data: '4b' }]);
  });

  test('with no input it listens, stamps each line once, and appends to the log', async () => {
    const far = port();
    const log = file('port.log', 'earlier\n');
    const { child, stdout } = start(['serial', far.path, '--timestamps', '--log', log]);
    child.stdin.end();
    await far.master.write('one\r\ntw');
    await stdout.shows('tw');
    await far.master.write('o\n\nend\n');
    await stdout.shows('end\n');
    expect(stdout.text).toMatch(
      new RegExp(`^${TIME} one\r\n${TIME} two\n${TIME} \n${TIME} end\n$`),
    );
    expect(fs.readFileSync(log, 'utf8')).toBe(`earlier\n${stdout.text}`);
  });

  test('--hex shows 16 bytes a line, and a closed pipe frees the port', async () => {
    const far = port();
    await far.master.write(Buffer.alloc(17, 0x1b));
    const { child, stdout, done } = start(['serial', far.path, '--hex']);
    await stdout.shows(`${'1b '.repeat(15)}1b\n1b\n`);
    child.stdout.destroy();
    await far.master.write('more');
    expect(await done).toMatchObject({ status: 0, stderr: '' });
    expect(isExclusive(far)).toBe(false);
  });

  test('with --reconnect, input waits for a port that is not there yet', async () => {
    const far = port();
    const link = path.join(scratch(), 'port');
    const { child, stderr, done } = start(['serial', link, '--reconnect', '--idle', '0']);
    child.stdin.end('early');
    await stderr.shows('Waiting for');
    fs.symlinkSync(far.path, link);
    expect((await done).status).toBe(0);
    await far.received.shows('early');
  });

  test('--until ends with the first of its texts, which may be split, and not with an old one', async () => {
    const far = port();
    await far.master.write('OK\r\n');
    const until = ['--until', 'OK\\r\\n', '--until', 'é\\xff\\\\'];
    const { child, stdout, done } = start(['serial', far.path, ...until, '--idle', '1m']);
    child.stdin.end('AT\r');
    await far.received.shows('AT\r');
    await far.master.write(Buffer.from('1\xc3', 'latin1'));
    await stdout.shows('1');
    await far.master.write(Buffer.from('\xa9\xff\\moreOK\r\n', 'latin1'));
    expect(await done).toMatchObject({ status: 0, stderr: '' });
    expect(stdout.bytes.toString('latin1')).toBe('1\xc3\xa9\xff\\');
  });

  test.each(['--idle', '--timeout'])('--until fails once %s is over', async (limit) => {
    const { child, done } = start(['serial', port().path, '--until', 'OK\\n', limit, '500']);
    child.stdin.end('AT\r');
    const stderr = expect.stringContaining("'OK\\x0a' did not come");
    expect(await done).toMatchObject({ status: 1, stderr });
  });

  test.each(['', 'a\\q', '\\x1'])('--until %j is a mistake', async (text) => {
    expect(await failure(2, ['serial', '/dev/null', '--until', text])).toContain('--until');
  });

  test('a missing port and --timeout are errors', async () => {
    expect(await failure(1, ['serial', '/dev/none-such'])).toContain('ENOENT');
    expect(await failure(1, ['serial', port().path, '--timeout', '100'])).toContain('ETIMEDOUT');
  });
});
