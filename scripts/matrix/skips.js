'use strict';

// The host tests that are left out under qemu-user, and why.

/**
 * @typedef {object} Skip
 * @property {string} reason
 * @property {Record<string, string[] | 'all'>} tests Full names, by file under test/host.
 * @property {'arm64' | 'armv7'} [only]
 */

/** @type {Skip[]} */
const SKIPS = [];

module.exports = { SKIPS };
