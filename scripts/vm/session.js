'use strict';

// The host's side of the conversation with guest/init.

const readline = require('node:readline');

/**
 * @typedef {object} Streams
 * @property {NodeJS.ReadableStream} [stdin] Without one the command reads end of file.
 * @property {NodeJS.WritableStream} stdout
 * @property {NodeJS.WritableStream} stderr
 */

/**
 * Copies one of the command's outputs. Gives a function that waits until so many bytes have come.
 * @param {import('node:net').Socket} socket
 * @param {NodeJS.WritableStream} target
 */
function relay(socket, target) {
  socket.pipe(target, { end: false });
  // The reader has gone, as head(1) does. The rest is dropped, so that the command can finish.
  const drop = () => socket.unpipe(target).resume();
  target.on('error', drop);
  socket.on('close', () => target.off('error', drop));

  let received = 0;
  socket.on('data', (data) => (received += data.length));
  return async (/** @type {number} */ total) => {
    while (received < total) await new Promise((resolve) => socket.once('data', resolve));
  };
}

/**
 * Connects the command's streams, and gives init's report once all output has arrived.
 * @param {Record<'stdin' | 'stdout' | 'stderr' | 'status', import('./channel').Channel>} ports
 * @param {Streams} streams
 * @param {() => void} onStart
 * @returns {Promise<import('./verdict').Outcome['report']>}
 */
async function converse(ports, streams, onStart) {
  const stdoutReaches = relay(await ports.stdout.socket, streams.stdout);
  const stderrReaches = relay(await ports.stderr.socket, streams.stderr);
  const stdin = await ports.stdin.socket;
  const status = await ports.status.socket;

  for await (const line of readline.createInterface({ input: status })) {
    const [word, ...numbers] = line.split(' ');
    if (word === 'started') {
      onStart();
      if (streams.stdin) streams.stdin.pipe(stdin);
      else stdin.end();
      status.write('go\n');
    } else if (word === 'finished') {
      const [exitStatus, stdoutBytes, stderrBytes, unloaded, taint] = numbers.map(Number);
      await Promise.all([stdoutReaches(stdoutBytes), stderrReaches(stderrBytes)]);
      return { status: exitStatus, unloaded: unloaded === 1, taint };
    }
  }
  return undefined;
}

module.exports = { converse };
