'use strict';

const { createRequire } = require('node:module');
const path = require('node:path');

const PEERS = path.join(__dirname, 'peers');
const BUILT = path.join(__dirname, '..', '..', '.cache', 'bench');
const REFERENCE = path.join(BUILT, 'reference');
const BARE_ADDON = path.join(BUILT, 'bare.node');

/** Loads one of the packages in peers/package.json. */
const requirePeer = createRequire(path.join(PEERS, 'package.json'));

module.exports = { BARE_ADDON, PEERS, REFERENCE, requirePeer };
