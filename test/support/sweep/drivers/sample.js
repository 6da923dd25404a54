'use strict';

// The sample module's own nodes, which stand for the drivers that users write.

const { resetSample, setControl, waitForControl } = require('../../sample-record');
const {
  arrives,
  atEnd,
  close,
  countsCalls,
  fails,
  heldUntil,
  onlyLength,
  open,
  pattern,
  read,
  recorded,
  waits,
  write,
} = require('../steps');

const DATA = pattern(3000);
const set = (name, value) => () => setControl(name, value);
const onceAsleep = (name, value) => async () => {
  await waitForControl('sleepers', 1);
  setControl(name, value);
};

const row = (name, steps, driver = `devnode-${name}`) => ({
  driver,
  path: `/dev/devnode-${name}`,
  steps: [resetSample, ...(steps.some(({ call }) => call === 'open') ? [] : [open()]), ...steps],
});
const takes = (name) => [write(DATA), arrives(DATA, recorded(name, 'write'))];

module.exports = {
  'the sample module': {
    down: [resetSample],
    rows: [
      row('buffer', [
        atEnd(read(1)),
        ...takes('buffer'),
        read(64, { position: 5 }),
        fails(write(DATA)),
      ]),
      row('jiffies', [read(16, { steady: onlyLength }), fails(read(7)), fails(write('x'))]),
      row('page', [write(DATA), read(64, { position: 5 })]),
      row('queue', [waits(read(1)), set('queue/write_limit', 1000), ...takes('queue'), read(100)]),
      row('nopoll', [waits(read(1)), ...takes('nopoll'), read(100)]),
      row('mute', [read(64), ...takes('mute')]),
      row('ondemand', [read(64), set('ondemand/delay_ms', -1), waits(read(64))]),
      row('sleepy', [
        waits(read(64)),
        waits(write('never')),
        heldUntil(onceAsleep('sleepy/awake', 1), read(64)),
        set('sleepy/awake', 0),
        heldUntil(onceAsleep('sleepy/awake', 1), write(DATA)),
        arrives(DATA, recorded('sleepy', 'write')),
      ]),
      row('lazy', [
        set('lazy/stall', 1),
        heldUntil(onceAsleep('lazy/stall', 0), write(pattern(10_000))),
        close(),
        arrives(pattern(10_000), recorded('lazy', 'deliver')),
      ]),
      row('lazy', [set('lazy/medium', 0), fails(open())], 'devnode-lazy with no medium'),
      row('badpoll', [read(64), ...takes('badpoll')]),
      row('zerowrite', takes('zerowrite')),
      row('request', [read(64), read(64), countsCalls('request')]),
      row('convert', [read(64), countsCalls('convert')]),
      row('command', [waits(read(64)), write('ask'), read(64), countsCalls('command')]),
    ],
  },
};
