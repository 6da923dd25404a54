'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { open } = require('devnode');
const { inChild } = require('../../support/child');
const { cleanUp, scratch, startProgram } = require('../../support/cli');
const { rejection, thrown } = require('../../support/observe');
const { closeAll, makePty, openPort } = require('../../support/serial');

afterEach(async () => {
  await closeAll();
  await cleanUp();
});

/** A pty that another process has open, through `prefix` if there is one. Returns its path and that pid. */
async function heldPty(...prefix) {
  const { path } = makePty();
  const script = 'exec 9<"$0"; echo held; read _';
  const holder = startProgram([
    ...prefix.map((word) => word.replace('PTY', path)),
    'sh',
    '-c',
    script,
    path,
  ]);
  await holder.stdout.shows('held');
  return [path, holder.child.pid];
}

test.each([
  ['a read', (port) => rejection(port.read(1, { timeout: 10 }))],
  ['a synchronous read', (port) => thrown(() => port.device.readSync(1, { timeout: 10 }))],
  ['a transaction', (port) => rejection(port.transaction((tx) => tx.read(1), { timeout: 200 }))],
])("a port's first silent timeout names who else has it, in %s", async (_, fail) => {
  const [node, pid] = await heldPty();
  const port = await openPort(node);
  const first = await fail(port);
  expect(first).toMatchObject({
    code: 'ETIMEDOUT',
    hint: expect.stringContaining(`sh (pid ${pid})`),
  });
  expect(first.message.endsWith(first.hint) && first.stack.includes(first.hint)).toBe(true);
  expect((await fail(port)).hint).toBe('The device did not answer before the timeout.');
});

test("neither a timeout of 0 nor an exchange's wait for silence is diagnosed", async () => {
  const [node, pid] = await heldPty();
  const port = await openPort(node);
  const looks = [
    await rejection(port.read(1, { timeout: 0 })),
    thrown(() => port.readSync(1, { timeout: 0 })),
    await rejection(port.exchange('a', { until: '\n', replyTimeout: 0 })),
  ];
  for (const { hint } of looks) expect(hint).toBe('The device did not answer before the timeout.');
  const silent = port.exchange('b', { until: '\n', quietMs: 5, replyTimeout: 500 });
  expect((await rejection(silent)).hint).toContain(`sh (pid ${pid})`);
});

test('a timeout to which something came is not diagnosed', async () => {
  const { peer, path } = makePty();
  const port = await openPort(path);
  await peer.write('ab');
  await port.readExactly(1);
  expect((await rejection(port.readExactly(9, { timeout: 100 }))).hint).toMatch(/next read\.$/);
});

test('the checks load at the first failure, and make no blocking call for an asynchronous one', async () => {
  const [[shared], [locked, pid]] = [await heldPty(), await heldPty('flock', '-F', 'PTY')];
  const main = async ({ open, rejection }, shared, locked) => {
    const fs = require('node:fs');
    const isLoaded = () => Object.keys(require.cache).some((file) => file.includes('/diagnosis/'));
    const terminal = await open(shared);
    const loadedEarly = isLoaded();
    const blocking = [];
    for (const name of ['readdirSync', 'readlinkSync', 'readFileSync', 'statSync', 'accessSync']) {
      const real = fs[name];
      fs[name] = (file, ...rest) => (blocking.push(String(file)), real(file, ...rest));
    }
    const silent = await rejection(terminal.read(1, { timeout: 10 }));
    const busy = await rejection(open(locked, { exclusive: true }));
    await rejection(open('/dev/i2c-999'));
    await terminal.close();
    return {
      loaded: [loadedEarly, isLoaded()],
      blocking: blocking.filter((file) => /^\/(proc($|\/\d)|sys\/(class|bus|firmware))/.test(file)),
      silent: silent.hint,
      holders: busy.holders,
    };
  };
  expect(await inChild(main, [shared, locked])).toEqual({
    loaded: [false, true],
    blocking: [],
    silent: expect.stringContaining('sh (pid'),
    holders: [{ pid, command: 'sh' }],
  });
});

test('an abort during the diagnosis leaves the error as it was', async () => {
  const controller = new AbortController();
  const { readdir } = fs.promises;
  const spy = jest.spyOn(fs.promises, 'readdir').mockImplementation((...args) => {
    controller.abort();
    return readdir(...args);
  });
  const { signal } = controller;
  const error = await rejection(open('/dev/ttyUSB999', { signal })).finally(() =>
    spy.mockRestore(),
  );
  expect([signal.aborted, error.code]).toEqual([true, 'ENOENT']);
});

test('a capture holds nothing of a diagnosis, and its replay has no finding', async () => {
  const [node, pid] = await heldPty();
  const capture = path.join(scratch(), 'capture.jsonl');
  const main = async ({ open, rejection }, node, capture) => {
    const replay = capture && require('devnode/testing').replay(capture);
    const terminal = await open(node);
    const { code, hint } = await rejection(terminal.read(1, { timeout: 10 }));
    await terminal.close();
    await replay?.close();
    return { code, hint };
  };
  const recorded = await inChild(main, [node], { env: { DEVNODE_TRACE: capture } });
  expect(recorded.hint).toContain(`pid ${pid}`);
  expect(fs.readFileSync(capture, 'utf8')).not.toContain(`/proc/${pid}`);
  expect(await inChild(main, [node, capture])).toEqual({
    code: 'ETIMEDOUT',
    hint: 'The device did not answer before the timeout.',
  });
});

test("a GPIO line's default consumer is the script and its pid, cut to what the kernel holds", async () => {
  const main = async (_, scripts) => {
    const board = require('devnode/testing').simulate();
    board.gpio('/dev/gpiochip0', { lines: ['A', 'B', 'C'] });
    const chip = await require('devnode/gpio').GpioChip.open(0);
    const names = [];
    for (const [line, script] of scripts.entries()) {
      process.argv[1] = script;
      await chip.request([line]);
      names.push((await chip.lineInfo(line)).consumer);
    }
    await board.close();
    return [process.pid, names];
  };
  const scripts = ['/opt/blink.js', '/opt/doorbell/index.js', `/opt/${'é'.repeat(40)}.js`];
  const [pid, names] = await inChild(main, [scripts]);
  const room = Math.floor((29 - String(pid).length) / 2);
  expect(names).toEqual(
    ['blink.js', 'doorbell:index.js', 'é'.repeat(room)].map((name) => `${name}[${pid}]`),
  );
});
