'use strict';

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { SerialPort } = require('devnode/serial');
const { openFiles, rejection } = require('../../support/observe');
const support = require('../../support/serial');

const { ALL_BYTES, makePty, openPort, portOnPty, stty, sttyWords } = support;

let folder;
beforeEach(() => (folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-'))));
afterEach(async () => {
  await support.closeAll();
  fs.rmSync(folder, { recursive: true });
});

/** The system calls of a script that has `SerialPort`, and `argument` as `path`. */
function trace(calls, script, argument) {
  const log = path.join(folder, 'strace');
  const source = `const { SerialPort } = require('devnode/serial'), path = '${argument}'; ${script}`;
  const flags = ['-f', '-y', '-e', `trace=${calls}`, '-o', log];
  execFileSync('strace', [...flags, process.execPath, '-e', source], { cwd: __dirname });
  return fs
    .readFileSync(log, 'utf8')
    .split('\n')
    .filter((line) => line.includes(argument));
}

describe('opening', () => {
  test('is raw and 8N1, and leaves the rate and hupcl alone', async () => {
    const pty = makePty();
    stty(pty.path, '4800', 'hupcl', 'cstopb', 'crtscts', 'ixoff', 'ixany', '-clocal');
    const port = await openPort(pty.path);
    const raw = '4800 hupcl cs8 -parenb -cstopb -crtscts clocal -ixon -ixoff -icanon -echo -opost';
    expect(sttyWords(port)).toEqual(expect.arrayContaining(raw.split(' ')));
    expect(port.settings).toEqual({
      ...{ baudRate: 4800, dataBits: 8, parity: 'none', stopBits: 1, hupcl: true },
      ...{ rtscts: false, xon: false, xoff: false, xany: false },
    });
  });

  test('something that is no tty says just that', async () => {
    const file = path.join(folder, 'file');
    fs.writeFileSync(file, '');
    for (const target of ['/dev/null', file, folder]) {
      const error = await rejection(SerialPort.open(target, { baudRate: 9600 }));
      expect(error).toMatchObject({ code: 'ERR_DEVICE_MISMATCH', syscall: 'open', path: target });
      expect(error.message).toMatch(/not a tty, so not a serial port/);
      expect(() => SerialPort.openSync(target)).toThrow(/not a tty/);
    }
  });

  test('checks what else was expected of the node', async () => {
    const error = await rejection(SerialPort.open(makePty().path, { expect: { major: 188 } }));
    expect(error).toMatchObject({ code: 'ERR_DEVICE_MISMATCH', expected: { major: 188 } });
    expect(error.message).not.toMatch(/not a tty/);
  });

  test.each([
    [{ baudrate: 9600 }, /did you mean 'baudRate'/],
    [{ baudRate: '9600' }, /baudRate must be a number/],
    [{ baudRate: 0 }, /baudRate must be an integer from 1/],
    [{ dataBits: 9 }, /dataBits must be one of 5, 6, 7, 8/],
    [{ parity: 'E' }, /parity must be one of 'none'/],
    [{ rtscts: 1 }, /rtscts must be true or false/],
    [{ rs485: true, rtscts: true }, /cannot both be on/],
    [{ rs485: { delayBeforeSend: 1 } }, /did you mean 'delayBeforeSendMs'/],
    [{ timeout: -1 }, /timeout must be from 0/],
    [{ signal: {} }, /signal must be an AbortSignal/],
    [{ expect: { subsystem: 'misc' } }, /expect.subsystem must be one of 'tty'/],
  ])('refuses %j before it looks at the path', async (options, message) => {
    await expect(SerialPort.open(path.join(folder, 'none'), options)).rejects.toThrow(message);
  });

  test('refuses a match that is empty, and names one that nothing meets', async () => {
    await expect(SerialPort.open({ serialNumber: undefined })).rejects.toThrow(/must have a key/);
    await expect(SerialPort.list({ subsystem: 'block' })).rejects.toThrow(/must be one of 'tty'/);
    await expect(SerialPort.open(undefined)).rejects.toThrow(/must be a path or a match/);
    await expect(SerialPort.open({ serialNumber: 'no such port' })).rejects.toThrow(
      /^ENOENT: no serial port has serialNumber 'no such port'/,
    );
  });

  test.each([
    ['a dropped format', { baudRate: 300, dataBits: 7 }, 'ERR_DEVICE_UNSUPPORTED'],
    ['a missing feature', { baudRate: 300, rs485: true }, 'ERR_DEVICE_UNSUPPORTED'],
    ['an abort', { baudRate: 300, signal: AbortSignal.abort() }, 'ABORT_ERR'],
  ])('that fails for %s leaves the settings, the lock and the fds', async (_, options, code) => {
    const pty = makePty();
    const before = stty(pty.path, '-g');
    const all = { ...options, exclusive: { lockFile: folder } };
    expect((await rejection(SerialPort.open(pty.path, all))).code).toBe(code);
    expect(() => SerialPort.openSync(pty.path, all)).toThrow(code);
    expect(stty(pty.path, '-g')).toBe(before);
    expect(openFiles()).not.toContain(pty.path);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('takes a lock file on request, and shares the port on request', async () => {
    const { port, path: node } = await portOnPty({ exclusive: { lockFile: folder } });
    const [name] = fs.readdirSync(folder);
    expect(Number(fs.readFileSync(path.join(folder, name), 'utf8'))).toBe(process.pid);
    expect(spawnSync('flock', ['-n', node, 'true']).status).not.toBe(0);
    await port.close();
    await openPort(node, { exclusive: false });
    expect(spawnSync('flock', ['-n', node, 'true']).status).toBe(0);
  });
});

describe('configure', () => {
  test.each([
    [{ stopBits: 2 }, 'cstopb'],
    [{ rtscts: true }, 'crtscts'],
    [{ xon: true }, 'ixon'],
    [{ xoff: true }, 'ixoff'],
    [{ xany: true }, 'ixany'],
    [{ hupcl: true }, 'hupcl'],
    [{ baudRate: 115200 }, '115200'],
  ])('%j changes that and nothing else', async (config, word) => {
    const { port } = await portOnPty({ baudRate: 9600, hupcl: false });
    const [before, settings] = [sttyWords(port), port.settings];
    expect(await port.configure(config)).toEqual({ ...settings, ...config });
    expect(sttyWords(port).filter((each) => !before.includes(each))).toEqual([word]);
    port.configureSync(settings);
    expect(sttyWords(port)).toEqual(before);
  });

  test('calls that overlap all take effect, in order', async () => {
    const { port } = await portOnPty();
    const controller = new AbortController();
    const calls = [
      port.configure({ baudRate: 1200 }),
      port.configure({ parity: 'odd' }),
      port.configure({ xon: true }, { signal: controller.signal }),
      port.configure({ stopBits: 2 }),
      port.configure({ baudRate: 2400 }),
    ];
    controller.abort();
    expect(() => port.configureSync({ rtscts: true })).toThrow(/^EBUSY/);
    const codes = (await Promise.allSettled(calls)).map(({ reason }) => reason?.code);
    expect(codes).toEqual([undefined, 'ERR_DEVICE_UNSUPPORTED', 'ABORT_ERR', undefined, undefined]);
    port.configureSync({ rtscts: true });
    expect(sttyWords(port)).toEqual(expect.arrayContaining(['2400', 'cstopb', '-ixon', 'crtscts']));
  });

  test('with nothing to change reads the settings anew', async () => {
    const { port } = await portOnPty({ baudRate: 9600 });
    stty(port, '19200');
    expect((await port.configure({})).baudRate).toBe(19200);
    await expect(port.configure({ exclusive: true })).rejects.toThrow(/unknown key 'exclusive'/);
  });
});

describe('field faults', () => {
  test('a second opener loses the lock before it changes any setting', async () => {
    const { port, path: node } = await portOnPty({ baudRate: 9600 });
    const script = `SerialPort.open(path, { baudRate: 300 }).then(
      () => process.exit(1), (error) => process.exit(error.code === 'EBUSY' ? 0 : 1))`;
    expect(trace('ioctl', script, node).filter((call) => /TCSETS/.test(call))).toEqual([]);
    expect(sttyWords(port)).toContain('9600');
  });

  test('a pty takes only flock unless told, since TIOCEXCL would outlast a kill', async () => {
    const TIOCGEXCL = 0x80045440;
    for (const [exclusive, flag] of [
      [undefined, 0],
      ['flock', 0],
      [true, 1],
    ]) {
      const { port, path: node } = await portOnPty({ exclusive });
      const answer = Buffer.alloc(4);
      port.device.ioctlSync(TIOCGEXCL, answer);
      expect(answer[0]).toBe(flag);
      expect((await rejection(openPort(node))).code).toBe('EBUSY');
    }
  });

  test.each([31250, 74880, 250000])('the odd rate %i is set, and does not stick', async (rate) => {
    const { port, path: node } = await portOnPty({ baudRate: rate });
    expect(port.settings.baudRate).toBe(rate);
    // struct termios2 ends with the two speeds.
    const termios2 = Buffer.alloc(44);
    port.device.ioctlSync(0x802c542a, termios2);
    expect([termios2.readUInt32LE(36), termios2.readUInt32LE(40)]).toEqual([rate, rate]);
    await port.close();
    expect(stty(await openPort(node, { baudRate: 9600 }), 'speed')).toBe('9600');
  });

  test('a dropped format is an error, and the rest of the change is undone', async () => {
    const { port } = await portOnPty({ baudRate: 9600 });
    const [before, settings] = [stty(port, '-g'), port.settings];
    const error = await rejection(port.configure({ baudRate: 300, dataBits: 7, parity: 'mark' }));
    expect(error).toMatchObject({
      code: 'ERR_DEVICE_UNSUPPORTED',
      expected: { dataBits: 7, parity: 'mark' },
      actual: { dataBits: 8, parity: 'none' },
    });
    expect([stty(port, '-g'), port.settings]).toEqual([before, settings]);
  });

  test.each([
    'sane',
    'istrip inlcr igncr iuclc parmrk inpck ixon ixoff olcuc ocrnl onlret tab3 echo',
    '-icanon min 255 time 0 extproc',
  ])('inherited terminal flags (%s) alter none of the 256 byte values', async (flags) => {
    const { peer, path: node } = makePty();
    stty(node, ...flags.split(' '));
    const port = await openPort(node);
    await peer.write('x');
    expect(String(await port.read(1))).toBe('x');
    await peer.write(ALL_BYTES);
    expect(await port.readExactly(256)).toEqual(ALL_BYTES);
    await port.write(ALL_BYTES);
    expect(await peer.readExactly(256)).toEqual(ALL_BYTES);
  });

  test('no ioctl that nobody asked for is issued', () => {
    const script = `SerialPort.open(path, { baudRate: 250000 }).then(async (port) => {
      await port.configure({ stopBits: 2 }); await port.write('x'); await port.close(); })`;
    const names = trace('ioctl', script, makePty().path).map((call) => /, (\w+)/.exec(call)[1]);
    expect(new Set(names)).toEqual(new Set(['TIOCGEXCL', 'TCGETS2', 'TCSETS2', 'TCFLSH']));
  });

  test('"unsupported" leaves the port usable', async () => {
    const { port, peer } = await portOnPty({ baudRate: 9600, lowLatency: false, rs485: false });
    for (const call of [
      () => port.getSignals(),
      () => port.setSignals({ dtr: false }),
      () => port.waitForSignalChange(),
      () => port.getCounts(),
      () => port.configure({ baudRate: 300, lowLatency: true }),
      () => port.configure({ baudRate: 300, rs485: true }),
    ]) {
      expect(await rejection(call())).toMatchObject({ code: 'ERR_DEVICE_UNSUPPORTED' });
    }
    expect(port.settings).toMatchObject({ baudRate: 9600, lowLatency: false, rs485: false });
    expect(stty(port, 'speed')).toBe('9600');
    await port.write('still here');
    expect(String(await peer.readExactly(10))).toBe('still here');
  });
});
