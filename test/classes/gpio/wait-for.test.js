'use strict';

const { GpioChip } = require('devnode/gpio');
const { simulate } = require('devnode/testing');
const { closeAfterEach } = require('../../support/bus-calls');
const { testWaitFor } = require('../../support/wait-for-levels');

const keep = closeAfterEach();
let board, pins;
beforeEach(() => {
  board = simulate();
  pins = board.gpio('/dev/gpiochip0', { lines: ['A', 'B'] });
});
afterEach(() => board.close());

testWaitFor(
  async (options) => keep(await keep(GpioChip.openSync(0)).request([0, 1], options)),
  (index, level) => pins.drive(index, level),
);
