'use strict';

const { GpioChip } = require('devnode/gpio');
const { closeAfterEach } = require('../../support/bus-calls');
const { resetSample, setControl } = require('../../support/sample-record');
const { testWaitFor } = require('../../support/wait-for-levels');

const OFFSETS = [1, 3];
const keep = closeAfterEach();

beforeEach(resetSample);
afterAll(resetSample);

testWaitFor(
  async (options) => keep(await keep(GpioChip.openSync(0)).request(OFFSETS, options)),
  (index, level) => setControl(level ? 'gpio/drive_high' : 'gpio/drive_low', OFFSETS[index]),
);
