'use strict';

// A process that runs short of something, or is disturbed. Each test has a process of its own.

const { inChild, sourceOf, startChild } = require('../support/child');
const { SHORT_OF_MEMORY } = require('../support/memory-limit');
const { attempt } = require('../support/observe');
const { fifo, fileWith, folder, pty } = require('../support/terminals');

test('with no signals left to queue, a call on a thread still times out', async () => {
  const main = async ({ open, rejection, thrown }, terminal) => {
    const dev = await open(terminal, { io: 'thread' });
    const options = { timeout: 50 };
    return [await rejection(dev.read(1, options)), thrown(() => dev.readSync(1, options))];
  };
  const errors = await inChild(main, [pty().path], { under: ['prlimit', '--sigpending=0'] });
  expect(errors.map(({ code }) => code)).toEqual(['ETIMEDOUT', 'ETIMEDOUT']);
});

test('EMFILE at any step of an open is a clear error, and leaves no fd or lock file', async () => {
  const main = async ({ open, openFiles, openPty, openSync }, terminal, lockFile) => {
    const fs = require('node:fs');
    const options = { exclusive: { lockFile } };
    const openers = [() => open(terminal, options), () => openSync(terminal, options)];
    await (await open(terminal, options)).close();
    const outcomes = [];
    for (const opener of [...openers, () => openPty().master]) {
      for (let spare = 0; spare < 5; spare++) {
        const before = openFiles().length;
        const filler = [];
        try {
          for (;;) filler.push(fs.openSync('/dev/null'));
        } catch {
          filler.splice(0, spare).forEach((fd) => fs.closeSync(fd));
        }
        let outcome = 'opened';
        try {
          await (await opener()).close();
        } catch ({ code, hint }) {
          outcome = `${code} ${hint.includes('ulimit -n')}`;
        }
        filler.forEach((fd) => fs.closeSync(fd));
        outcomes.push(
          `${outcome}, ${openFiles().length - before} ${fs.readdirSync(lockFile).length}`,
        );
      }
    }
    return [...new Set(outcomes)];
  };
  const under = ['prlimit', '--nofile=100'];
  const outcomes = await inChild(main, [pty().path, folder()], { under });
  expect(outcomes).toEqual(['EMFILE true, 0 0', 'opened, 0 0']);
});

test("an ioctl's error survives when the names of requests cannot be loaded", async () => {
  const main = ({ openSync, thrown }) => {
    const fs = require('node:fs');
    const dev = openSync('/dev/null');
    const filler = [];
    thrown(() => {
      for (;;) filler.push(fs.openSync('/dev/null'));
    });
    const fail = () => thrown(() => dev.ioctlSync(0x5413, Buffer.alloc(8)));
    const first = fail();
    filler.forEach((fd) => fs.closeSync(fd));
    return [first, fail()].map(({ code, request }) => `${code} ${request}`);
  };
  const errors = await inChild(main, [], { under: ['prlimit', '--nofile=100'] });
  expect(errors).toEqual(['ENOTTY 0x5413', 'ENOTTY TIOCGWINSZ']);
});

test('no memory for a frame or a mapping is ENOMEM, and the device goes on', async () => {
  const main = async ({ open, thrown }, file) => {
    const { withSpareMemory } = require('./test/support/memory-limit');
    const FIONREAD = 0x541b;
    const dev = await open(file, { expect: { type: 'file' } });
    const call = dev.prepare(FIONREAD, Buffer.alloc(16 << 20));
    const errors = await withSpareMemory(8 << 20, () => [
      thrown(() => call.runSync()),
      thrown(() => dev.map({ length: 1 << 30 })),
    ]);
    return [errors.map(({ code }) => code), call.runSync(), String(await dev.read(9))];
  };
  const result = await inChild(main, [fileWith('kept')], SHORT_OF_MEMORY);
  expect(result).toEqual([['ENOMEM', 'ENOMEM'], 0, 'kept']);
});

test('a read on a thread loses no byte for lack of memory', async () => {
  const main = async ({ open }, file) => {
    const { withSpareMemory } = require('./test/support/memory-limit');
    const dev = await open(file, { io: 'thread', expect: { type: 'fifo' } });
    await dev.write('kept');
    // Room for the thread's buffer or for the caller's, but not for both.
    const first = await withSpareMemory(24 << 20, () => dev.read(16 << 20).catch(() => ''));
    await dev.write('!');
    return `${first}${await dev.readUntil('!')}`;
  };
  expect(await inChild(main, [fifo()], SHORT_OF_MEMORY)).toBe('kept!');
});

test('an ioctl whose result finds no memory leaves none of its own behind', async () => {
  const main = async ({ addonThreads, open, rejection }, file) => {
    const { addressSpace, withSpareMemory } = require('./test/support/memory-limit');
    const FIONREAD = 0x541b;
    const dev = await open(file, { expect: { type: 'file' } });
    const argument = Buffer.alloc(16 << 20);
    await dev.ioctl(FIONREAD, Buffer.alloc(4));
    const before = addressSpace();
    // The call is under way, with its own copy of the argument, when memory runs short.
    const call = rejection(dev.ioctl(FIONREAD, argument));
    while (addonThreads().length > 0);
    const { message } = await withSpareMemory(8 << 20, () => call);
    return [message, addressSpace() - before < argument.length];
  };
  const result = await inChild(main, [fileWith('kept')], SHORT_OF_MEMORY);
  expect(result).toEqual([expect.stringMatching(/allocation failed/), true]);
});

test('a storm of signals loses no byte and fails no call', async () => {
  const main = async ({ open, openPty }) => {
    const { randomBytes } = require('node:crypto');
    let signals = 0;
    process.on('SIGUSR2', () => signals++);
    process.stdout.write(' ');
    const { master, path } = openPty();
    const [dev, threaded] = [await open(path), await open(path, { io: 'thread' })];
    await dev.setTermios({ c_iflag: 0, c_oflag: 0, c_lflag: 0 });
    for (let round = 0; round < 10 || signals < 500; round++) {
      const data = randomBytes(20_000);
      const slave = round % 2 ? dev : threaded;
      const [, there] = await Promise.all([master.write(data), slave.readExactly(data.length)]);
      const [, back] = await Promise.all([slave.write(there), master.readExactly(data.length)]);
      await slave.setTermios({}, 'drain');
      await slave.ioctl(0x5413, Buffer.alloc(8));
      slave.writeSync('?');
      master.writeSync(master.readSync(1));
      if (!back.equals(data) || String(slave.readSync(1)) !== '?') return 'corrupt';
    }
    // The handler must stay until the end, or the storm would kill the process.
    process.stdout.write('"intact"', () => process.kill(process.pid, 'SIGKILL'));
  };
  const { child, ended, ready } = startChild(main);
  await ready();
  const storm = setInterval(() => {
    // Deno's child.kill sends only the first signal.
    for (let i = 0; i < 50; i++) attempt(() => process.kill(child.pid, 'SIGUSR2'));
  }, 1);
  child.on('exit', () => clearInterval(storm));
  const { stdout, stderr } = await ended;
  expect([stdout, stderr]).toEqual([' "intact"', '']);
});

test('a Worker can be terminated inside any call of the addon', async () => {
  const busy = ({ allocate, openPty, thrown }) => {
    const { master } = openPty();
    const memory = allocate(8);
    require('node:worker_threads').parentPort.postMessage('busy');
    for (;;) {
      for (let i = 0; i < 50; i++) master.stat();
      memory.write64(0, memory.address);
      thrown(() => master.seek(0));
      master.ioctlSync(0x5413, Buffer.alloc(8), { timeout: 60_000 });
    }
  };
  const main = async ({ openFiles, until }, source) => {
    const { once } = require('node:events');
    const { Worker } = require('node:worker_threads');
    for (let round = 0; round < 15; round++) {
      const worker = new Worker(source, { eval: true });
      await once(worker, 'message');
      await worker.terminate();
    }
    // A thread that is slow to stop keeps its fd a little longer than the Worker lives.
    return until(() => !openFiles().some((file) => file.includes('ptmx')));
  };
  expect(await inChild(main, [sourceOf(busy)])).toBe(true);
});

test('a thread that cannot start fails only the calls that need one', async () => {
  const main = async ({ open, openSync, rejection }, file) => {
    const options = { expect: { type: 'file' } };
    const [dev, other] = [openSync(file, options), openSync(file, options)];
    require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nproc=1']);
    // The kernel lets root pass the limit.
    if (process.getuid() === 0) process.setuid(65534);
    const calls = [dev.read(9), dev.write('x'), dev.batch([[0x5451]]), open('/dev/null')];
    const errors = await Promise.all(calls.map(rejection));
    await other.close();
    const outcome = [errors, String(dev.readSync(9)), other.closed];
    // A sanitizer would want a thread of its own at exit.
    process.stdout.write(JSON.stringify(outcome), () => process.kill(process.pid, 'SIGKILL'));
  };
  const { stdout, stderr } = await startChild(main, [fileWith('kept')]).ended;
  expect(stderr).toBe('');
  const [errors, ...rest] = JSON.parse(stdout);
  expect(errors.map(({ code }) => code)).toEqual(Array(4).fill('ERR_DEVICE_LIMIT'));
  expect([errors[1].bytesWritten, errors[2].index, ...rest]).toEqual([0, 0, 'kept', true]);
});
