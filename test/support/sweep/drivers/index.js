'use strict';

/** Every bench of the sweep, by name. ../steps.js says how they are written. */
const BENCHES = {
  ...require('./system'),
  ...require('./terminals'),
  ...require('./input'),
  ...require('./usb'),
  ...require('./storage'),
  ...require('./media'),
  ...require('./buses'),
  ...require('./sample'),
};

module.exports = { BENCHES };
