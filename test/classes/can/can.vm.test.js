'use strict';

// devnode/can and `devnode can` on vcan, against can-utils.

const { execFile, execFileSync } = require('node:child_process');
const { once } = require('node:events');
const { promisify } = require('node:util');
const { CanSocket } = require('devnode/can');
const { addVcan, filtersOn, framesOf, ipLink, stallQueue } = require('../../support/can');
const { inChild } = require('../../support/child');
const cli = require('../../support/cli');
const { rejection, staysPending, until } = require('../../support/observe');

const hex = (text) => Buffer.from(text, 'hex');
const FRAMES = {
  '123#DEADBEEF': {
    id: 0x123,
    data: hex('deadbeef'),
    extended: false,
    remote: false,
    canFd: false,
  },
  '000#': { id: 0, data: hex('') },
  '00000123#1122334455667788': { id: 0x123, extended: true, data: hex('1122334455667788') },
  '7FF#R': { id: 0x7ff, remote: true, remoteLength: 0, data: hex('') },
  '1FFFFFFF#R5': { id: 0x1fff_ffff, extended: true, remote: true, remoteLength: 5 },
  '456##0': { id: 0x456, canFd: true, bitRateSwitch: false },
  [`456##1${'A5'.repeat(64)}`]: {
    id: 0x456,
    canFd: true,
    bitRateSwitch: true,
    data: Buffer.alloc(64, 0xa5),
  },
  '456##201': { id: 0x456, canFd: true, errorStateIndicator: true, data: hex('01') },
  '20000044#0010000000000000': {
    id: 0x44,
    error: true,
    errorClasses: ['controller', 'busOff'],
    data: hex('0010000000000000'),
  },
};
const TEXTS = Object.keys(FRAMES);

const cleanups = [];
let bus;
beforeEach(() => (bus = add('can0')));
afterEach(async () => {
  await cli.cleanUp();
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

function add(name, options) {
  const added = addVcan(name, options);
  cleanups.push(added.unplug);
  return added;
}

async function open(options, name = 'can0') {
  const can = await CanSocket.open(name, options);
  cleanups.push(() => can.close());
  return can;
}

const cansend = (texts) =>
  execFileSync('sh', ['-ec', 'for f; do cansend can0 "$f"; done', '-', ...texts], {
    stdio: 'pipe',
  });

/** Resolves once candump is listening. `lines` then resolves with its log of `count` frames. */
async function candump(count, filters = '0:0,#FFFFFFFF') {
  const before = filtersOn('can0');
  const { done } = cli.startProgram(['candump', '-L', '-n', String(count), `can0,${filters}`]);
  await until(() => filtersOn('can0') > before);
  return { lines: done.then(({ stdout }) => stdout.trimEnd().split('\n')) };
}

/** From Linux 6.1 on, the kernel adds the flag 4 to every CAN FD frame. */
const withoutFdMark = (line) => line.replace(/##(.)/, (_, flags) => `##${parseInt(flags, 16) & 3}`);
const frameIn = (line) => withoutFdMark(line).split(' ')[2];

test("frames from cansend arrive as they were written, with candump's timestamps", async () => {
  const can = await open({ canFd: true, errorFrames: true });
  const { lines } = await candump(TEXTS.length);
  const receiving = framesOf(can, TEXTS.length);
  cansend(TEXTS);
  const frames = await receiving;
  expect(frames).toMatchObject(Object.values(FRAMES));
  const stamps = (await lines).map((line) => BigInt(line.split(' ')[0].replace(/\D/g, '')));
  expect(frames.map(({ timestampNs }) => timestampNs / 1000n)).toEqual(stamps);

  const again = await candump(TEXTS.length);
  for (const frame of frames) await can.send(frame);
  expect((await again.lines).map(frameIn)).toEqual(TEXTS);
});

test('candump sees the frames that are sent, and CAN FD data is padded as by cansend', async () => {
  const can = await open({ canFd: true });
  const { lines } = await candump(TEXTS.length + 2);
  await Promise.all(Object.values(FRAMES).map((frame) => can.send(frame)));
  await can.send({ id: 1, canFd: true, data: Buffer.alloc(25, 0x11) });
  cansend([`001##0${'11'.repeat(25)}`]);
  const seen = (await lines).map(frameIn);
  expect(seen).toEqual([...TEXTS, seen.at(-1), seen.at(-1)]);
});

test('the frames that a full socket drops are counted on the next one', async () => {
  const can = await open({ receiveBufferBytes: 4096 });
  for (let round = 0; round < 2; round++) {
    execFileSync('cangen', ['can0', '-g', '0', '-n', '100', '-I', '100', '-L', '1']);
    let kept = 0;
    while (await can.receive({ timeout: 0 }).catch(() => false)) kept++;
    cansend(['001#', '002#']);
    expect(kept).toBeLessThan(100);
    expect(await framesOf(can, 2)).toMatchObject([
      { id: 1, dropped: 100 - kept },
      { id: 2, dropped: 0 },
    ]);
  }
});

test('in a flood, each frame comes in order or is counted as dropped', async () => {
  const [can, COUNT] = [await open(), 3000];
  const args = ['can0', '-g', '0', '-n', String(COUNT), '-I', '100', '-L', '4', '-D', 'i'];
  const flooding = promisify(execFile)('cangen', args).then(async () => {
    while (!can.closed) await promisify(execFile)('cansend', ['can0', '001#']);
  });
  let [next, wrong] = [0, 0];
  for await (const { id, data, dropped } of can.frames()) {
    next += dropped;
    if (id === 1) break;
    if (data.readUInt32LE() !== next++) wrong++;
  }
  await can.close();
  await flooding;
  expect([wrong, next >= COUNT]).toEqual([0, true]);
});

test('sends wait in order while the transmit queue is full, and one that gives up is not sent', async () => {
  const can = await open();
  const release = stallQueue('can0', 3);
  const { lines } = await candump(8);
  for (const id of [1, 2, 3]) await can.send({ id });
  expect(() => cansend(['001#'])).toThrow('No buffer space available');
  const timedOut = { code: 'ETIMEDOUT', message: expect.stringContaining('queue stayed full') };
  expect(() => can.sendSync({ id: 0x70 }, { timeout: 20 })).toThrow(
    expect.objectContaining(timedOut),
  );

  const controller = new AbortController();
  const aborted = rejection(can.send({ id: 0x71 }, { signal: controller.signal }));
  const data = Buffer.of(1);
  const first = [4, 5].map((id) => can.send({ id, data }));
  data[0] = 2;
  const late = rejection(can.send({ id: 0x72 }, { timeout: 20 }));
  const rest = [6, 7, 8].map((id) => can.send({ id }));
  expect(await late).toMatchObject(timedOut);
  controller.abort();
  expect(await aborted).toMatchObject({ code: 'ABORT_ERR' });
  expect(await staysPending(Promise.race([...first, ...rest]))).toBe(true);
  release();
  await Promise.all([...first, ...rest]);
  expect((await lines).map(frameIn).join(' ')).toBe('001# 002# 003# 004#01 005#01 006# 007# 008#');
});

test.each([
  ['ERR_DEVICE_CLOSED', (can) => can.close()],
  ['ENETDOWN', () => bus.setUp(false)],
  ['ERR_DEVICE_DISCONNECTED', () => bus.unplug()],
])('sends that wait for the queue can end with %s', async (code, end) => {
  const can = await open();
  stallQueue('can0', 1);
  await can.send({ id: 1 });
  const waiting = [2, 3].map((id) => rejection(can.send({ id })));
  await end(can);
  expect(await Promise.all(waiting)).toMatchObject([{ code }, { code }]);
});

test('a loop that wakes in the middle of a removal reports the removal', async () => {
  const can = await open();
  const [waiting, closed] = [rejection(framesOf(can, 1)), once(can, 'close')];
  await promisify(execFile)('ip', ['link', 'delete', 'can0']);
  expect(await waiting).toMatchObject({ code: 'ERR_DEVICE_DISCONNECTED', path: 'can0' });
  await closed;
});

test('the command in the error brings the interface up, whatever its name', async () => {
  const name = "a'b;$c";
  const can = await open();
  bus.setUp(false);
  ipLink('set', 'dev', 'can0', 'name', name);
  cleanups.push(() => ipLink('delete', 'dev', name));
  const { code, hint } = await rejection(can.receive());
  expect(code).toBe('ENETDOWN');
  execFileSync('sh', ['-c', /"sudo (.*?)"/.exec(hint)[1]]);
  await (await open({}, name)).send({ id: 7 });
  expect(await can.receive()).toMatchObject({ id: 7 });
});

test('list agrees with ip, and errors name what is wrong with an interface', async () => {
  add('can10', { canFd: false });
  add('can2').setUp(false);
  const links = JSON.parse(execFileSync('ip', ['-json', 'link', 'show', 'type', 'vcan']));
  const found = await CanSocket.list();
  expect(found.map(({ name }) => name)).toEqual(['can0', 'can2', 'can10']);
  for (const { ifname: name, flags, mtu } of links) {
    expect(found).toContainEqual(
      expect.objectContaining({ name, up: flags.includes('UP'), canFd: mtu === 72 }),
    );
  }
  const messageOf = async (call) => (await rejection(call)).message;
  expect(await messageOf(open({}, 'can1'))).toMatch(/^ENODEV: .* are: can0, can2, can10\.$/);
  expect(await messageOf(open({}, 'lo'))).toMatch(/^ERR_DEVICE_MISMATCH: it is no CAN interface/);
  expect(await messageOf(open({}, 'can2'))).toMatch(/^ENETDOWN: .*ip link set can2 up"/);
  const classic = await open({ canFd: true }, found[2]);
  expect(await messageOf(classic.send({ id: 1, canFd: true }))).toMatch(/^EINVAL: .*can10 mtu 72/);
});

test('waiting reads hold no thread, and after unref they let the process end', async () => {
  const main = async ({ addonThreads }) => {
    const { CanSocket } = require('devnode/can');
    for (let i = 0; i < 8; i++) {
      const can = CanSocket.openSync('can0').unref();
      void (i % 2 ? can.receive() : can.frames().next());
    }
    await new Promise((resolve) => setTimeout(resolve, 50));
    return addonThreads();
  };
  expect(await inChild(main)).toEqual([]);
});

test('`devnode can` sends as cansend does, and dumps as candump does', async () => {
  const filters = '100:700,00000456:80000000,7FF~400007FF';
  const texts = ['123#de.ad', '7FF#', '7ff#r', '456#01', ...TEXTS.slice(2, -1)];
  const passed = ['123#DEAD', '7FF#R', '456#01', ...TEXTS.slice(2, -1)];
  const { lines } = await candump(passed.length, filters);
  const dump = cli.start(['can', 'dump', `can0,${filters}`, '--count', String(passed.length)]);
  await dump.stderr.shows('Watching can0.');
  await cli.output(['can', 'send', 'can0', ...texts]);
  expect((await lines).map(frameIn)).toEqual(passed);
  const stdout = `${(await lines).map(withoutFdMark).join('\n')}\n`;
  expect(await dump.done).toMatchObject({ status: 0, stdout });
});
