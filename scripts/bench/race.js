'use strict';

// Runs a case: each contestant is a process, and they take turns round by round, so that whatever
// else the machine does hits them all alike.

const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { REFERENCE } = require('./peer');
const { summarize } = require('./statistics');

/**
 * @typedef {object} Row What was measured for one contestant.
 * @property {string} contestant
 * @property {Record<string, import('./statistics').Summary>} figures
 *
 * @typedef {object} Verdict
 * @property {string} what
 * @property {number} value
 * @property {number} atMost
 *
 * @typedef {{ name: string, title: string, rows: Row[], verdicts: Verdict[] }} Result
 */

/**
 * @param {string} command
 * @param {string[]} args
 */
function start(command, args) {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const closed = once(child, 'close');
  return {
    async nextLine() {
      const { value } = await lines.next();
      if (value === undefined) throw new Error(`${args.join(' ')} ended early`);
      return /** @type {string} */ (value);
    },
    send: (/** @type {number} */ count) => child.stdin.write(`${count}\n`),
    stop: () => (child.kill(), closed),
  };
}

const EARLIER = 'earlier';

/**
 * The case, with the devnode of another checkout as one more contestant.
 * @param {import('./cases').Case} definition
 */
function withEarlier(definition) {
  const { contestants, targets, toEarlier = [{ atMost: 1.05 }], node } = definition;
  if (!contestants.includes('devnode') || Array.isArray(node) || toEarlier.length === 0) {
    return definition;
  }
  const more = toEarlier.map((target) => ({ ...target, to: EARLIER }));
  return { ...definition, contestants: [...contestants, EARLIER], targets: [...targets, ...more] };
}

/**
 * @param {import('./cases').Case} given
 * @param {boolean} quick Only to check the results.
 * @param {string} [against] A checkout that has been built.
 * @returns {Promise<Result>}
 */
async function race(given, quick, against) {
  const definition = against ? withEarlier(given) : given;
  const { name, title, file, farEnd, reference = '', result } = definition;
  const [warmUps, rounds, count] = quick
    ? [0, 1, Math.min(64, definition.count)]
    : [20, 101, definition.count];
  /** @type {ReturnType<typeof start>[]} */
  const processes = [];
  try {
    const runners = [];
    if (definition.module) execFileSync('modprobe', definition.module);
    for (const [index, contestant] of definition.contestants.entries()) {
      let node = Array.isArray(definition.node) ? definition.node[index] : (definition.node ?? '');
      if (farEnd) {
        processes.push(start(REFERENCE, ['far-end', farEnd]));
        node = await processes[processes.length - 1].nextLine();
      }
      const [who, ...checkout] = contestant === EARLIER ? ['devnode', against ?? ''] : [contestant];
      const script = [
        path.join(__dirname, 'contestant.js'),
        file,
        `${name} ${who}`,
        node,
        ...checkout,
      ];
      const child =
        contestant === 'C' ? start(REFERENCE, [reference, node]) : start(process.execPath, script);
      processes.push(child);
      runners.push({
        contestant,
        child,
        ns: /** @type {number[]} */ ([]),
        cpuNs: /** @type {number[]} */ ([]),
      });
    }

    for (let round = -warmUps; round < rounds; round++) {
      const first = (round + warmUps) % runners.length;
      for (const runner of [...runners.slice(first), ...runners.slice(0, first)]) {
        runner.child.send(count);
        const { ns, cpuNs, sum } = JSON.parse(await runner.child.nextLine());
        if (sum !== count * result) {
          throw new Error(`${name}: ${runner.contestant} gave ${sum}, not ${count * result}`);
        }
        if (round < 0) continue;
        runner.ns.push(ns / count);
        runner.cpuNs.push(cpuNs / count);
      }
    }

    const samples = Object.fromEntries(runners.map((runner) => [runner.contestant, runner]));
    /** @type {(of: string, to: string, figure: 'ns' | 'cpuNs') => import('./statistics').Summary} */
    const ratio = (of, to, figure) =>
      summarize(samples[of][figure].map((value, round) => value / samples[to][figure][round]));
    return {
      name,
      title,
      rows: runners.map(({ contestant, ns, cpuNs }) => ({
        contestant,
        figures: {
          ns: summarize(ns),
          cpuNs: summarize(cpuNs),
          ratio: ratio(contestant, definition.contestants[0], 'ns'),
        },
      })),
      verdicts: definition.targets.map(({ of = 'devnode', to, figure = 'ns', atMost }) => ({
        what: `${figure === 'ns' ? 'time' : 'CPU time'} of ${of} / ${to}`,
        value: ratio(of, to, figure).median,
        atMost,
      })),
    };
  } finally {
    for (const child of processes.reverse()) await child.stop();
  }
}

module.exports = { race };
