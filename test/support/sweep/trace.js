'use strict';

// Tells from the kernel's own trace which thread made a system call. Unlike a measured gap in the
// event loop, that does not depend on how busy the machine is, or on whether the driver did sleep.

const fs = require('node:fs');
const { readAvailable } = require('./far-side');

const INSTANCE = '/sys/kernel/debug/tracing/instances/devnode-sweep';
const TRANSFERS = [
  'read',
  'pread64',
  'readv',
  'preadv2',
  'write',
  'pwrite64',
  'writev',
  'pwritev2',
];
const EVENTS = [
  ...TRANSFERS.map((name) => `sys_enter_${name}`),
  'sys_enter_close',
  'sys_exit_openat',
];
/** As in `node-93 [001] ..... 8.1: sys_read(fd: 14, ...)`, and `... sys_openat -> 0x14`. */
const LINE = /-(\d+) +\[.*: sys_p?(open|read|write|close)\w*(?:\(fd: | -> )(\w+)/g;

/** Traces a process and the threads that it starts from now on. */
function traceProcess(pid) {
  const set = (file, value) => fs.writeFileSync(`${INSTANCE}/${file}`, String(value));
  fs.mkdirSync(INSTANCE);
  set('options/event-fork', 1);
  set('set_event_pid', fs.readdirSync(`/proc/${pid}/task`).join(' '));
  for (const event of EVENTS) set(`events/syscalls/${event}/enable`, 1);
  const pipe = fs.openSync(`${INSTANCE}/trace_pipe`, fs.constants.O_NONBLOCK);

  return {
    /** The calls since the last time, oldest first, as `{ call, fd, onMainThread }`. */
    take() {
      return [...String(readAvailable(pipe)).matchAll(LINE)].map(([, tid, call, fd]) => ({
        call,
        fd: parseInt(fd, 16),
        onMainThread: Number(tid) === pid,
      }));
    },
    stop() {
      fs.closeSync(pipe);
      fs.rmdirSync(INSTANCE);
    },
  };
}

module.exports = { traceProcess };
