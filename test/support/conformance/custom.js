'use strict';

const { _IO, listDevices, open } = require('devnode');
const sample = require('../sample');

const [IOCTL, QUEUE] = ['/dev/devnode-ioctl', '/dev/devnode-queue'];
const SHORT = { timeout: 50 };

module.exports = {
  async 'typed ioctls, with pointers and a status'({ see, use }) {
    const dev = await use(open(IOCTL));
    await see(() => dev.ioctl(sample.SAMPLE_GET_CONFIG));
    await see(() => dev.ioctl(sample.SAMPLE_SET_CONFIG, { mode: 1, rate: 9, label: 'left' }));
    await see(() => dev.ioctlSync(sample.SAMPLE_GET_CONFIG));
    await see(() => dev.ioctlSync(sample.SAMPLE_ECHO, 77));
    await see(() => dev.ioctl(sample.SAMPLE_SCRAMBLE, { data: Buffer.from('abc') }));
    await see(() => dev.ioctl(sample.SAMPLE_DIVIDE, { dividend: 17, divisor: 5 }));
    const rx = Buffer.alloc(2);
    const segments = [{ tx: Buffer.from('ok'), rx }];
    await see(async () => [await dev.ioctl(sample.SAMPLE_RUN_CHAIN, { segments }), rx]);
    const raw = Buffer.alloc(24);
    await see(() => [dev.ioctlSync(sample.SAMPLE_GET_CONFIG.number, raw), raw]);
    await see(() => dev.prepare(sample.SAMPLE_GET_CONFIG).run());
  },

  async 'ioctls that fail, alone and in a batch'({ see, use }) {
    const dev = await use(open(IOCTL));
    const byZero = [sample.SAMPLE_DIVIDE, { dividend: 1, divisor: 0 }];
    await see(() => dev.ioctl(...byZero));
    await see(() => dev.ioctlSync(_IO('k', 99)));
    await see(() => dev.batch([[sample.SAMPLE_ECHO, 1], byZero, [sample.SAMPLE_ECHO, 2]]));
    await see(() => dev.ioctlSync(sample.SAMPLE_GET_CONFIG.number, 0));
    await see(() => dev.getTermiosSync());
  },

  async 'an ioctl that sleeps until a timeout, an abort or a close'({ see, use }) {
    const dev = await use(open(IOCTL));
    await see(() => dev.ioctl(sample.SAMPLE_SLEEP, 0, SHORT));
    await see(() => dev.ioctlSync(sample.SAMPLE_SLEEP, 0, SHORT));
    await see(() => dev.ioctl(sample.SAMPLE_SLEEP, 0, { signal: AbortSignal.timeout(50) }));
    const sleeping = see(() => dev.ioctl(sample.SAMPLE_SLEEP, 0));
    await see(() => dev.ioctl(sample.SAMPLE_ECHO, 5));
    await dev.close();
    await sleeping;
    await see(() => dev.ioctl(sample.SAMPLE_ECHO, 5));
  },

  async 'reads, writes and polls'({ see, use, setPriority }) {
    const dev = await use(open(QUEUE));
    await see(() => dev.io);
    await see(() => dev.read(4, SHORT));
    await see(() => dev.readSync(4, SHORT));
    await see(() => dev.poll(['in', 'out']));
    const reading = dev.readUntil(';');
    await see(() => dev.write('one;two'));
    await see(() => reading);
    await see(() => dev.readExactly(5, SHORT));
    await see(() => dev.writeSync('345'));
    await see(() => dev.readExactly(6));
    await see(() => dev.poll(['pri'], SHORT));
    setPriority(true);
    await see(() => dev.poll(['in', 'pri']));
    await see(() => dev.seek(0));
    await see(() => dev.sync());
    await see(() => dev.map({ length: 4096 }));
  },

  async 'opening: access, identity and what is missing'({ see, use }) {
    const reader = await use(open(QUEUE, { access: 'r', expect: { driver: 'devnode-sample' } }));
    await see(() => reader.write('x'));
    await see(() => open(QUEUE, { expect: { major: 241 } }));
    await see(() => open(QUEUE, { expect: { subsystem: 'tty' } }));
    await see(() => open('/dev/devnode-missing'));
    await see(() => open(`${QUEUE}/below`));
    await see(() => open('/dev'));
    const [{ path, type, major, minor, subsystem, driver }] = await listDevices({ path: QUEUE });
    await see(() => ({ path, type, major, minor, subsystem, driver }));
  },

  async 'exclusive opens and flock'({ see, use }) {
    const first = await use(open(QUEUE, { exclusive: { lockFile: true } }));
    await see(() => first.guards);
    await see(() => open(QUEUE, { exclusive: true }));
    await see(() => open(QUEUE, { exclusive: { lockFile: true } }));
    await see(() => open(QUEUE, { exclusive: true }).catch(({ holders }) => holders[0].pid));
    const second = await use(open(QUEUE));
    await see(() => second.lock({ wait: false }));
    await see(() => second.lock({ shared: true, ...SHORT }));
    const locking = second.lock();
    await first.close();
    await see(() => locking);
  },

  async 'a removal during a read'({ see, use, unplugQueue }) {
    const dev = await use(open(QUEUE));
    const told = new Promise((resolve) => dev.once('disconnect', resolve));
    const reading = dev.read(1).catch(({ code }) => code);
    unplugQueue();
    await see(() => reading);
    await see(async () => (await told).code);
    await see(() => dev.write('x').catch(({ code }) => code));
    await see(() => open(QUEUE));
  },

  async 'mapped memory'({ see, use }) {
    const dev = await use(open('/dev/devnode-page'));
    const memory = dev.map({ length: 4096 });
    memory.write32(8, 0xcafe);
    await see(() => [memory.read16(8), memory.read(7, 3)]);
    await see(() => dev.map({ length: 1 << 20 }));
    memory.close();
    await see(() => memory.read8(0));
  },
};
