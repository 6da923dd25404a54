'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const { open, openPty } = require('devnode');
const { TIOCGEXCL, TIOCGWINSZ } = require('devnode/uapi/asm/ioctls');
const { inChild, sourceOf } = require('../../support/child');
const { addonThreads, openFiles, rejection, thrown, until } = require('../../support/observe');
const {
  fifo,
  fileWith,
  folder,
  later,
  openForTest,
  pty,
  rawPty,
} = require('../../support/terminals');

const FILE = { expect: { type: 'file' } };

async function lockedFile() {
  const file = fileWith('');
  await openForTest(file, { ...FILE, exclusive: true });
  return file;
}

/** Leaves a read waiting in the reactor, another on a thread, and a lock wait. */
async function startWaiting({ open }, terminal, locked) {
  const devices = [await open(terminal), await open(terminal, { io: 'thread' })];
  const file = await open(locked, { expect: { type: 'file' } });
  return [
    [...devices, file],
    [...devices.map((dev) => dev.read(1)), file.lock()],
  ];
}

describe('close', () => {
  test.each(['close', 'closeSync'])(
    '%s settles each call once, and may be repeated',
    async (method) => {
      const [terminal, locked] = [pty().path, await lockedFile()];
      const before = openFiles();
      const [devices, calls] = await startWaiting({ open }, terminal, locked);
      const errors = Promise.all(calls.map(rejection));
      let closes = 0;
      for (const dev of devices) {
        dev.on('close', () => closes++);
        await Promise.all([dev[method](), dev.close(), dev.closeSync()]);
        expect([dev.closed, dev.fd]).toEqual([true, -1]);
      }
      expect((await errors).map(({ code }) => code)).toEqual(Array(3).fill('ERR_DEVICE_CLOSED'));
      expect([closes, openFiles()]).toEqual([3, before]);
    },
  );

  test('every call on a closed device says so', async () => {
    const { dev } = await rawPty();
    await dev[Symbol.asyncDispose]();
    const calls = [
      dev.read(1),
      dev.write('x'),
      dev.poll('in'),
      dev.lock(),
      dev.ioctl(TIOCGWINSZ),
      dev.batch([]),
      dev.setTermios({}),
    ];
    const actions = [
      () => dev.stat(),
      () => dev.seek(0),
      () => dev.unlock(),
      () => dev.getTermios(),
      () => dev.map({ length: 1 }),
      () => dev.stream(),
      () => dev.readSync(1),
      () => dev.ioctlSync(0),
    ];
    const errors = [...(await Promise.all(calls.map(rejection))), ...actions.map(thrown)];
    expect(new Set(errors.map(({ code }) => code))).toEqual(new Set(['ERR_DEVICE_CLOSED']));
  });

  test('work in flight never reaches the file that reuses the fd', async () => {
    const victim = fileWith('');
    for (let round = 0; round < 200; round++) {
      const dev = await open('/dev/null');
      const writes = Promise.allSettled(Array.from({ length: 5 }, () => dev.write('stray')));
      if (round % 2) dev.closeSync();
      else dev.close();
      const fd = fs.openSync(victim, 'a');
      await Promise.all([writes, dev.close()]);
      fs.closeSync(fd);
    }
    expect(fs.readFileSync(victim, 'utf8')).toBe('');
  });

  test('an idle terminal notices a hang-up', async () => {
    const { master, dev } = await rawPty();
    const closed = once(dev, 'close');
    const disconnected = once(dev, 'disconnect');
    await master.close();
    await Promise.all([until(() => dev.closed), disconnected, closed]);
    expect(thrown(() => dev.ioctlSync(TIOCGWINSZ)).code).toBe('ERR_DEVICE_DISCONNECTED');
  });
});

describe('the process', () => {
  test('process.exit() does not wait for a read or a lock', async () => {
    const main = `async (tools, ...args) => {
      await (${startWaiting})(tools, ...args);
      await tools.until(() => tools.addonThreads().length >= 2);
      process.exit(0);
    }`;
    expect(await inChild(main, [pty().path, await lockedFile()])).toBeUndefined();
  });

  test('exits by itself with idle or unreferenced devices', async () => {
    const main = `async (tools, terminal, locked) => {
      (await tools.open(terminal)).on('disconnect', () => {});
      const [devices] = await (${startWaiting})(tools, terminal, locked);
      for (const dev of devices) dev.unref();
      return 'done';
    }`;
    expect(await inChild(main, [pty().path, await lockedFile()])).toBe('done');
  });

  test('stays for a waiting call, whose promise resolves in an otherwise idle loop', async () => {
    const main = async ({ open }, file, io) => {
      const dev = await open(file, { io, expect: { type: 'fifo' } });
      const reading = dev.read(9);
      dev.unref().ref();
      const script = 'sleep 0.2; printf late > "$0"';
      require('node:child_process').spawn('sh', ['-c', script, file], { stdio: 'ignore' }).unref();
      return String(await reading);
    };
    for (const io of ['auto', 'thread']) expect(await inChild(main, [fifo(), io])).toBe('late');
  });

  test('fs stays responsive on one pool thread with dozens of reads and locks waiting', async () => {
    const main = `async (tools, ...args) => {
      for (let i = 0; i < 40; i++) await (${startWaiting})(tools, ...args);
      await tools.until(() => tools.addonThreads().length >= 80);
      console.log(JSON.stringify(await require('node:fs/promises').readFile(args[1], 'utf8')));
      process.exit(0);
    }`;
    const env = { UV_THREADPOOL_SIZE: '1' };
    expect(await inChild(main, [pty().path, await lockedFile()], { env })).toBe('');
  });

  test('waiting on many terminals takes no thread', async () => {
    const reads = Array.from({ length: 100 }, () =>
      pty()
        .master.read(1)
        .catch(() => undefined),
    );
    await until(() => addonThreads().length === 0);
    expect(reads).toHaveLength(100);
  });

  test('many calls can share a signal without a warning or a leftover listener', async () => {
    const { getEventListeners } = require('node:events');
    const controller = new AbortController();
    const { signal } = controller;
    const reads = Array.from({ length: 20 }, () => rejection(pty().master.read(1, { signal })));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort();
    expect(new Set((await Promise.all(reads)).map(({ code }) => code))).toEqual(
      new Set(['ABORT_ERR']),
    );
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });
});

describe('garbage collection', () => {
  test('closes a forgotten device, and spares one with a waiter, a listener or a mapping', async () => {
    const main = async ({ open, openFiles, openPty, until }, forgotten, mapped) => {
      const options = { expect: { type: 'file' } };
      const [waited, heard] = [openPty(), openPty()];
      const warnings = [];
      process.on('warning', ({ code }) => warnings.push(code));
      const reading = open(waited.path).then((dev) => dev.read(9));
      let hungUp = false;
      await open(heard.path).then((dev) => void dev.once('disconnect', () => (hungUp = true)));
      const mapping = await open(mapped, options).then((dev) => dev.map({ length: 1 }));
      await open(forgotten, options).then(() => undefined);
      await until(() => globalThis.gc() ?? !openFiles().includes(forgotten));
      await waited.master.write('kept\n');
      await heard.master.close();
      await until(() => hungUp);
      return [String(await reading), mapping.read8(0), warnings[0]];
    };
    const result = await inChild(main, [fileWith(''), fileWith('A')], { flags: ['--expose-gc'] });
    expect(result).toEqual(['kept\n', 65, 'DEVNODE_UNCLOSED']);
  });

  test('frees a closed device that had a listener or a stream', async () => {
    const main = async ({ open, until }) => {
      const use = async (listen) => {
        const dev = await open('/dev/null');
        listen(dev);
        await dev.close();
        return new WeakRef(dev);
      };
      const devices = [await use((dev) => dev.on('close', () => {})), await use((d) => d.stream())];
      return until(() => globalThis.gc() ?? devices.every((dev) => dev.deref() === undefined));
    };
    expect(await inChild(main, [], { flags: ['--expose-gc'] })).toBe(true);
  });
});

describe('Workers', () => {
  const { Worker } = require('node:worker_threads');

  async function startWorker(main, args) {
    const post = `console.log = (line) => require('node:worker_threads').parentPort.postMessage(line);`;
    const worker = new Worker(post + sourceOf(main, args), { eval: true });
    later(() => worker.terminate());
    const [line] = await once(worker, 'message');
    return [worker, JSON.parse(line)];
  }

  test('several use devices at once', async () => {
    const main = async ({ open, openPty }, word) => {
      const { master, path } = openPty();
      const dev = await open(path, { exclusive: true });
      const reading = dev.readUntil('\n');
      await master.write(`${word}\n`);
      return String(await reading);
    };
    const workers = await Promise.all(['a', 'b', 'c'].map((word) => startWorker(main, [word])));
    expect(workers.map(([, line]) => line)).toEqual(['a\n', 'b\n', 'c\n']);
  });

  test('terminate() in mid-call releases fds, locks and threads', async () => {
    const main = `async (tools, held, lockFile, ...args) => {
      const dev = await tools.open(held, { exclusive: { lockFile } });
      await (${startWaiting})(tools, ...args);
      (async () => { for (;;) await dev.ioctl(0x5413, Buffer.alloc(8)); })();
      return 'busy';
    }`;
    const [held, lockFile] = [pty().path, folder()];
    const witness = await openForTest(held);
    const args = [held, lockFile, pty().path, await lockedFile()];
    // Deno opens an epoll fd and an eventfd of its own at some point.
    const files = () => openFiles().filter((file) => !process.versions.deno || !/^anon/.test(file));
    const before = files();
    for (let round = 0; round < 5; round++) {
      const [worker] = await startWorker(main, args);
      await worker.terminate();
      // Teardown waits only so long for a thread that is not being scheduled.
      await until(() => addonThreads().length === 0 && files().length === before.length);
      expect([witness.ioctlSync(TIOCGEXCL), fs.readdirSync(lockFile)]).toEqual([0, []]);
    }
    expect(files()).toEqual(before);
  });

  test.each(['auto', 'thread'])("terminate() ends a readSync with io '%s'", async (io) => {
    const main = ({ openSync }, terminal, io) => {
      const dev = openSync(terminal, { io });
      setTimeout(() => dev.writeSync('reading') && dev.readSync(1));
      return 'opened';
    };
    const { master, path } = openPty();
    later(() => master.close());
    const [worker] = await startWorker(main, [path, io]);
    await master.readExactly(7);
    expect(await worker.terminate()).toBe(1);
  });
});
