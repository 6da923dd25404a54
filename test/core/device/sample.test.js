'use strict';

// Paced sampling, of a pty's window size. How punctual it is belongs in the benchmark.

const { once } = require('node:events');
const { Worker } = require('node:worker_threads');
const { TIOCGWINSZ, TIOCSWINSZ } = require('devnode/uapi/asm/ioctls');
const { inChild, sourceOf } = require('../../support/child');
const { addonThreads, openFiles, rejection, sleep, until } = require('../../support/observe');
const { pty, rawPty, stty } = require('../../support/terminals');

const sum = (blocks, key) => blocks.reduce((total, block) => total + block[key], 0);

async function gather(sampling, blocks = []) {
  for await (const block of sampling) blocks.push(block);
  return blocks;
}

test('blocks have what each run received, and no run comes before its time', async () => {
  const { master, path } = pty();
  stty(path, 'rows', '24', 'cols', '80');
  const before = process.hrtime.bigint();
  const blocks = await gather(
    master.prepare(TIOCGWINSZ).sample({ rateHz: 500, blockSize: 8, count: 20 }),
  );
  const after = process.hrtime.bigint();
  expect(blocks.map(({ count, sampleSize }) => `${count}x${sampleSize}`)).toEqual([
    '8x8',
    '8x8',
    '4x8',
  ]);
  expect(Buffer.concat(blocks.map(({ data }) => data)).toString('hex')).toBe(
    '1800500000000000'.repeat(20),
  );
  const times = blocks.flatMap(({ timestampsNs }) => [...timestampsNs]);
  expect(times.filter((time, i) => time < before + BigInt(i * 2e6) || time > after)).toEqual([]);
});

test('a close ends quietly a sampler that is still behind the queue', async () => {
  const { master } = pty();
  const earlier = master.batch(Array(1000).fill([TIOCGWINSZ])).catch(() => undefined);
  const sampling = gather(master.prepare(TIOCGWINSZ).sample({ rateHz: 1 }));
  await master.close();
  expect(sum(await sampling, 'count')).toBeLessThan(2);
  await earlier;
});

test('a raw buffer is the sample, and a request with no output gives its return value', async () => {
  const { master } = pty();
  const sizeOf = async (...call) =>
    (await gather(master.prepare(...call).sample({ rateHz: 1, count: 1 })))[0].sampleSize;
  expect([await sizeOf(TIOCGWINSZ.number, Buffer.alloc(12)), await sizeOf(TIOCSWINSZ, {})]).toEqual(
    [12, 4],
  );
});

test('every period is a sample, or is counted as missed or dropped', async () => {
  const options = { rateHz: 200_000, blockSize: 100, bufferSize: 200, count: 5000 };
  const sampling = pty().master.prepare(TIOCGWINSZ).sample(options);
  const before = process.hrtime.bigint();
  const blocks = [(await sampling.next()).value];
  await until(() => addonThreads().length === 0);
  await gather(sampling, blocks);
  expect(blocks).toHaveLength(3);
  expect(sum(blocks, 'count') + sum(blocks, 'dropped')).toBe(5000);
  // The last run was in the period that these add up to, counted from some time before the first.
  const periods = 5000 + sum(blocks, 'missed');
  const periodsSince = (time) => Number(blocks[2].timestampsNs.at(-1) - time) / 5000;
  expect(periodsSince(before)).toBeGreaterThanOrEqual(periods - 1);
  expect(periodsSince(blocks[0].timestampsNs[0])).toBeLessThan(periods);
});

test('other calls take their turns, and no sample falls inside a batch', async () => {
  const { master } = pty();
  const sampling = master.prepare(TIOCGWINSZ).sample({ rateHz: 50_000, blockSize: 50 });
  const blocks = [(await sampling.next()).value];
  const gathering = gather(sampling, blocks);
  const calls = [...Array(50).fill([TIOCSWINSZ, { ws_row: 1 }]), [TIOCSWINSZ, { ws_row: 2 }]];
  for (let round = 0; round < 100; round++) {
    await master.batch(calls);
    master.batchSync(calls);
  }
  const { length } = blocks;
  await until(() => blocks.length > length + 1);
  await master.close();
  await gathering;
  const rows = new Set(blocks.flatMap(({ data }) => [...data.filter((_, at) => at % 8 === 0)]));
  expect([...rows]).toEqual([0, 2]);
});

describe('it ends', () => {
  const SLOW = { rateHz: 0.001, blockSize: 10 };

  test('at a break or a cancellation, also in the middle of a long period', async () => {
    const call = pty().master.prepare(TIOCGWINSZ);
    for await (const block of call.sample({ ...SLOW, blockSize: 1 })) if (block) break;
    const sampling = call.sample(SLOW);
    const waiting = sampling.next();
    await sampling.return();
    await waiting;
    await until(() => addonThreads().length === 0);
  });

  test('at an abort or a timeout, after the samples that it had', async () => {
    const call = pty().master.prepare(TIOCGWINSZ);
    const controller = new AbortController();
    const blocks = [];
    const options = { rateHz: 1000, blockSize: 5, signal: controller.signal };
    const sampling = call.sample(options);
    await sampling.next();
    await sleep(100);
    controller.abort();
    expect((await rejection(gather(sampling, blocks))).code).toBe('ABORT_ERR');
    expect((await rejection(gather(call.sample({ ...SLOW, timeout: 20 })))).code).toBe('ETIMEDOUT');
    expect((await rejection(gather(call.sample(options)))).code).toBe('ABORT_ERR');
  });

  test('at a close that does not wait for the reader', async () => {
    const { master } = pty();
    const call = master.prepare(TIOCGWINSZ);
    const sampling = call.sample({ rateHz: 1000, blockSize: 1 });
    await sampling.next();
    master.closeSync();
    await gather(sampling);
    expect((await rejection(gather(call.sample(SLOW)))).code).toBe('ERR_DEVICE_CLOSED');
  });

  test("at a hang-up, a driver's error or an unexpected status", async () => {
    const { master, dev } = await rawPty();
    const failing = gather(dev.prepare(0x6b63).sample(SLOW));
    expect(await rejection(failing)).toMatchObject({ code: 'ENOTTY', requestNumber: 0x6b63 });
    const call = dev.prepare(TIOCGWINSZ);
    expect((await rejection(gather(call.sample({ ...SLOW, expectStatus: 1 })))).code).toBe('EIO');
    const ending = rejection(gather(call.sample({ rateHz: 1000 })));
    await master.close();
    expect((await ending).code).toBe('ERR_DEVICE_DISCONNECTED');
  });

  test('with its Worker', async () => {
    const main = async ({ openPty }) => {
      const call = openPty().master.prepare(0x5413, Buffer.alloc(8));
      for await (const { count } of call.sample({ rateHz: 10_000, blockSize: 10 })) {
        require('node:worker_threads').parentPort.postMessage(count);
      }
    };
    const worker = new Worker(sourceOf(main), { eval: true });
    await once(worker, 'message');
    await worker.terminate();
    await until(() => addonThreads().length === 0 && !openFiles().includes('/dev/ptmx'));
  });
});

test('a priority that the user may not have is EPERM, with the remedy', async () => {
  const main = async ({ openPty, rejection }) => {
    const call = openPty().master.prepare(0x5413, Buffer.alloc(8));
    await call.sample({ rateHz: 1, count: 1 }).next();
    if (process.getuid() === 0) process.setuid(65534);
    return (await rejection(call.sample({ rateHz: 1, priority: 5 }).next())).message;
  };
  const message = await inChild(main, [], { under: ['prlimit', '--rtprio=0'] });
  expect(message).toMatch(/^EPERM.*CAP_SYS_NICE/);
});

test.each([
  [undefined, /options/],
  [{}, /rateHz must be a number/],
  [{ rateHz: 0 }, /rateHz must be from/],
  [{ rateHz: 1, blocksize: 1 }, /did you mean 'blockSize'/],
  [{ rateHz: 1, priority: 100 }, /priority/],
  [{ rateHz: 1, blockSize: 2 ** 25 }, /^ERR_DEVICE_LIMIT/],
])('%j is refused at once', (options, message) => {
  expect(() => pty().master.prepare(TIOCGWINSZ).sample(options)).toThrow(message);
});
