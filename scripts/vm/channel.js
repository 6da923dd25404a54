'use strict';

const net = require('node:net');
const path = require('node:path');

/** A Unix socket that QEMU connects one of its character devices to. */
class Channel {
  /** @type {Set<net.Socket>} */
  #sockets = new Set();
  #server;

  /**
   * @param {string} directory
   * @param {string} name
   */
  constructor(directory, name) {
    this.name = name;
    this.path = path.join(directory, name);
    this.#server = net.createServer().listen(this.path);
    this.onConnection((socket) => {
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
      // QEMU resets its sockets when it ends, and its exit is what gets reported.
      socket.on('error', () => {});
    });
    /** @type {Promise<net.Socket>} QEMU's first connection. */
    this.socket = new Promise((resolve) => this.#server.once('connection', resolve));
  }

  /** @param {(socket: net.Socket) => void} listener */
  onConnection(listener) {
    this.#server.on('connection', listener);
  }

  /** QEMU's arguments for a character device with this channel's name as its id. */
  get qemuArgs() {
    return ['-chardev', `socket,id=${this.name},path=${this.path.replaceAll(',', ',,')}`];
  }

  dispose() {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }
}

module.exports = { Channel };
