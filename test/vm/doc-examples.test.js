'use strict';

const { testExamples } = require('../support/doc-examples');
const { resetSample } = require('../support/sample-record');

beforeEach(resetSample);
afterAll(resetSample);

testExamples('vm');
