'use strict';

// Bundles lib/ over what tsc has put in dist/, so that it loads quickly and survives a user's bundler.

const fs = require('node:fs');
const path = require('node:path');
const { deferDeclarations } = require('./catalogue');
const { isCatalogue, listModules, readGraph } = require('./graph');
const { fileOf, linkUnit, reach, sharedModules } = require('./link');
const { assignUnits } = require('./units');

/** @param {string} dist */
async function bundleLibrary(dist) {
  const graph = await readGraph();
  const plan = { graph, units: assignUnits(graph) };
  const pathOf = (/** @type {string} */ name) => path.join(dist, fileOf(name));

  const writeUnit = async (/** @type {string} */ unit) => {
    fs.writeFileSync(pathOf(unit), await linkUnit(plan, unit));
    // Scripts and tests load single modules, and have to get the instance that the library uses.
    for (const name of sharedModules(plan, unit)) {
      fs.writeFileSync(pathOf(name), `module.exports = ${reach(plan, name, name)};\n`);
    }
  };
  await Promise.all([...new Set(plan.units.values())].map(writeUnit));

  for (const name of listModules().filter((module) => module.startsWith('uapi/'))) {
    if (isCatalogue(name)) {
      fs.writeFileSync(pathOf(name), deferDeclarations(fs.readFileSync(pathOf(name), 'utf8')));
    } else {
      for (const ending of ['.js', '.d.ts']) fs.rmSync(path.join(dist, name + ending));
    }
  }
}

module.exports = { bundleLibrary };
