'use strict';

// The cases that need a fresh process for each sample.

const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { summarize } = require('./statistics');

/** @type {{ name: string, title: string, contestants: string[], rounds: number, flags: string[], targets: [string, string, number][] }[]} */
const FOOTPRINTS = [
  {
    name: 'load',
    title: 'Loading, and for devnode a first open',
    contestants: ['devnode', 'koffi', 'serialport'],
    rounds: 21,
    flags: [],
    targets: [
      ['devnode', 'ms', 15],
      ['devnode', 'megabytes', 4],
    ],
  },
  {
    name: 'idle-cost',
    title: 'Ptys with reads pending',
    contestants: ['100 idle', '1,000 idle'],
    rounds: 3,
    flags: ['--expose-gc'],
    targets: [['1,000 idle', 'moreThreads', 0]],
  },
];

/**
 * @param {typeof FOOTPRINTS[number]} definition
 * @param {boolean} quick
 * @returns {import('./race').Result}
 */
function measureFootprint({ name, title, contestants, rounds, flags, targets }, quick) {
  const script = path.join(__dirname, 'contestants', 'footprint.js');
  /** @type {Record<string, number>[][]} */
  const samples = Array.from({ length: quick ? 1 : rounds }, () =>
    contestants.map((contestant) =>
      JSON.parse(String(execFileSync(process.execPath, [...flags, script, contestant]))),
    ),
  );
  const rows = contestants.map((contestant, index) => {
    const keys = Object.keys(samples[0][index]);
    const figures = keys.map((key) => [key, summarize(samples.map((round) => round[index][key]))]);
    return { contestant, figures: Object.fromEntries(figures) };
  });
  const verdicts = targets.map(([contestant, figure, atMost]) => ({
    what: `${figure} of ${contestant}`,
    value: rows[contestants.indexOf(contestant)].figures[figure].median,
    atMost,
  }));
  return { name, title, rows, verdicts };
}

module.exports = { FOOTPRINTS, measureFootprint };
