'use strict';

// What start-up pays for. How long it takes is in the benchmark.

const fs = require('node:fs');
const path = require('node:path');
const { inChild } = require('../support/child');
const { folder } = require('../support/terminals');

test.each(['serial', 'spi', 'i2c', 'gpio'])('devnode/%s is three files', async (bus) => {
  const load = (_, name) => {
    require(`devnode/${name}`);
    return Object.keys(require.cache).flatMap((file) => file.split('/dist/')[1] ?? []);
  };
  expect((await inChild(load, [bus])).sort()).toEqual(
    ['classes/handle/index.js', `classes/${bus}/index.js`, 'index.js'].sort(),
  );
});

test('discovery is loaded by its first use, which a port with a path does not make', async () => {
  const main = async ({ openPty, listDevices }) => {
    const isLoaded = () => Object.keys(require.cache).some((file) => file.includes('/discovery/'));
    const { master, path } = openPty();
    await require('devnode/serial').SerialPort.open(path);
    await master.close();
    const before = isLoaded();
    await listDevices({ subsystem: 'mem' });
    return [before, isLoaded()];
  };
  expect(await inChild(main)).toEqual([false, true]);
});

test('opening and using a port loads no codec of C types, nor any other rare part', async () => {
  const main = async ({ openPty }) => {
    const { master, path } = openPty();
    const port = await require('devnode/serial').SerialPort.open(path);
    await port.transaction((tx) => tx.write('line\n'));
    await master.readUntil('\n');
    return Object.keys(require.cache).flatMap((file) => file.split('/dist/')[1] ?? []);
  };
  expect((await inChild(main)).sort()).toEqual([
    'classes/handle/index.js',
    'classes/serial/index.js',
    'index.js',
  ]);
});

(process.geteuid() === 0 ? test : test.skip)(
  'an open device keeps all its calls after root is dropped, although only root can read the library',
  async () => {
    const home = folder();
    for (const part of ['dist', 'build/Release/devnode.node', 'prebuilds', 'package.json']) {
      const from = path.join(__dirname, '../..', part);
      if (fs.existsSync(from)) fs.cpSync(from, path.join(home, part), { recursive: true });
    }
    const main = async (_, copy) => {
      const { _IOR, openPty, u32 } = require(copy);
      const { master } = openPty();
      process.setuid(65534);
      master.stream().destroy();
      const samples = master.prepare(_IOR('T', 0x30, u32)).sample({ rateHz: 100, count: 1 });
      return (await samples.next()).value.count;
    };
    expect(await inChild(main, [path.join(home, 'dist')])).toBe(1);
  },
);

test('the table of request names cannot be imported', () => {
  expect(() => require('devnode/uapi/request-names')).toThrow('Cannot find module');
});

test('with every entry point loaded, and discovery, no module exists twice', async () => {
  const main = async () => {
    const fs = require('node:fs');
    const { exports } = require('devnode/package.json');
    for (const subpath of Object.keys(exports).filter((key) => !key.includes('*'))) {
      require(`devnode${subpath.slice(1)}`);
    }
    const { listDevicesSync, waitForDevice, watchDevices } = require('devnode');
    listDevicesSync({ subsystem: 'mem' });
    await waitForDevice('/dev/null');
    watchDevices().close();
    // esbuild writes each module's path above its code.
    return Object.keys(require.cache).flatMap((file) => [
      ...new Set(fs.readFileSync(file, 'latin1').match(/(?<=^\/\/ lib\/)(?!uapi).*\.ts$/gm)),
    ]);
  };
  const modules = await inChild(main);
  expect(modules).toContain('core/device/device.ts');
  expect(modules.filter((name, at) => modules.indexOf(name) !== at)).toEqual([]);
});

test("the catalogue's types are laid out when they are asked for, and once", async () => {
  const main = () => {
    const core = require.cache[require.resolve('devnode')];
    const { struct } = core.exports;
    let count = 0;
    core.exports = { ...core.exports, struct: (...args) => (count++, struct(...args)) };
    const v4l2 = require('devnode/uapi/linux/videodev2');
    const atLoad = count;
    return [atLoad, v4l2.VIDIOC_G_CTRL.type === v4l2.v4l2_control, count];
  };
  expect(await inChild(main)).toEqual([0, true, 1]);
});
