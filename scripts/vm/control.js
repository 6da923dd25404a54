'use strict';

const readline = require('node:readline');

/**
 * Answers the guest's requests. Each is a line with a name and integers, and gets the line "ok" or
 * "error: why". The guest can ask for nothing but what `handlers` names.
 * @param {import('node:net').Socket} socket
 * @param {Record<string, (...numbers: number[]) => unknown>} handlers
 */
function serveControl(socket, handlers) {
  const answer = async (/** @type {string} */ line) => {
    const [name, ...words] = line.split(' ');
    try {
      if (!Object.hasOwn(handlers, name)) throw new Error('unknown request');
      await handlers[name](...words.map(Number));
      socket.write('ok\n');
    } catch (error) {
      socket.write(`error: ${/** @type {Error} */ (error).message}\n`);
    }
  };
  let previous = Promise.resolve();
  readline
    .createInterface({ input: socket })
    .on('error', () => {})
    .on('line', (line) => (previous = previous.then(() => answer(line))));
}

module.exports = { serveControl };
