'use strict';

// Shared by the VM tests of the catalogue.

const fs = require('node:fs');
const { openSync } = require('devnode');
const { loadModule, unloadModule } = require('./vm-control');

/** The text of a file in sysfs or procfs. */
const readText = (path) => fs.readFileSync(path, 'utf8').trim();

/** Gives an `open` whose devices are closed after each test. */
function useDevices() {
  const opened = [];
  afterEach(async () => {
    for (const device of opened.splice(0).reverse()) await device.close();
  });
  return (path, options) => {
    opened.push(openSync(path, options));
    return opened.at(-1);
  };
}

/** Has a stock module loaded for the tests of a `describe` block. */
function useModule(name, ...parameters) {
  beforeAll(() => loadModule(name, ...parameters));
  afterAll(() => unloadModule(name));
}

module.exports = { readText, useDevices, useModule };
