'use strict';

const { once } = require('node:events');
const { serial, toWebSerial } = require('devnode/compat/web-serial');
const { simulate } = require('devnode/testing');
const { inChild } = require('../support/child');
const { rejection, staysPending } = require('../support/observe');
const { closeLater, later, pty, stty } = require('../support/terminals');

const name = async (call) => (await rejection(call)).name;

async function opened(options) {
  const { master, path } = pty();
  const port = toWebSerial(path);
  later(() => port.forget());
  await port.open({ baudRate: 9600, ...options });
  return { master, path, port };
}

describe('on a pty', () => {
  test('every byte crosses both ways, in chunks of at most bufferSize', async () => {
    const { master, path, port } = await opened({ baudRate: 57600, stopBits: 2, bufferSize: 100 });
    expect(stty(path, '-a')).toMatch(/speed 57600 baud[^]* cstopb/);
    const sent = Buffer.from([0xff, 0, 0, 0xff, 0xff, ...Array(256).keys()]);
    await master.write(sent);
    const [reader, chunks] = [port.readable.getReader(), []];
    while (Buffer.concat(chunks).length < sent.length) chunks.push((await reader.read()).value);
    expect(Buffer.concat(chunks)).toEqual(sent);
    expect(Math.max(...chunks.map(({ length }) => length))).toBe(100);

    const writer = port.writable.getWriter();
    await Promise.all([writer.write(sent), writer.write(Uint16Array.of(0x6261).buffer)]);
    expect(await master.readExactly(sent.length + 2)).toEqual(
      Buffer.concat([sent, Buffer.from('ab')]),
    );
    expect(await name(writer.write('text'))).toBe('TypeError');
  });

  test('a reader may bring its own buffer, and one that lets go loses nothing', async () => {
    const { master, port } = await opened();
    const first = port.readable.getReader();
    const abandoned = rejection(first.read());
    await staysPending(abandoned, 10);
    first.releaseLock();
    await master.write('abc');
    const reader = port.readable.getReader({ mode: 'byob' });
    const read = async () => String(Buffer.from((await reader.read(new Uint8Array(2))).value));
    expect([await read(), await read()]).toEqual(['ab', 'c']);
  });

  test('close is refused while a stream is locked, and the port opens again', async () => {
    const { port } = await opened();
    const reader = port.readable.getReader();
    const waiting = reader.read();
    expect(await name(port.close())).toBe('TypeError');
    expect(await name(port.open({ baudRate: 9600 }))).toBe('InvalidStateError');
    await reader.cancel();
    expect((await waiting).done).toBe(true);
    await port.close();
    expect([port.readable, port.writable]).toEqual([null, null]);
    expect(await name(port.getSignals())).toBe('InvalidStateError');
    await port.open({ baudRate: 9600 });
    expect(port.readable.locked).toBe(false);
  });

  test('an abort ends a write that the driver does not take', async () => {
    const { port } = await opened();
    const writer = port.writable.getWriter();
    const writing = writer.write(new Uint8Array(1 << 20));
    expect(await staysPending(writing)).toBe(true);
    await writer.abort();
    expect(port.writable.locked).toBe(false);
  });

  test('a hang-up is a NetworkError for good, and a disconnect event', async () => {
    const { master, port } = await opened();
    const [reading, event] = [name(port.readable.getReader().read()), once(port, 'disconnect')];
    await master.close();
    expect([await reading, port.readable, (await event)[0].type]).toEqual([
      'NetworkError',
      null,
      'disconnect',
    ]);
    expect(await name(port.writable.getWriter().write(Buffer.of(1)))).toBe('NetworkError');
    await port.close();
  });

  test('wrong options are TypeErrors, and a failed open is a NetworkError with its cause', async () => {
    const port = toWebSerial('/dev/no-such-port');
    const wrong = [
      { baudRate: 0 },
      { dataBits: 6 },
      { stopBits: 3 },
      { parity: 'mark' },
      { bufferSize: 0 },
    ];
    for (const option of wrong)
      expect(await name(port.open({ baudRate: 9600, ...option }))).toBe('TypeError');
    const error = await rejection(port.open({ baudRate: 9600 }));
    expect([error.name, error.cause.code, port.connected]).toEqual([
      'NetworkError',
      'ENOENT',
      false,
    ]);
  });

  test('a listener for disconnect does not keep the process alive', async () => {
    const main = () => {
      require('devnode/compat/web-serial').serial.ondisconnect = () => {};
      return 'ended';
    };
    expect(await inChild(main)).toBe('ended');
  });
});

describe('in the simulation', () => {
  let board;
  beforeEach(() => (board = closeLater(simulate())));

  test('requestPort takes the one port that fits, and forget hides it until then', async () => {
    board.serial('/dev/ttyUSB0', { vendorId: 0x0403, productId: 0x6001, serialNumber: 'A' });
    board.serial('/dev/ttyUSB1', { vendorId: 0x0403, productId: 0x6015 });
    const filters = [{ usbVendorId: 0x0403, usbProductId: 0x6015 }];
    const port = await serial.requestPort({ filters });
    expect(port.getInfo()).toEqual(filters[0]);
    expect((await serial.getPorts())[1]).toBe(port);
    expect(toWebSerial('/dev/ttyUSB1')).toBe(port);
    expect((await rejection(serial.requestPort())).message).toMatch(/ttyUSB0, \/dev\/ttyUSB1/);
    expect(await name(serial.requestPort({ filters: [{ usbVendorId: 1 }] }))).toBe('NotFoundError');
    expect(await name(serial.requestPort({ filters: [{ usbProductId: 1 }] }))).toBe('TypeError');
    await port.forget();
    expect(await serial.getPorts()).toHaveLength(1);
    expect(await name(port.open({ baudRate: 9600 }))).toBe('InvalidStateError');
    expect(await serial.requestPort({ filters })).not.toBe(port);
    expect(await serial.getPorts()).toHaveLength(2);
  });

  test('a plug and an unplug are events on the port, which bubble to serial', async () => {
    const plugged = once(serial, 'connect');
    const adapter = board.serial('/dev/ttyACM0', { vendorId: 0x2341, serialNumber: 'B' });
    const [{ target: port }] = await plugged;
    expect([port.connected, port.getInfo().usbVendorId]).toEqual([true, 0x2341]);
    const gone = Promise.all([once(port, 'disconnect'), once(serial, 'disconnect')]);
    adapter.unplug();
    expect([(await gone)[1][0].target === port, port.connected]).toEqual([true, false]);
    const back = once(port, 'connect');
    adapter.plug();
    await back;
    expect(await serial.getPorts()).toContain(port);
  });
});
