'use strict';

// Virtual CAN interfaces for the tests in the VM. BusyBox's `ip` is on every machine.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { loadModule } = require('./vm-control');

const ipLink = (...args) => execFileSync('busybox', ['ip', 'link', ...args.map(String)]);

/** Adds an interface that is up. What it returns has the controls of a simulated one. */
function addVcan(name, { canFd = true } = {}) {
  for (const module of ['vcan', 'can-raw']) {
    if (!fs.existsSync(`/sys/module/${module.replace('-', '_')}`)) loadModule(module);
  }
  const bus = {
    setUp: (isUp) => ipLink('set', 'dev', name, isUp ? 'up' : 'down'),
    plug() {
      ipLink('add', 'name', name, 'type', 'vcan');
      ipLink('set', 'dev', name, 'mtu', canFd ? 72 : 16, 'up');
    },
    unplug: () => fs.existsSync(`/sys/class/net/${name}`) && ipLink('delete', 'dev', name),
  };
  bus.plug();
  return bus;
}

/** Gives an interface a queue of `frames` that nothing leaves, until the returned function is called. */
function stallQueue(name, frames) {
  const tc = (verb, ...args) =>
    execFileSync('tc', ['qdisc', verb, 'dev', name, 'root', 'plug', ...args]);
  tc('add', 'limit', String(16 * frames));
  return () => tc('change', 'release_indefinite');
}

/** How many filters the kernel has for an interface. A socket that has set none counts for one. */
function filtersOn(name) {
  const lists = ['all', 'fil', 'inv', 'sff', 'eff'].map((list) =>
    fs.readFileSync(`/proc/net/can/rcvlist_${list}`, 'utf8'),
  );
  return lists
    .join('')
    .split('\n')
    .filter((line) => line.trimStart().startsWith(`${name} `)).length;
}

/** The next `count` frames of a socket. */
async function framesOf(can, count) {
  const frames = [];
  for await (const frame of can.frames()) if (frames.push(frame) === count) break;
  return frames;
}

module.exports = { addVcan, filtersOn, framesOf, ipLink, stallQueue };
