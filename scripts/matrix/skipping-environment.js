'use strict';

const { TestEnvironment } = require('jest-environment-node');
const { skipsFor } = require('./skips');

/** @typedef {{ name: string, parent?: Named }} Named */

/** @type {(named: Named) => string[]} The outermost group is Jest's own. */
const titles = ({ name, parent }) => (parent ? [...titles(parent), name] : []);

/** An environment for Jest that skips the tests of the list that DEVNODE_SKIPS names. */
module.exports = class SkippingEnvironment extends TestEnvironment {
  #skips;

  /** @param {ConstructorParameters<typeof TestEnvironment>} args */
  constructor(...args) {
    super(...args);
    this.#skips = skipsFor(String(process.env.DEVNODE_SKIPS), args[1].testPath);
  }

  /** @param {{ name: string, test: Named & { mode?: string } }} event */
  handleTestEvent({ name, test }) {
    if (name !== 'test_start') return;
    const fullName = titles(test).join(' ');
    if (this.#skips.some(({ part }) => fullName.includes(part))) test.mode = 'skip';
  }
};
