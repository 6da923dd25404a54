'use strict';

// This file runs last. Once a chip has been removed while its lines were in use, Linux 6.1 oopses
// when the next chip with named lines is added.

const { GpioChip } = require('devnode/gpio');
const { closeAfterEach, expectGone } = require('../../support/bus-calls');
const { rejection } = require('../../support/observe');
const { setControl } = require('../../support/sample-record');
const { recordEvents } = require('../../support/serial');

const GONE = 'ERR_DEVICE_DISCONNECTED';
const REMOVED = [`disconnect ${GONE}`, 'close'];
const keep = closeAfterEach();

test('a GPIO chip and its lines hear of a removal, which ends a wait for events', async () => {
  setControl('gpio/spare');
  const chip = keep(await GpioChip.open({ label: 'devnode-spare' }));
  const [heard, unheard, waiting] = [0, 1, 2].map((line) =>
    keep(chip.requestSync([line], { direction: 'input' })),
  );
  // The chip has no interrupts, but lines that have asked for edges may wait for them.
  await rejection(waiting.configure({ edge: 'both' }));
  const waits = [waiting.readEvents(), waiting.events().next()].map(rejection);
  const records = [chip, heard].map(recordEvents);
  setControl('gpio/spare', 0);
  await expectGone(unheard, 'get');
  expect((await Promise.all(waits)).map(({ code }) => code)).toEqual([GONE, GONE]);
  await Promise.all(records.map(({ closed }) => closed));
  await expectGone(chip, 'lineInfo', 0);
  await expectGone(heard, 'set', [true]);
  await expectGone(heard, 'configure', { activeLow: true });
  expect(records.map(({ events }) => events)).toEqual([REMOVED, REMOVED]);
});
