'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ioctlSync } = require('devnode');
const ioctl = require('devnode/compat/ioctl');
const {
  FIOCLEX,
  FIONBIO,
  FIONCLEX,
  TCGETS,
  TIOCGWINSZ,
  TIOCSWINSZ,
} = require('devnode/uapi/asm/ioctls');
const { openFiles, thrown } = require('../support/observe');
const { later, pty, stty } = require('../support/terminals');

const O_CLOEXEC = 0o2000000;
const flagsOf = (fd) =>
  parseInt(/^flags:\s*(\d+)/m.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1], 8);

let fd, terminal;
beforeEach(() => {
  terminal = pty().path;
  fd = fs.openSync(terminal, fs.constants.O_RDWR | fs.constants.O_NOCTTY);
  later(() => fs.closeSync(fd));
});

test('ioctlSync takes a typed request, and names it and the file in its errors', () => {
  ioctlSync(fd, TIOCSWINSZ, { ws_row: 24, ws_col: 80 });
  expect(stty(terminal, 'size')).toBe('24 80');
  expect(ioctlSync(fd, TIOCGWINSZ)).toMatchObject({ ws_row: 24, ws_col: 80 });
  const other = fs.openSync('/dev/null', 'r');
  later(() => fs.closeSync(other));
  expect(thrown(() => ioctlSync(other, TIOCGWINSZ))).toMatchObject({
    code: 'ENOTTY',
    errno: -25,
    path: '/dev/null',
    request: 'TIOCGWINSZ',
  });
  expect(() => ioctlSync(-1, TIOCGWINSZ)).toThrow(RangeError);
});

test('a buffer is changed in place, and the fd stays open with its flags', () => {
  const before = [flagsOf(fd), openFiles()];
  stty(terminal, 'rows', '7');
  const size = Buffer.alloc(8);
  expect(ioctl(fd, TIOCGWINSZ.number, size)).toBe(0);
  expect(size.readUInt16LE()).toBe(7);
  expect([flagsOf(fd), openFiles()]).toEqual(before);
});

test("requests about the fd itself reach the caller's fd", () => {
  const before = flagsOf(fd);
  ioctl(fd, FIONBIO.number, new Int32Array([1]));
  ioctl(fd, FIONCLEX.number);
  expect(flagsOf(fd)).toBe((before | fs.constants.O_NONBLOCK) & ~O_CLOEXEC);
  ioctl(fd, FIOCLEX.number);
  expect(flagsOf(fd) & O_CLOEXEC).toBe(O_CLOEXEC);
});

test('a short buffer gives EFAULT, and corrupts no memory', () => {
  const memory = Buffer.alloc(64, 0xee);
  const error = thrown(() => ioctl(fd, TCGETS.number, memory.subarray(0, 8)));
  expect(error).toMatchObject({ code: 'EFAULT', errno: 14, syscall: 'ioctl' });
  expect(memory).toEqual(Buffer.alloc(64, 0xee));
});

test('an argument that the package would turn into NULL is a TypeError', () => {
  for (const data of ['text', {}, 1.5, true]) {
    expect(() => ioctl(fd, TIOCGWINSZ.number, data)).toThrow(
      'Argument 2 Must be an Integer or a Buffer',
    );
  }
  expect(() => ioctl('3', 0)).toThrow('Argument 0 Must be an Integer');
  expect(() => ioctl(fd, -1)).toThrow('Argument 1 Must be an Integer');
});

test('the stand-ins load by default import and by named import', () => {
  const source = `
    import ioctl from 'devnode/compat/ioctl';
    import i2c, { openPromisified } from 'devnode/compat/i2c-bus';
    import spi, { MODE3, openSync } from 'devnode/compat/spi-device';
    console.log(typeof ioctl, i2c.openPromisified === openPromisified, spi.openSync === openSync, MODE3);`;
  const compiled = require('typescript').transpile(source, {
    module: 'commonjs',
    esModuleInterop: true,
  });
  const options = {
    cwd: path.join(__dirname, '..', '..'),
    encoding: 'utf8',
    env: { ...process.env, FORCE_COLOR: '0' },
  };
  for (const args of [
    ['--input-type=module', '-e', source],
    ['-e', `var exports = {}; ${compiled}`],
  ]) {
    expect(execFileSync(process.execPath, args, options)).toBe('function true true 3\n');
  }
});
