'use strict';

const fs = require('node:fs');
const { testExamples } = require('../support/doc-examples');
const { resetSample } = require('../support/sample-record');
const { loadModule, unloadModule } = require('../support/vm-control');

beforeAll(() => {
  for (const name of ['evdev', 'uinput']) loadModule(name);
  loadModule('vivid', 'node_types=1', 'vid_cap_nr=0');
});
afterAll(() => unloadModule('vivid'));
beforeEach(resetSample);
afterAll(resetSample);
// `devnode pwm` leaves its channel exported, which holds the sample module.
afterAll(() => {
  const chip = '/sys/class/pwm/pwmchip0';
  if (fs.existsSync(`${chip}/pwm2`)) fs.writeFileSync(`${chip}/unexport`, '2');
});

testExamples('vm');
