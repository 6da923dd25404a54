'use strict';

// The library inside users' tools: test runners, async contexts and Node's restrictions.

const { AsyncLocalStorage } = require('node:async_hooks');
const { execFileSync, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { inChild } = require('../support/child');
const { rejection } = require('../support/observe');
const { folder, pty, rawPty } = require('../support/terminals');

const ROOT = path.resolve(__dirname, '..', '..');

describe('under fake timers', () => {
  afterEach(() => jest.useRealTimers());

  test("a timeout ends by Jest's clock or by the real one, and events still come", async () => {
    const { master, dev } = await rawPty();
    jest.useFakeTimers();
    expect((await rejection(dev.read(1, { timeout: 20 }))).code).toBe('ETIMEDOUT');
    const reading = rejection(dev.read(1, { timeout: 3_600_000 }));
    await jest.advanceTimersByTimeAsync(3_600_000);
    expect((await reading).code).toBe('ETIMEDOUT');
    await Promise.all([once(dev, 'disconnect'), master.close()]);
  });

  test("it ends by Vitest's too, which are there before the library is loaded", () => {
    const home = folder();
    fs.writeFileSync(
      path.join(home, 'a.test.cjs'),
      `test('timeout', async () => {
        vi.useFakeTimers();
        const { master } = require(${JSON.stringify(require.resolve('devnode'))}).openPty();
        const reading = master.read(1, { timeout: 3600000 }).catch(({ code }) => code);
        await vi.advanceTimersByTimeAsync(3600000);
        expect(await reading).toBe('ETIMEDOUT');
        await master.close();
      });`,
    );
    const options = { cwd: home, encoding: 'utf8', env: { PATH: process.env.PATH, NO_COLOR: '1' } };
    expect(
      execFileSync(path.join(ROOT, 'node_modules/.bin/vitest'), ['run', '--globals'], options),
    ).toMatch(/Tests +1 passed/);
  });
});

test("a listener runs in its opener's async context, whoever causes the event", async () => {
  const storage = new AsyncLocalStorage();
  const { master, dev } = await storage.run('opener', () => rawPty());
  const seen = ['disconnect', 'close'].map(
    (event) => new Promise((resolve) => dev.on(event, () => resolve(storage.getStore()))),
  );
  await storage.run('stranger', () => master.close());
  expect(await Promise.all(seen)).toEqual(['opener', 'opener']);
  storage.disable();
});

test("nothing keeps a request's store alive once its device is closed", async () => {
  const main = async ({ open, until }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const use = async () => {
      await (await open('/dev/null')).close();
      return new WeakRef(storage.getStore());
    };
    const store = await storage.run({}, use);
    return await until(() => (globalThis.gc(), store.deref() === undefined), 5000);
  };
  expect(await inChild(main, [], { flags: ['--expose-gc'] })).toBe(true);
});

describe("Node's restrictions", () => {
  const flags = process.allowedNodeEnvironmentFlags;
  const PERMISSION = flags.has('--permission') ? '--permission' : '--experimental-permission';
  const READ_PACKAGE = `--allow-fs-read=${ROOT}`;

  function tryOpen(...options) {
    const code = `require(${JSON.stringify(require.resolve('devnode'))}).open(process.argv[1]).then(
      (dev) => console.log('tty', dev.isTty), (error) => console.log(error.name, error.message))`;
    const args = [...options, '-e', code, pty().path];
    return spawnSync(process.execPath, args, { encoding: 'utf8' }).stdout;
  }

  test('with addons allowed, a device opens', () => {
    const reads = ['/dev', '/sys', '/proc'].map((name) => `--allow-fs-read=${name}`);
    expect(tryOpen(PERMISSION, '--allow-addons', READ_PACKAGE, ...reads)).toBe('tty true\n');
  });

  test('a path that may not be read is a DeviceError that names the flag', () => {
    expect(tryOpen(PERMISSION, '--allow-addons', READ_PACKAGE)).toMatch(
      /^DeviceError .*--allow-fs-read=\/dev/,
    );
  });

  test.each([[['--no-addons']], [[PERMISSION, READ_PACKAGE]]])(
    '%j says what to allow',
    (options) => {
      expect(tryOpen(...options)).toMatch(
        /^DeviceError ERR_DEVICE_UNSUPPORTED.*--allow-addons[^`]*$/,
      );
    },
  );
});
