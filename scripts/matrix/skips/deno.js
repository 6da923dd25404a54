'use strict';

/** @type {import('.').Skip[]} */
module.exports = [];
