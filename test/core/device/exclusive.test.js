'use strict';

const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { open } = require('devnode');
const { TIOCEXCL, TIOCGEXCL } = require('devnode/uapi/asm/ioctls');
const { inChild, sourceOf, startChild } = require('../../support/child');
const { rejection, staysPending } = require('../../support/observe');
const { fileWith, folder, later, openForTest, pty } = require('../../support/terminals');

const FILE = { expect: { type: 'file' } };
const flockIsFree = (file, ...flags) =>
  spawnSync('flock', ['-n', ...flags, file, 'true']).status === 0;

async function holdInChild(file, exclusive) {
  const holder = startChild(
    async ({ open }, file, exclusive) => {
      globalThis.dev = await open(file, { exclusive });
      process.stdin.on('data', () => process.exit());
      return 'held';
    },
    [file, exclusive],
  );
  later(() => holder.child.kill('SIGKILL'));
  await holder.ready();
  return holder;
}

describe('exclusive', () => {
  test('a terminal gets flock and TIOCEXCL, and close undoes both', async () => {
    const { path: terminal } = pty();
    const witness = await openForTest(terminal);
    const dev = await openForTest(terminal, { exclusive: true });
    expect(dev.guards).toEqual([
      { kind: 'flock', enforced: false },
      { kind: 'TIOCEXCL', enforced: true },
    ]);
    expect([witness.ioctlSync(TIOCGEXCL), flockIsFree(terminal)]).toEqual([1, false]);
    await dev.close();
    expect([witness.ioctlSync(TIOCGEXCL), flockIsFree(terminal), dev.guards]).toEqual([
      0,
      true,
      [],
    ]);
  });

  test('a conflict is EBUSY, names the holder and leaves its guards standing', async () => {
    const { path: terminal } = pty();
    const witness = await openForTest(terminal);
    const { child } = await holdInChild(terminal, true);
    const error = await rejection(open(terminal, { exclusive: true }));
    const command = fs.readFileSync(`/proc/${child.pid}/comm`, 'utf8').trim();
    expect(error).toMatchObject({ code: 'EBUSY', errno: -16, path: terminal });
    expect(error.holders).toEqual([{ pid: child.pid, command }]);
    expect(witness.ioctlSync(TIOCGEXCL)).toBe(1);
  });

  test("another program's TIOCEXCL stops even root", async () => {
    const { path: terminal } = pty();
    const other = await openForTest(terminal);
    other.ioctlSync(TIOCEXCL);
    expect((await rejection(open(terminal, { exclusive: true }))).code).toBe('EBUSY');
    expect(other.ioctlSync(TIOCGEXCL)).toBe(1);
  });

  test('of many simultaneous opens exactly one wins', async () => {
    const { path: terminal } = pty();
    const exclusive = { lockFile: folder() };
    const opens = Array.from({ length: 10 }, () => openForTest(terminal, { exclusive }));
    const outcomes = (await Promise.allSettled(opens)).map(({ reason }) => reason?.code ?? 'won');
    expect(outcomes.sort()).toEqual([...Array(9).fill('EBUSY'), 'won']);
    expect(fs.readdirSync(exclusive.lockFile)).toHaveLength(1);
  });

  test('a child process inherits neither the fd nor the lock', async () => {
    const file = fileWith('');
    const dev = await open(file, { ...FILE, exclusive: true });
    const child = spawn('sleep', ['100']);
    later(() => child.kill());
    await once(child, 'spawn');
    expect(String(spawnSync('ls', ['-l', `/proc/${child.pid}/fd`]).stdout)).not.toContain(file);
    await dev.close();
    expect(flockIsFree(file)).toBe(true);
  });

  test('process.exit() undoes the guards that the kernel would leave', async () => {
    const { path: terminal } = pty();
    const witness = await openForTest(terminal);
    const lockFile = folder();
    const { child, ended } = await holdInChild(terminal, { lockFile });
    child.stdin.write('exit');
    await ended;
    expect([witness.ioctlSync(TIOCGEXCL), fs.readdirSync(lockFile)]).toEqual([0, []]);
  });

  test('after SIGKILL of the holder the next open reclaims everything', async () => {
    const { path: terminal } = pty();
    const lockFile = folder();
    const { child, ended } = await holdInChild(terminal, { lockFile });
    child.kill('SIGKILL');
    await ended;
    const opening = openForTest(terminal, { exclusive: { lockFile } });
    // A pty keeps TIOCEXCL while its master is open, and then only root gets as far as asking.
    if (process.getuid() === 0) expect((await opening).guards).toHaveLength(3);
    else expect(await rejection(opening)).toMatchObject({ code: 'EBUSY', holders: [] });
  });
});

describe('a lock file', () => {
  function setUp(content, ageSeconds = 0) {
    const lockFile = folder();
    const file = path.join(lockFile, 'LCK..zero');
    if (content !== undefined) {
      fs.writeFileSync(file, content);
      fs.utimesSync(file, Date.now() / 1000 - ageSeconds, Date.now() / 1000 - ageSeconds);
    }
    const node = path.join(folder(), 'zero');
    fs.writeFileSync(node, '');
    return { lockFile, file, take: () => openForTest(node, { ...FILE, exclusive: { lockFile } }) };
  }
  const deadPid = () => spawnSync('true').pid;
  const ours = `${String(process.pid).padStart(10)}\n`;

  test('has the UUCP name and format, and goes with the device', async () => {
    const { lockFile, file, take } = setUp();
    const dev = await take();
    expect(dev.guards).toContainEqual({ kind: 'lockFile', enforced: false });
    expect([fs.readdirSync(lockFile), fs.readFileSync(file, 'utf8')]).toEqual([
      ['LCK..zero'],
      ours,
    ]);
    await dev.close();
    expect(fs.readdirSync(lockFile)).toEqual([]);
  });

  test.each([
    ['a dead process', () => `${deadPid()}\n`, 0],
    ['a dead process, in binary', () => Buffer.from(Int32Array.of(deadPid()).buffer), 0],
    ['an earlier process with our id', () => ours, 1e6],
    ['nobody for a while', () => '', 60],
    ['rubbish', () => '-1 \x1b[2J', 60],
  ])('of %s is reclaimed', async (_name, content, age) => {
    const { file, take } = setUp(content(), age);
    await take();
    expect(fs.readFileSync(file, 'utf8')).toBe(ours);
  });

  test.each([
    ['a live process', `${process.ppid} minicom root\n`, [process.ppid]],
    ['a program that has not filled it in yet', '', []],
  ])('of %s is respected', async (_name, content, pids) => {
    const { lockFile, file, take } = setUp(content);
    const error = await rejection(take());
    expect([error.code, error.holders.map(({ pid }) => pid)]).toEqual(['EBUSY', pids]);
    expect([fs.readdirSync(lockFile), fs.readFileSync(file, 'utf8')]).toEqual([
      ['LCK..zero'],
      content,
    ]);
  });

  test('that this process holds is not stale after the clock has jumped ahead', async () => {
    const { file, take } = setUp();
    await take();
    fs.utimesSync(file, 0, 0);
    expect((await rejection(take())).code).toBe('EBUSY');
    expect(fs.readFileSync(file, 'utf8')).toBe(ours);
  });

  test('is removed again when a later guard fails', async () => {
    const { path: terminal } = pty();
    await openForTest(terminal, { exclusive: true });
    const lockFile = folder();
    await rejection(open(terminal, { exclusive: { lockFile } }));
    expect(fs.readdirSync(lockFile)).toEqual([]);
  });

  test("that has become another's is not removed", async () => {
    const { file, take } = setUp();
    const dev = await take();
    fs.writeFileSync(file, `${process.ppid}\n`);
    await dev.close();
    expect(fs.existsSync(file)).toBe(true);
  });

  test('in a missing folder is a clear error', async () => {
    const lockFile = path.join(folder(), 'missing');
    const error = await rejection(open(pty().path, { exclusive: { lockFile } }));
    expect(error).toMatchObject({ code: 'ENOENT', hint: expect.stringMatching(/lock file/) });
  });
});

describe('lock', () => {
  async function twoOpeners() {
    const file = fileWith('');
    return [await openForTest(file, FILE), await openForTest(file, FILE), file];
  }

  test('is the lock that flock(1) sees', async () => {
    const [a, , file] = await twoOpeners();
    await a.lock({ shared: true });
    expect([flockIsFree(file, '-s'), flockIsFree(file), a.guards]).toEqual([true, false, []]);
    await a.lock();
    expect([flockIsFree(file, '-s'), a.guards]).toEqual([
      false,
      [{ kind: 'flock', enforced: false }],
    ]);
    a.unlock();
    expect([flockIsFree(file), a.guards]).toEqual([true, []]);
  });

  test('waits for the holder, unless told not to', async () => {
    const [a, b] = await twoOpeners();
    await a.lock();
    const error = await rejection(b.lock({ wait: false }));
    expect(error).toMatchObject({ code: 'EBUSY', holders: [{ pid: process.pid }] });
    const waiting = b.lock();
    expect(await staysPending(waiting)).toBe(true);
    a.unlock();
    await waiting;
    expect(b.guards).toHaveLength(1);
  });

  test('a wait ends with a timeout, an abort or close, and takes no lock afterwards', async () => {
    const [a, b, file] = await twoOpeners();
    await a.lock();
    expect((await rejection(b.lock({ timeout: 20 }))).code).toBe('ETIMEDOUT');
    expect((await rejection(b.lock({ signal: AbortSignal.timeout(20) }))).code).toBe('ABORT_ERR');
    const waiting = rejection(b.lock());
    await b.close();
    expect((await waiting).code).toBe('ERR_DEVICE_CLOSED');
    a.unlock();
    expect(flockIsFree(file)).toBe(true);
  });
});

test('a Worker that is terminated at any step of taking a lock file leaves none', async () => {
  const busy = ({ openSync }, file, lockFile) => {
    const cycle = () =>
      openSync(file, { expect: { type: 'file' }, exclusive: { lockFile } }).closeSync();
    cycle();
    require('node:worker_threads').parentPort.postMessage('busy');
    for (;;) cycle();
  };
  const main = async ({ sleep }, source, locks) => {
    const { once } = require('node:events');
    const { Worker } = require('node:worker_threads');
    for (let round = 0; round < 40; round++) {
      const worker = new Worker(source, { eval: true });
      await once(worker, 'message');
      await sleep(1);
      await worker.terminate();
      const left = require('node:fs').readdirSync(locks);
      if (left.length > 0) return left;
    }
    return [];
  };
  const locks = folder();
  expect(await inChild(main, [sourceOf(busy, [fileWith(''), locks]), locks])).toEqual([]);
});
