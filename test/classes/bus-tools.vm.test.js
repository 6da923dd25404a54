'use strict';

// i2c-tools and gpiod, as a second opinion.

const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { closeAfterEach } = require('../support/bus-calls');
const { until } = require('../support/observe');
const { readRecord, resetSample } = require('../support/sample-record');

const keep = closeAfterEach();

function tool(line) {
  const [command, ...args] = line.split(' ');
  return execFileSync(command, args, { encoding: 'utf8' }).trim();
}

beforeEach(resetSample);
afterAll(resetSample);

test.each([0, 1])(
  'i2cget reads what we wrote to bus %d, and we what i2cset wrote',
  async (number) => {
    const bus = keep(await I2cBus.open(number));
    await bus.writeWord(0x48, 0x10, 0xbeef);
    expect(tool(`i2cget -y ${number} 0x48 0x10 w`)).toBe('0xbeef');
    tool(`i2cset -y ${number} 0x48 0x20 0x5a`);
    expect(await bus.readByte(0x48, 0x20)).toBe(0x5a);
  },
);

test('i2ctransfer reads what we wrote to the EEPROM', async () => {
  await keep(I2cBus.openSync(1)).write(0x50, Buffer.from('7000c0ffee', 'hex'));
  expect(tool('i2ctransfer -y 1 w2@0x50 0x70 0x00 r3')).toBe('0xc0 0xff 0xee');
});

test('a scan sends the probes that i2cdetect sends, and finds the same', async () => {
  const probes = () =>
    readRecord('i2c', 'message').map(({ address, read, len }) => [address, read, len]);
  const rows = tool('i2cdetect -y 1').split('\n').slice(1);
  const cells = rows.flatMap((row) => row.padEnd(52).slice(4).match(/.../g));
  const found = cells.flatMap((cell, address) =>
    /\w/.test(cell) ? { address, busy: cell === 'UU ' } : [],
  );
  const theirs = probes();
  resetSample();
  expect(await keep(I2cBus.openSync(1)).scan()).toEqual(found);
  expect(probes()).toEqual(theirs);
});

test('gpiodetect, gpioinfo and gpioget see our chip, settings and levels', async () => {
  const chip = keep(await GpioChip.open(0));
  expect(tool('gpiodetect')).toContain(`${chip.name} [${chip.label}] (${chip.lineCount} lines)`);
  const settings = { direction: 'output', activeLow: true, bias: 'pull-up', drive: 'open-drain' };
  const led = keep(await chip.request(['LED'], { ...settings, consumer: 'lamp' }));
  expect(tool('gpioinfo gpiochip0')).toMatch(
    /0: +"LED" +"lamp" +output +active-low \[used open-drain pull-up\]/,
  );
  expect(tool('gpioget gpiochip0 1')).toBe('1');
  await led.set([true]);
  expect(tool('gpioget gpiochip0 1')).toBe('0');
});

test('we see the edges that gpioset makes', async () => {
  const key = keep(keep(GpioChip.openSync(0)).requestSync([1], { edge: 'both' }));
  tool('gpioset gpiochip0 0=1');
  expect(await key.readEvents()).toMatchObject([{ edge: 'rising' }, { edge: 'falling' }]);
});

test('gpiomon sees the edges that we make', async () => {
  const chip = keep(GpioChip.openSync(0));
  const led = keep(chip.requestSync([0], { direction: 'output' }));
  const monitor = spawn('gpiomon', ['--num-events=2', '--format=%o:%e', 'gpiochip0', '1'], {
    timeout: 60_000,
  });
  let output = '';
  monitor.stdout.on('data', (chunk) => (output += chunk));
  const closed = once(monitor, 'close');
  await until(() => /gpiomon/.test(fs.readFileSync('/proc/interrupts', 'utf8')));
  led.setSync([true]);
  led.setSync([false]);
  await closed;
  expect(output).toBe('1:1\n1:0\n');
});
