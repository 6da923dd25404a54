'use strict';

// Limits and omissions of common SPI controllers.

const { execFileSync } = require('node:child_process');
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const fs = require('node:fs');
const { SpiDevice } = require('devnode/spi');
const { inChild } = require('../../support/child');
const { readRecord, resetSample, setControl } = require('../../support/sample-record');

const BUFSIZ = '/sys/module/spidev/parameters/bufsiz';

beforeEach(resetSample);
afterAll(resetSample);

test("with bufsiz=65536, a split write stays within Rockchip's 65,535 bytes", () => {
  // The guest's spidev is built in, so its parameter is covered, and it refuses the first piece.
  fs.writeFileSync('/tmp/bufsiz', '65536\n');
  execFileSync('mount', ['--bind', '/tmp/bufsiz', BUFSIZ]);
  const lengths = [];
  const note = ({ request, value }) => /MESSAGE/.test(request) && lengths.push(value[0].len);
  subscribe('devnode:call', note);
  const spi = SpiDevice.openSync('/dev/spidev0.0');
  try {
    expect(spi.maxMessageBytes).toBe(65536);
    expect(() => spi.writeSync(Buffer.alloc(150_000), { split: true })).toThrow(/too long/);
  } finally {
    spi.closeSync();
    unsubscribe('devnode:call', note);
    execFileSync('umount', [BUFSIZ]);
  }
  // spidev counts a segment in whole cache lines, of up to 128 bytes.
  expect(lengths).toEqual([65536 - 128]);
});

test('chipSelectHigh on a GPIO in the stand-in, and wordDelayUs, each warn once and go on', async () => {
  setControl('spi/gpio_cs');
  const { options, warnings } = await inChild(async () => {
    const warnings = [];
    process.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
    const options = ['spi-device', 'devnode/compat/spi-device'].map((name) => {
      const device = require(name).openSync(0, 0, { mode: 1, chipSelectHigh: true });
      const read = device.setOptionsSync({ chipSelectHigh: true, lsbFirst: true }).getOptionsSync();
      device.closeSync();
      return read;
    });
    const spi = await require('devnode/spi').SpiDevice.open('/dev/spidev0.0');
    for (const wordDelayUs of [0, 5, 6]) await spi.write(Buffer.of(1), { wordDelayUs });
    await spi.close();
    return { options, warnings };
  });
  expect(options[0]).toMatchObject({ mode: 1, chipSelectHigh: false, lsbFirst: true });
  expect(options[1]).toEqual(options[0]);
  expect(warnings).toEqual([
    expect.stringMatching(/^DEVNODE_IGNORED_SETTING .*chipSelectHigh/),
    expect.stringMatching(/^DEVNODE_IGNORED_SETTING .*wordDelayUs/),
  ]);
  expect(readRecord('spi', 'segment').map((segment) => segment.word_delay_us)).toEqual([0, 5, 6]);
});
