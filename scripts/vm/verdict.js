'use strict';

// Decides whether a run went wrong in a way that the command's exit status does not show.

const KERNEL_FAULT =
  /^\[ *[\d.]+\] (WARNING: |BUG: |kernel BUG at |Oops|Internal error: |general protection fault|Kernel panic|INFO: task .* blocked).*/m;

/** Bits of /proc/sys/kernel/tainted, which still tell when a command has silenced the console. */
const TAINTS = { 'a bad page': 1 << 5, 'an oops': 1 << 7, 'a warning': 1 << 9 };

/**
 * @typedef {object} Outcome
 * @property {string} log The guest's console.
 * @property {number} [timedOutAfter] Seconds.
 * @property {{ status: number, unloaded: boolean, taint: number }} [report] Init's last word.
 */

/**
 * @param {Outcome} outcome
 * @returns {string[]}
 */
function findProblems({ log, timedOutAfter, report }) {
  const problems = [];
  const fault = KERNEL_FAULT.exec(log);
  if (fault) problems.push(`the kernel reported: ${fault[0].trim()}`);
  const refusal = /^cannot load the module \S+/m.exec(log);
  if (refusal) problems.push(refusal[0]);
  else if (timedOutAfter) problems.push(`the guest hung: no result after ${timedOutAfter} s`);
  else if (!report) problems.push('the guest stopped before the command had finished');
  if (!report) return problems;

  for (const [cause, bit] of Object.entries(TAINTS)) {
    if (report.taint & bit) problems.push(`the kernel is tainted by ${cause}`);
  }
  if (!report.unloaded) problems.push('the sample module could not be unloaded');
  return problems;
}

module.exports = { findProblems };
