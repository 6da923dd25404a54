'use strict';

// The tests of `GpioLines.waitFor`, which run on the simulation and on the sample module.

const { rejection, staysPending } = require('./observe');

/** `request(options)` returns two inputs that start low, and `drive(index, level)` moves one. */
function testWaitFor(request, drive) {
  const pulse = (index) => [true, false].forEach((level) => drive(index, level));

  test('it resolves at once if the levels are so, and else when all of them are', async () => {
    const lines = await request({ edge: 'both' });
    await lines.waitFor([false, false]);
    const both = lines.waitFor([true, true]);
    pulse(0);
    drive(1, true);
    expect(await staysPending(both)).toBe(true);
    await lines.waitFor([undefined, 1]);
    pulse(0);
    await both;
  });

  test.each(['both', 'rising'])(
    'with edge %p, a pulse counts unless it came before the call',
    async (edge) => {
      const lines = await request({ edge });
      pulse(0);
      const error = await rejection(lines.waitFor([true, undefined], { timeout: 50 }));
      expect(error.code).toBe('ETIMEDOUT');
      for (let round = 0; round < 20; round++) {
        const waits = [1, 2].map(() => lines.waitFor([true, undefined]));
        for (let turn = 0; turn < round; turn++) await new Promise(setImmediate);
        pulse(0);
        await Promise.all(waits);
      }
      expect(await lines.readEvents()).toHaveLength(edge === 'both' ? 42 : 21);
    },
  );

  test('a loop over the events gets them all, and hides none from it', async () => {
    const lines = await request({ edge: 'both' });
    const edges = [];
    const loop = (async () => {
      for await (const { edge } of lines.events()) if (edges.push(edge) === 4) break;
    })();
    await staysPending(loop, 5);
    pulse(0);
    const waiting = lines.waitFor([true, undefined]);
    expect(await staysPending(waiting)).toBe(true);
    pulse(0);
    await Promise.all([waiting, loop]);
    expect(edges).toEqual(['rising', 'falling', 'rising', 'falling']);
  });

  test('it refuses to wait for an edge that is not reported, and ends with an abort or a close', async () => {
    const lines = await request({ edge: ['falling', 'rising'] });
    const messageFor = async (values) => (await rejection(lines.waitFor(values))).message;
    expect(await messageFor([true, undefined])).toContain("edge 'rising'");
    expect(await messageFor([false, true])).toContain("edge 'both'");
    expect(await messageFor([true])).toContain('one entry a line');
    const stop = new AbortController();
    const aborted = rejection(lines.waitFor([undefined, true], { signal: stop.signal }));
    const closed = rejection(lines.waitFor([undefined, true]));
    await staysPending(closed, 5);
    stop.abort();
    expect((await aborted).code).toBe('ABORT_ERR');
    await lines.close();
    expect((await closed).code).toBe('ERR_DEVICE_CLOSED');
  });
}

module.exports = { testWaitFor };
