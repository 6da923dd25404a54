'use strict';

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

testExamples('vm');
