'use strict';

const { DeviceError } = require('devnode');

const ERROR_KEYS = ['code', 'errno', 'syscall', 'request', 'index', 'bytesWritten', 'address'];

/**
 * Runs a scenario, and returns all that it saw. The scenario gets the world, and two functions:
 * `see(action, description?)` notes the action's result or its DeviceError, and `use(opening)` has a
 * handle closed at the end.
 */
async function transcriptOf(scenario, world) {
  const [seen, handles] = [[], []];
  async function see(action, description = String(action)) {
    try {
      seen.push([description, structuredClone(await action())]);
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      seen.push([description, Object.fromEntries(ERROR_KEYS.map((key) => [key, error[key]]))]);
    }
  }
  const use = async (opening) => handles[handles.push(await opening) - 1];
  try {
    await scenario({ ...world, see, use });
  } finally {
    for (const handle of handles.reverse()) await handle.close();
    await world.close();
  }
  return seen;
}

module.exports = { transcriptOf };
