'use strict';

/** @typedef {{ median: number, lowerQuartile: number, upperQuartile: number }} Summary */

/**
 * @param {number[]} samples
 * @returns {Summary}
 */
function summarize(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (/** @type {number} */ share) => sorted[Math.round(share * (sorted.length - 1))];
  return { median: at(0.5), lowerQuartile: at(0.25), upperQuartile: at(0.75) };
}

module.exports = { summarize };
