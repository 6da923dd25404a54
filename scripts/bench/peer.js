'use strict';

const { createRequire } = require('node:module');
const path = require('node:path');

const PEERS = path.join(__dirname, 'peers');

/** Loads one of the packages in peers/package.json. */
const requirePeer = createRequire(path.join(PEERS, 'package.json'));

module.exports = { PEERS, requirePeer };
