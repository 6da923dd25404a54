'use strict';

// Some kernel headers compile, or name a request's type, only after another header.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { catalogueFile } = require('./headers');

/** @type {Record<string, string[]>} */
const PREREQUISITES = {
  'linux/atm_eni.h': ['linux/atm.h'],
  'linux/atm_he.h': ['linux/atm.h'],
  'linux/atm_nicstar.h': ['linux/atm.h'],
  'linux/atm_zatm.h': ['linux/atm.h'],
  'linux/fs.h': ['linux/blktrace_api.h', 'linux/fiemap.h'],
  'linux/ppp-ioctl.h': ['linux/filter.h'],
  'linux/sonet.h': ['linux/atmioc.h'],
};

/**
 * Calls `use` with an overrides file that includes what a header needs. For a header of the
 * catalogue it is that header's own, with nothing omitted.
 * @template T
 * @param {string} header
 * @param {(overrides: string) => Promise<T>} use
 * @param {boolean} [catalogued]
 */
async function overridesForWholeTree(header, use, catalogued = false) {
  const overrides = catalogued
    ? { ...JSON.parse(fs.readFileSync(catalogueFile(header), 'utf8')), omit: {} }
    : { include: PREREQUISITES[header] ?? [] };
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-uapi-'));
  try {
    fs.writeFileSync(path.join(dir, 'overrides.json'), JSON.stringify(overrides));
    return await use(path.join(dir, 'overrides.json'));
  } finally {
    fs.rmSync(dir, { recursive: true });
  }
}

module.exports = { overridesForWholeTree, PREREQUISITES };
