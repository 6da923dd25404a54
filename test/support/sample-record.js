'use strict';

// The sample module's record and controls, read through debugfs and so without devnode.

const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const DEBUGFS = '/sys/kernel/debug/devnode_sample';

/** Reads a control, such as `sleepers` or `queue/open_files`. */
function getControl(name) {
  return Number(fs.readFileSync(path.join(DEBUGFS, name), 'utf8'));
}

/** Writes an integer or a boolean to a control, such as `queue/hup`. */
function setControl(name, value = 1) {
  fs.writeFileSync(path.join(DEBUGFS, name), `${Number(value)}\n`);
}

/** Resolves once a control reads `value`. */
async function waitForControl(name, value, timeout = 30_000) {
  const deadline = performance.now() + timeout;
  while (getControl(name) !== value) {
    if (performance.now() > deadline) {
      throw new Error(`${name} is still ${getControl(name)}, not ${value}, after ${timeout} ms`);
    }
    await sleep(5);
  }
}

function parseField(field) {
  const [key, text] = field.split('=');
  if (key === 'data') return [key, Buffer.from(text, 'hex')];
  return [key, Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text)];
}

function parseLine(line) {
  const [device, call, ...fields] = line.split(' ');
  return { device, call, ...Object.fromEntries(fields.map(parseField)) };
}

/**
 * The calls received since the last reset, oldest first, as `{ device, call, tid, data, ...fields }`.
 * `data` is a Buffer; a field is a number, or a bigint where a number could not hold it.
 * `device` and `call` narrow the list.
 */
function readRecord(device, call) {
  const dropped = getControl('record_dropped');
  if (dropped > 0) throw new Error(`The record is full, and lacks ${dropped} calls`);
  const lines = fs.readFileSync(path.join(DEBUGFS, 'record'), 'latin1').split('\n').slice(0, -1);
  return lines
    .map(parseLine)
    .filter((entry) => entry.device === (device ?? entry.device))
    .filter((entry) => entry.call === (call ?? entry.call));
}

/** Empties the record. */
function resetRecord() {
  setControl('record');
}

/** Returns every device and control to its first state, wakes all sleepers and empties the record. */
function resetSample() {
  setControl('reset');
}

module.exports = { getControl, readRecord, resetRecord, resetSample, setControl, waitForControl };
