'use strict';

// A driver package may bring its own copy of devnode. These run in a child, on Node's own loader.

const fs = require('node:fs');
const path = require('node:path');
const { inChild } = require('../support/child');
const { folder } = require('../support/terminals');

const ROOT = path.resolve(__dirname, '..', '..');

/** Installs a copy of the built package, and returns the path of a file that would load it. */
function installCopy() {
  const home = folder();
  for (const name of ['dist', 'package.json', 'build/Release/devnode.node']) {
    const filter = (file) => !file.endsWith('.d.ts');
    const target = path.join(home, 'node_modules/devnode', name);
    fs.cpSync(path.join(ROOT, name), target, { recursive: true, filter });
  }
  return path.join(home, 'driver.js');
}

test('a second copy follows the simulation, and reaches no real device meanwhile', async () => {
  const main = async (_, driver) => {
    const load = require('node:module').createRequire(driver);
    const [ours, theirs] = [require('devnode'), load('devnode')];
    const codeOf = (promise) => promise.then(String, ({ code }) => code);
    const zero = await theirs.open('/dev/zero');
    const board = require('devnode/testing').simulate();

    const declare = ({ _IOWR, struct, u32 }) => _IOWR('k', 1, struct({ a: u32, b: u32 }));
    const meter = board.device('/dev/meter');
    meter.onIoctl(declare(ours), ({ a }) => ({ b: a + 1 }));
    const dev = theirs.openSync('/dev/meter');
    const answers = [await dev.ioctl(declare(theirs), { a: 1 })];
    meter.onIoctl(declare(theirs), ({ a }) => ({ b: a + 2 }));
    answers.push(dev.ioctlSync(declare(theirs), { a: 1 }), board.calls.at(-1).result);
    meter.failNext(declare(theirs), 'EPROTO');
    answers.push(await codeOf(dev.ioctl(declare(ours), {})));

    board.i2c(1).chip(0x48).registers[2] = 42;
    board.gpio('/dev/gpiochip0', { lines: ['KEY'] }).drive('KEY', true);
    const modem = board.serial('/dev/ttyUSB0', { serialNumber: 'A1' });
    modem.onWrite((data) => modem.send(data));
    const outputs = board.pwm(0);
    const bus = await load('devnode/i2c').I2cBus.open(1);
    const key = await load('devnode/gpio').GpioChip.openSync(0).request(['KEY']);
    const port = await load('devnode/serial').SerialPort.open({ serialNumber: 'A1' });
    await load('devnode/pwm').Pwm.open({ chip: 0, channel: 0 }, { frequencyHz: 50, dutyCycle: 0 });
    await port.write('echo');
    const classes = [await bus.readByte(0x48, 2), await key.get(), String(await port.read(4))];
    classes.push(outputs.settings(0).periodNs, await codeOf(port.read(1, { timeout: 1 })));

    const real = [await codeOf(theirs.open('/dev/null')), await codeOf(zero.read(1))];
    board.close();
    return { answers, classes, real, afterwards: [...(await zero.read(1))] };
  };
  expect(await inChild(main, [installCopy()])).toEqual({
    answers: [{ a: 1, b: 2 }, { a: 1, b: 3 }, { a: 1, b: 3 }, 'EPROTO'],
    classes: [42, [true], 'echo', 20_000_000, 'ETIMEDOUT'],
    real: ['ENOENT', 'ERR_DEVICE_UNSUPPORTED'],
    afterwards: [0],
  });
});

test('a copy with another version of the backend opens nothing during a simulation', async () => {
  const driver = installCopy();
  const dist = path.join(driver, '../node_modules/devnode/dist');
  // The constant is in the core's bundle, or in its own module if the build has no bundles.
  for (const name of ['index.js', 'core/backend/backend.js']) {
    const text = fs.readFileSync(path.join(dist, name), 'utf8');
    fs.writeFileSync(path.join(dist, name), text.replace(/BACKEND_VERSION = \d+/, '$&000'));
  }
  const main = async (_, file) => {
    const { open } = require('node:module').createRequire(file)('devnode');
    const attempt = (node) => open(node).then((dev) => dev.close().then(() => 'opened'), String);
    const board = require('devnode/testing').simulate();
    board.device('/dev/meter');
    const during = [await attempt('/dev/meter'), await attempt('/dev/null')];
    board.close();
    return [...during, await attempt('/dev/null')];
  };
  const refusal = expect.stringMatching(/ERR_DEVICE_UNSUPPORTED: another version of devnode/);
  expect(await inChild(main, [driver])).toEqual([refusal, refusal, 'opened']);
});

test('instanceof DeviceError holds across copies, and a subclass stays exact', async () => {
  const main = (_, driver) => {
    const { DeviceError: Ours } = require('devnode');
    const { DeviceError: Theirs } = require('node:module').createRequire(driver)('devnode');
    class Special extends Ours {}
    const errors = [Ours, Theirs, Special, Error].map((Class) => new Class('EIO', 'failed'));
    const values = [...errors, { ...errors[0] }, null, 'EIO'];
    return [Ours, Theirs, Special].map((Class) =>
      values.map((v) => +(v instanceof Class)).join(''),
    );
  };
  expect(await inChild(main, [installCopy()])).toEqual(['1110000', '1110000', '0010000']);
});
