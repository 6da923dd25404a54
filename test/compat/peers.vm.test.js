'use strict';

// The same calls go through each real package and through its stand-in. What the caller sees and
// what the module receives must be the same.

const fs = require('node:fs');
const { thrown } = require('../support/observe');
const { getControl, readRecord, resetSample, setControl } = require('../support/sample-record');

const hex = (text) => Buffer.from(text, 'hex');

afterAll(resetSample);

/** A value in a form that can be compared between the two. */
function plain(value, handle) {
  if (value === handle && handle !== undefined) return 'the handle';
  if (Buffer.isBuffer(value)) return value.toString('hex');
  if (Array.isArray(value)) return value.map((item) => plain(item, handle));
  if (typeof value !== 'object' || value === null) return value;
  if ('stack' in value) {
    const { name, errno, syscall, message } = value;
    // The addons have no name for EREMOTEIO, and leave its code empty.
    const code = errno === 121 ? 'EREMOTEIO' : value.code;
    return code ? { code, errno, syscall } : { name, message };
  }
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item, handle)]));
}

/** Each gives all that a caller can see of `handle[method](...args)`. */
const FORMS = {
  sync: (handle, method, args) => ({ returned: handle[`${method}Sync`](...args) }),
  async callback(handle, method, args) {
    let returned;
    let hasReturned = false;
    const called = await new Promise((resolve) => {
      returned = handle[method](...args, (...results) => resolve([hasReturned, ...results]));
      hasReturned = true;
    });
    return { returned, called };
  },
  promise: async (handle, method, args) => ({
    resolved: await handle.promisifiedBus()[method](...args),
  }),
};

async function observe(form, handle, [method, ...args]) {
  let outcome;
  try {
    outcome = await FORMS[form](handle, method, args);
  } catch (error) {
    outcome = { thrown: error };
  }
  return plain({ method, outcome, args }, handle);
}

/** Runs `scenario(package)` for the real one and for ours, and gives what both saw. */
async function compare(name, scenario) {
  const runs = [];
  for (const subject of [require(name), require(`devnode/compat/${name}`)]) {
    resetSample();
    const seen = await scenario(subject);
    const received = readRecord().map((entry) => ({ ...entry, tid: undefined }));
    runs.push({ seen, received: plain(received) });
  }
  expect(runs[1]).toEqual(runs[0]);
  return runs[0];
}

async function observeAll(form, handle, calls) {
  const seen = [];
  for (const call of calls) seen.push(await observe(form, handle, call));
  return seen;
}

describe.each(['sync', 'callback', 'promise'])('i2c-bus, %s', (form) => {
  const compareCalls = (makeCalls, number = 1, options = undefined) =>
    compare('i2c-bus', async (i2c) => {
      const bus =
        form === 'promise'
          ? (await i2c.openPromisified(number, options)).bus()
          : form === 'sync'
            ? i2c.openSync(number, options)
            : i2c.open(number, options, () => {});
      return observeAll(form, bus, [...makeCalls(), ['close']]);
    });

  test('every call', async () => {
    const { received } = await compareCalls(() => [
      ['i2cFuncs'],
      ['deviceId', 0x48],
      ['writeQuick', 0x48, 0],
      ['writeQuick', 0x48, 1],
      ['sendByte', 0x48, 7],
      ['receiveByte', 0x48],
      ['writeByte', 0x48, 1, 0x60],
      ['readByte', 0x48, 1],
      ['readByte', 0x49, 1],
      ['writeWord', 0x49, 2, 0xbeef],
      ['readWord', 0x49, 2],
      ['writeI2cBlock', 0x48, 8, 2, hex('010203')],
      ['readI2cBlock', 0x48, 8, 3, Buffer.alloc(5, 0xee)],
      ['readI2cBlock', 0x48, 8, 32, Buffer.alloc(32)],
      ['writeBlock', 0x0b, 0x80, 2, hex('0a0b0c')],
      ['readBlock', 0x0b, 0x80, Buffer.alloc(32)],
      ['i2cWrite', 0x50, 2, hex('0100ff')],
      ['i2cRead', 0x50, 3, Buffer.alloc(4, 0xee)],
      ['i2cRead', 0x50, 9000, Buffer.alloc(9000)],
      ['i2cRead', 0x50, 0, Buffer.alloc(1)],
      ['i2cWrite', 0x50, 0, Buffer.alloc(1)],
      ['writeI2cBlock', 0x48, 8, 0, hex('01')],
      ['readI2cBlock', 0x48, 8, 0, hex('01')],
      ['writeBlock', 0x48, 8, 0, hex('01')],
      ['scan'],
      ['scan', 0x48],
      ['scan', 0x49, 0x50],
    ]);
    expect(received.length).toBeGreaterThan(250);
  });

  test('errors', async () => {
    const { seen } = await compareCalls(() => [
      ['readByte', 0x20, 0],
      ['readByte', 0x68, 0],
      ['writeByte', 0x3c, 0, 0],
      ['i2cRead', 0x20, 1, Buffer.alloc(1)],
      ['i2cWrite', 0x3c, 1, Buffer.alloc(1)],
      ['deviceId', 0x49],
      ['readByte', 0x80, 0],
      ['readWord', 0x48, 256],
      ['writeByte', 0x48, 0, 1.5],
      ['writeWord', 0x48, 0, -1],
      ['writeQuick', 0x48, 2],
      ['readI2cBlock', 0x48, 0, 33, Buffer.alloc(33)],
      ['i2cRead', 0x48, 2, Buffer.alloc(1)],
      ['i2cWrite', 0x48, 1, [1]],
      ['scan', 0x48, 0x80],
    ]);
    expect(JSON.stringify(seen[0])).toContain('ENXIO');
  });

  test('forceAccess, an SMBus-only adapter and a missing bus', async () => {
    await compareCalls(
      () => [
        ['readByte', 0x68, 0],
        ['scan', 0x68],
      ],
      1,
      { forceAccess: true },
    );
    await compareCalls(
      () => [['i2cFuncs'], ['i2cRead', 0x50, 1, Buffer.alloc(1)], ['readByte', 0x20, 0]],
      0,
    );
    await compareCalls(() => [['readByte', 0x48, 0]], 77);
  });
});

test('i2c-bus: scan checks its callback first', async () => {
  const seen = [require('i2c-bus'), require('devnode/compat/i2c-bus')].map((i2c) => {
    const bus = i2c.openSync(1);
    const errors = [[], [0x80], [0x80, 0x81], [0x48, 0x49, 'text']].map(
      (args) => thrown(() => bus.scan(...args)).message,
    );
    bus.closeSync();
    return errors;
  });
  expect(seen[1]).toEqual(seen[0]);
});

describe.each(['sync', 'callback'])('spi-device, %s', (form) => {
  async function open(spi, ...args) {
    if (form === 'sync') return spi.openSync(...args);
    let device;
    await new Promise((resolve, reject) => {
      device = spi.open(...args, (error) => (error ? reject(error) : resolve()));
    });
    return device;
  }

  test('options and transfers', async () => {
    const { received } = await compare('spi-device', async (spi) => {
      const first = await open(spi, 0, 1, {
        mode: spi.MODE3,
        lsbFirst: true,
        bitsPerWord: 16,
        maxSpeedHz: 20_000,
        other: 1,
      });
      const seen = await observeAll(form, first, [
        ['getOptions'],
        ['setOptions', { mode: spi.MODE1, chipSelectHigh: true, loopback: true, bitsPerWord: 0 }],
        [
          'transfer',
          [
            {
              byteLength: 2,
              sendBuffer: hex('010203'),
              receiveBuffer: Buffer.alloc(4, 0xee),
              speedHz: 5000,
            },
            {
              byteLength: 2,
              sendBuffer: hex('0405'),
              receiveBuffer: null,
              microSecondDelay: 9,
              chipSelectChange: true,
            },
            { byteLength: 4, receiveBuffer: Buffer.alloc(4), bitsPerWord: 32, speedHz: 0 },
          ],
        ],
        ['transfer', []],
        ['setOptions', { threeWire: true, noChipSelect: true, ready: true, bitsPerWord: 9 }],
        ['getOptions'],
        ['close'],
      ]);
      // Opening puts the mode and the word size back to the package's defaults.
      return [
        spi.MODE0,
        spi.MODE2,
        seen,
        await observeAll(form, await open(spi, 0, 1), [['getOptions'], ['close']]),
      ];
    });
    expect(received.filter(({ call }) => call === 'segment')).toHaveLength(3);
  });

  test('errors', async () => {
    await compare('spi-device', async (spi) => {
      const device = await open(spi, 0, 0);
      const sending = (more) => ['transfer', [{ byteLength: 1, sendBuffer: hex('00'), ...more }]];
      const seen = await observeAll(form, device, [
        ['setOptions', { mode: 4 }],
        ['setOptions', { lsbFirst: 1 }],
        ['setOptions', { bitsPerWord: 3 }],
        ['setOptions', { bitsPerWord: 40 }],
        ['setOptions', { maxSpeedHz: 0 }],
        ['setOptions', 'fast'],
        ['transfer', {}],
        ['transfer', [null]],
        sending({ byteLength: undefined }),
        sending({ byteLength: 2 }),
        sending({ sendBuffer: undefined }),
        sending({ microSecondDelay: 65536 }),
        sending({ bitsPerWord: 16 }),
        sending({ byteLength: 4097, sendBuffer: Buffer.alloc(4097) }),
      ]);
      setControl('spi/fail', 5);
      seen.push(
        await observeAll(form, device, [
          sending(),
          ['close'],
          sending(),
          ['getOptions'],
          ['close'],
        ]),
      );
      return [
        seen,
        plain(await open(spi, 7, 7).catch((error) => error)),
        plain(await open(spi, -1, 0).catch((error) => error)),
      ];
    });
  });
});

test('ioctl: integers, buffers and errors', async () => {
  // From devnode_sample.h, for x64.
  const [GET_CONFIG, SET_CONFIG, SET_VALUE, GET_VALUE, ECHO] = [
    0x80186b01, 0x40186b02, 0x6b04, 0x80086b05, 0x6b06,
  ];
  const [BUMP_U32, FAIL] = [0xc0046b10, 0x6b22];
  const results = [];
  for (const ioctl of [require('ioctl'), require('devnode/compat/ioctl')]) {
    resetSample();
    const fd = fs.openSync('/dev/devnode-ioctl', 'r+');
    const config = Buffer.concat([hex('0100000080bb0000'), Buffer.alloc(16).fill('left', 0, 4)]);
    const seen = [
      [fd, SET_CONFIG, config],
      [fd, GET_CONFIG, Buffer.alloc(30, 0xee)],
      [fd, SET_VALUE, -2],
      [fd, GET_VALUE, Buffer.alloc(8)],
      [fd, ECHO, 12345],
      [fd, ECHO],
      [fd, ECHO, null],
      [fd, BUMP_U32, new Uint32Array([41])],
      [fd, FAIL, 16],
      [fd, 0x6bff],
      [9999, ECHO],
    ].map((args) => {
      try {
        return plain([ioctl(...args), args[2]]);
      } catch (error) {
        return plain(error);
      }
    });
    expect(getControl('ioctl/open_files')).toBe(1);
    fs.closeSync(fd);
    // A pointer's address differs, and what it points to is in `data`.
    const received = readRecord('ioctl', 'ioctl').map(({ cmd, arg, ret, data }) =>
      plain({ cmd, ret, data, arg: cmd >>> 30 ? undefined : arg }),
    );
    results.push({ seen, received });
  }
  expect(results[1]).toEqual(results[0]);
  expect(results[0].seen.slice(0, 5).map(([status]) => status)).toEqual([0, 0, 0, 0, 12345]);
});
