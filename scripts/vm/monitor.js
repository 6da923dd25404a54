'use strict';

const { EventEmitter } = require('node:events');
const readline = require('node:readline');

/** A client of QMP, the JSON form of QEMU's monitor. It emits QEMU's events by name. */
class Monitor extends EventEmitter {
  /** @type {{ resolve: (value: unknown) => void, reject: (error: Error) => void }[]} */
  #pending = [];
  #socket;

  /** @param {import('node:net').Socket} socket */
  constructor(socket) {
    super();
    this.#socket = socket;
    const lines = readline.createInterface({ input: socket }).on('error', () => {});
    lines.on('line', (line) => {
      const message = JSON.parse(line);
      if ('event' in message) this.emit(message.event);
      else if ('return' in message) this.#pending.shift()?.resolve(message.return);
      else if ('error' in message) this.#pending.shift()?.reject(new Error(message.error.desc));
    });
    void this.execute('qmp_capabilities');
  }

  /**
   * @param {string} command
   * @param {object} [args]
   * @returns {Promise<unknown>}
   */
  execute(command, args = {}) {
    this.#socket.write(`${JSON.stringify({ execute: command, arguments: args })}\n`);
    return new Promise((resolve, reject) => this.#pending.push({ resolve, reject }));
  }
}

module.exports = { Monitor };
