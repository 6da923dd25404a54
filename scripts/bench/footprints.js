'use strict';

// The cases that need a fresh process for each sample.

const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { summarize } = require('./statistics');

/**
 * @typedef {object} Footprint
 * @property {string} name
 * @property {string} title
 * @property {string[]} contestants
 * @property {number} rounds
 * @property {string[]} [flags] Node's.
 * @property {[of: string, figure: string, atMost: number, to?: string][]} targets With `to`, a ratio.
 */

/** @type {Footprint[]} */
const FOOTPRINTS = [
  {
    name: 'load',
    title: 'Loading the core and a first open, and loading koffi',
    contestants: ['koffi', 'devnode'],
    rounds: 21,
    targets: [
      ['devnode', 'ms', 1.25, 'koffi'],
      ['devnode', 'ms', 15],
      ['devnode', 'megabytes', 4],
    ],
  },
  {
    name: 'load-serial',
    title: 'Loading, and opening a port',
    contestants: ['serialport', 'devnode'],
    rounds: 21,
    targets: [['devnode', 'ms', 0.6, 'serialport']],
  },
  {
    name: 'load-i2c',
    title: 'Loading i2c-bus or its stand-in, and opening a bus',
    contestants: ['i2c-bus', 'devnode'],
    rounds: 21,
    targets: [['devnode', 'ms', 4, 'i2c-bus']],
  },
  {
    name: 'command',
    title: 'The whole of `devnode decode`',
    contestants: ['node -e 0', 'devnode'],
    rounds: 21,
    targets: [['devnode', 'ms', 1.4, 'node -e 0']],
  },
  {
    name: 'sampling',
    title: 'Sampling at 10 kHz for 2 s beside a busy loop',
    contestants: ['C', 'devnode'],
    rounds: 7,
    targets: [
      ['C', 'samples', 1 / 0.99, 'devnode'],
      ['devnode', 'p99LateUs', 1.5, 'C'],
      ['devnode', 'cpuUsEach', 1.3, 'C'],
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
 * @param {Footprint} definition
 * @param {boolean} quick
 * @returns {import('./race').Result}
 */
function measureFootprint({ name, title, contestants, rounds, flags = [], targets }, quick) {
  const script = path.join(__dirname, 'contestants', 'footprint.js');
  /** @type {Record<string, number>[][]} */
  const samples = Array.from({ length: quick ? 1 : rounds }, () =>
    contestants.map((contestant) =>
      JSON.parse(
        String(execFileSync(process.execPath, [...flags, script, `${name} ${contestant}`])),
      ),
    ),
  );
  const rows = contestants.map((contestant, index) => {
    const keys = Object.keys(samples[0][index]);
    const figures = keys.map((key) => [key, summarize(samples.map((round) => round[index][key]))]);
    return { contestant, figures: Object.fromEntries(figures) };
  });
  const verdicts = targets.map(([of, figure, atMost, to]) => {
    const values = samples.map((round) => {
      const figureOf = (/** @type {string} */ who) => round[contestants.indexOf(who)][figure];
      return figureOf(of) / (to ? figureOf(to) : 1);
    });
    return {
      what: `${figure} of ${of}${to ? ` / ${to}` : ''}`,
      value: summarize(values).median,
      atMost,
    };
  });
  return { name, title, rows, verdicts };
}

module.exports = { FOOTPRINTS, measureFootprint };
