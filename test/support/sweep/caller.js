'use strict';

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const readline = require('node:readline');

/** Only a call that would never return takes this long. */
const HANG_MS = 30_000;

/** A process that makes calls for the sweep: blocking-io.c or devnode-io.js. */
class Caller {
  #child;
  #answers;

  constructor(command, ...args) {
    this.#child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#answers = readline.createInterface({ input: this.#child.stdout });
  }

  get pid() {
    return this.#child.pid;
  }

  /** Makes a call, and resolves to its answer. Only a `ping` may overlap another call. */
  ask({ call, timeout = 0, number = -1, text = '-' }) {
    this.#child.stdin.write(`${call} ${timeout} ${number} ${text}\n`);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(`${call} never returned`)), HANG_MS).unref();
      const listener = (line) => {
        const answer = JSON.parse(line);
        if (Boolean(answer.pong) !== (call === 'ping')) return;
        clearTimeout(timer);
        this.#answers.off('line', listener);
        resolve(answer);
      };
      this.#answers.on('line', listener);
    });
  }

  /** Ends the process, and with it any call and any open file. */
  async stop() {
    if (this.#child.kill('SIGKILL')) await once(this.#child, 'exit');
  }
}

module.exports = { Caller };
