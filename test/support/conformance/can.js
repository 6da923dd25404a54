'use strict';

// Each scenario gets `bus`, the controls of an interface named can0 that carries CAN FD.

const { once } = require('node:events');
const { CanSocket } = require('devnode/can');
const { framesOf } = require('../can');

const SHORT = { timeout: 50 };
const FRAMES = [
  { id: 0x123, data: Buffer.of(1, 2, 3) },
  { id: 0x123, extended: true },
  { id: 0x1fff_ffff, extended: true, remote: true, remoteLength: 4 },
  { id: 0x7ff, remote: true },
  { id: 0x456, canFd: true, bitRateSwitch: true, data: Buffer.alloc(9, 0xff) },
  { id: 0x44, error: true, data: Buffer.alloc(8) },
];

const brief = ({ timestampNs, data, ...rest }) => ({
  ...rest,
  data: data.toString('hex'),
  isStamped: timestampNs > 10n ** 18n,
});
const idOf = ({ id }) => id;
const codeOf = ({ code }) => code;

async function allThatCame(can) {
  const frames = [];
  for (let frame; (frame = await can.receive({ timeout: 0 }).catch(() => undefined));)
    frames.push(brief(frame));
  return frames;
}

module.exports = {
  async 'which sockets get which frames'({ see, use }) {
    const choices = [
      {},
      { canFd: true, errorFrames: true },
      { filters: [] },
      { filters: [{ id: 0x100, mask: 0x700 }] },
      {
        filters: [
          { id: 0x123, extended: false },
          { id: 0x120, mask: 0x7f0, extended: false },
        ],
      },
      { filters: [{ id: 0x123, extended: true }] },
      { filters: [{ id: 0, mask: 0, remote: true }] },
      { filters: [{ id: 0x123, invert: true }], canFd: true },
    ];
    const sockets = [];
    for (const options of choices) sockets.push(await use(CanSocket.open('can0', options)));
    const sender = await use(CanSocket.open('can0', { canFd: true, receiveOwn: true }));
    const quiet = await use(CanSocket.open('can0', { loopback: false, filters: [] }));
    for (const frame of FRAMES) await sender.send(frame);
    for (const can of [...sockets, sender]) await see(() => allThatCame(can));
    await sender.setFilters([{ id: 2 }]);
    for (const id of [1, 2]) sockets[2].sendSync({ id });
    await quiet.send({ id: 2, data: [1] });
    await see(() => brief(sender.receiveSync()));
    await see(() => sender.receive(SHORT));
    await see(() => sender.receiveSync(SHORT));
  },

  async 'an interface that goes down and comes up again'({ see, use, bus }) {
    const [sender, idle, busy] = [
      await use(CanSocket.open('can0')),
      await use(CanSocket.open('can0')),
      await use(CanSocket.open('can0')),
    ];
    await sender.send({ id: 1 });
    await busy.receive();
    const waiting = [busy.receive(), framesOf(busy, 1)].map((call) => call.catch(codeOf));
    bus.setUp(false);
    await see(() => busy.send({ id: 2 }));
    await see(() => Promise.all(waiting));
    await see(() => idle.receive().then(idOf));
    await see(() => idle.receive());
    await see(() => idle.receiveSync());
    await see(() => CanSocket.open('can0'));
    await see(() => CanSocket.listSync().map(({ name, up, canFd }) => [name, up, canFd]));
    bus.setUp(true);
    await see(() => sender.send({ id: 3 }));
    await see(async () => [await idle.receive(), await busy.receive()].map(idOf));
    bus.setUp(false);
    bus.setUp(true);
    await Promise.all([4, 5].map((id) => sender.send({ id })));
    await see(async () => (await framesOf(idle, 2)).map(idOf));
  },

  async 'an interface that is removed'({ see, use, bus }) {
    const [sender, idle, busy] = [
      await use(CanSocket.open('can0')),
      await use(CanSocket.open('can0')),
      await use(CanSocket.open('can0', { filters: [] })),
    ];
    for (const id of [1, 2]) await sender.send({ id });
    const events = [once(idle, 'disconnect').then(([error]) => error.message), once(idle, 'close')];
    const waiting = framesOf(busy, 1).catch(({ message }) => message);
    bus.unplug();
    await see(() => sender.send({ id: 3 }));
    await see(() => Promise.all([waiting, ...events]));
    await see(() => [sender.closed, idle.closed, busy.closed]);
    await see(async () => [await idle.receive(), ...(await framesOf(idle, 1))].map(idOf));
    await see(() => idle.receive());
    await see(() => idle.setFilters([]));
    await see(() => CanSocket.open('can0'));
    bus.plug();
    await see(() => idle.send({ id: 4 }));
    await see(async () => (await use(CanSocket.open('can0'))).send({ id: 5 }));
  },
};
