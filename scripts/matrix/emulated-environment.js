'use strict';

const { TestEnvironment } = require('jest-environment-node');
const { skipsFor } = require('./skips');

/** @typedef {{ name: string, parent?: Named }} Named */

/** @type {(named: Named) => string[]} The outermost group is Jest's own. */
const titles = ({ name, parent }) => (parent ? [...titles(parent), name] : []);

/** Jest's environment under qemu-user, which skips the tests that skips.js names. */
module.exports = class EmulatedEnvironment extends TestEnvironment {
  #skips;

  /** @param {ConstructorParameters<typeof TestEnvironment>} args */
  constructor(...args) {
    super(...args);
    this.#skips = skipsFor(args[1].testPath);
  }

  /** @param {{ name: string, test: Named & { mode?: string } }} event */
  handleTestEvent({ name, test }) {
    if (name !== 'test_start') return;
    const fullName = titles(test).join(' ');
    if (this.#skips.some(({ part }) => fullName.includes(part))) test.mode = 'skip';
  }
};
