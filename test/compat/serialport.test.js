'use strict';

const { spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { ReadlineParser } = require('@serialport/parser-readline');
const { SerialPortStream } = require('@serialport/stream');
const { binding } = require('devnode/compat/serialport');
const ModbusRTU = require('modbus-serial');
const { openFiles, rejection, until } = require('../support/observe');
const support = require('../support/serial');

const { ALL_BYTES, makePty, sttyWords, track } = support;
const FLOOD = Buffer.alloc(1 << 20, 'f');

afterEach(support.closeAll);

async function openStream(options) {
  const pty = makePty();
  const stream = new SerialPortStream({ binding, path: pty.path, baudRate: 9600, ...options });
  await once(stream, 'open');
  const call = (method, ...args) => promisify(stream[method]).call(stream, ...args);
  return { ...pty, stream, call, port: track(stream.port.serialPort) };
}

test('SerialPortStream moves every byte value both ways', async () => {
  const { stream, peer, call } = await openStream();
  stream.write(ALL_BYTES);
  await call('drain');
  expect(await peer.readExactly(256)).toEqual(ALL_BYTES);
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk));
  await peer.write(ALL_BYTES);
  await until(() => Buffer.concat(chunks).length === 256);
  expect(Buffer.concat(chunks)).toEqual(ALL_BYTES);
});

test('update does not wait for a write that is held, and a close spares the write after it', async () => {
  const { stream, port, peer } = await openStream({ xon: true });
  await peer.write('\x13!');
  await port.readExactly(1);
  const held = stream.port.write(Buffer.from('held '));
  await stream.port.update({ baudRate: 19200 });
  await Promise.all([peer.write('\x11'), held]);
  const received = peer.readExactly(8);
  const { port: raw } = stream;
  await Promise.all([raw.update({ baudRate: 300 }), raw.write(Buffer.from('bye')), raw.close()]);
  expect(String(await received)).toBe('held bye');
});

test.each(['', 'n'])('the parity %j is refused', async (parity) => {
  const { message } = await rejection(
    binding.open({ path: makePty().path, baudRate: 9600, parity }),
  );
  expect(message).toMatch('parity must be one of');
});

test("options have serialport's meanings and defaults, and others pass unread", async () => {
  const options = { stopBits: 2, xoff: true, rtscts: undefined, vmin: 0, unitID: 3 };
  const { stream, port, call, path: node } = await openStream(options);
  const words = ['9600', 'cstopb', 'ixoff', '-ixon', '-crtscts', 'hupcl'];
  expect(sttyWords(port)).toEqual(expect.arrayContaining(words));
  expect(stream.port.openOptions).toMatchObject({ dataBits: 8, lock: true, rtscts: false });
  expect((await rejection(binding.open({ path: node, baudRate: 300 }))).code).toBe('EBUSY');
  await call('update', { baudRate: 57600 });
  expect(sttyWords(port)).toContain('57600');
  expect(await stream.port.getBaudRate()).toEqual({ baudRate: 57600 });
  expect((await openStream({ lock: false })).port.device.guards).toEqual([]);
});

test('values may be as config files give them, but not anything at all', async () => {
  const options = { dataBits: '8', stopBits: '2', parity: 'None', rtscts: 1, xon: null, lock: 0 };
  const { port, path: node } = await openStream(options);
  expect(sttyWords(port)).toEqual(expect.arrayContaining(['cstopb', 'crtscts', '-ixon']));
  expect(port.device.guards).toEqual([]);
  for (const bad of [{ dataBits: '' }, { parity: 'nein' }, { rtscts: 'false' }, { lock: 2 }]) {
    const opening = binding.open({ path: node, baudRate: 300, ...bad });
    await expect(opening).rejects.toThrow(`${Object.keys(bad)} must be`);
  }
});

test('bad arguments reject', async () => {
  const { stream, path: node } = await openStream();
  const { port } = stream;
  await expect(binding.open()).rejects.toThrow(/options must be an object/);
  await expect(binding.open({ path: node })).rejects.toThrow(/baudRate must be a number/);
  await expect(binding.open({ baudRate: 300 })).rejects.toThrow(/path must be a string/);
  await expect(binding.open({ path: node, baudRate: 300, stopBits: 1.5 })).rejects.toThrow(/1\.5/);
  await expect(binding.open({ path: '/dev/null', baudRate: 300 })).rejects.toThrow(/not a tty/);
  await expect(port.read(Buffer.alloc(4), 2, 3)).rejects.toThrow(/length must be .* 0 to 2/);
  await expect(port.write('text')).rejects.toThrow(/buffer must be a Buffer/);
  await expect(port.update({})).rejects.toThrow(/baudRate must be a number/);
  await expect(port.set({ dtr: 'on' })).rejects.toThrow(/dtr must be true or false/);
});

test('a close cancels the read and the write in progress', async () => {
  const { port } = (await openStream()).stream;
  const calls = [port.read(Buffer.alloc(8), 0, 8), port.write(FLOOD)].map(rejection);
  await port.close();
  for (const error of await Promise.all(calls)) expect(error.canceled).toBe(true);
  expect([port.isOpen, port.fd]).toEqual([false, null]);
  await expect(port.close()).rejects.toThrow(/Port is not open/);
});

test('a stream that is closed and opened again goes on reading', async () => {
  const { stream, peer, call } = await openStream();
  const lines = stream.pipe(new ReadlineParser());
  await peer.write('one\n');
  expect(await once(lines, 'data')).toEqual(['one']);
  await call('close');
  await call('open');
  track(stream.port.serialPort);
  await peer.write('two\n');
  expect(await once(lines, 'data')).toEqual(['two']);
});

test('an unplug closes the stream with `disconnected`', async () => {
  const { stream, peer, path: node } = await openStream();
  stream.resume();
  const closed = once(stream, 'close');
  await peer.close();
  expect(await closed).toEqual([expect.objectContaining({ disconnected: true })]);
  expect(stream.isOpen).toBe(false);
  expect(openFiles().map((name) => name.replace(' (deleted)', ''))).not.toContain(node);
});

test('closing the port underneath closes the stream', async () => {
  const { stream, port } = await openStream();
  await Promise.all([once(stream.resume(), 'close'), port.close()]);
  expect(stream.isOpen).toBe(false);
});

test('flush drops input and the write in progress, and the stream goes on', async () => {
  const { stream, peer, port, call } = await openStream();
  await peer.write('stale');
  await until(() => port.getQueueSizesSync().input === 5);
  stream.write(FLOOD);
  await call('flush');
  stream.write('\n');
  expect((await peer.readUntil('\n')).length).toBeLessThan(FLOOD.length / 2);
  await peer.write('!');
  expect(String(await once(stream, 'data'))).toBe('!');
});

test('modbus-serial reads and writes the registers of a peer', async () => {
  const { peer, path: node } = makePty();
  const client = new ModbusRTU();
  await client.connectRTUBuffered(node, { binding, baudRate: 19200 });
  expect(track(client._port._client.port.serialPort).path).toBe(node);
  client.setID(0x11);
  const exchange = async (request, ...pieces) => {
    expect((await peer.readExactly(8)).toString('hex')).toBe(request);
    for (const piece of pieces) await peer.write(Buffer.from(piece, 'hex'));
  };
  const [{ data }] = await Promise.all([
    client.readHoldingRegisters(0x6b, 3),
    exchange('1103006b00037687', '110306ae41', '5652434049ad'),
  ]);
  expect(data).toEqual([0xae41, 0x5652, 0x4340]);
  const [written] = await Promise.all([
    client.writeRegister(1, 3),
    exchange('1106000100039a9b', '1106000100039a9b'),
  ]);
  expect(written).toMatchObject({ address: 1, value: 3 });
  await new Promise((resolve) => client.close(resolve));
});

test("the binding has serialport's types, and needs none of its packages", () => {
  const file = path.join(__dirname, 'fixtures', 'serialport-typings.ts');
  const flags = '--noEmit --strict --skipLibCheck --module node16 --lib es2023 --types node';
  const tsc = [require.resolve('typescript/bin/tsc'), ...flags.split(' '), file];
  // The compiler gains nothing from a sanitizer, and is slowed by it.
  const env = { ...process.env, LD_PRELOAD: '' };
  const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: 'utf8', env });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  const built = require.resolve('devnode/compat/serialport');
  for (const name of [built, built.replace(/js$/, 'd.ts')]) {
    expect(fs.readFileSync(name, 'utf8')).not.toMatch(/['"]@?serialport/);
  }
});
