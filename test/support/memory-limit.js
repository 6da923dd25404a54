'use strict';

// Leaves a child process short of memory, without starving Node.js itself.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');

/**
 * The options of a child that calls `withSpareMemory`. By default glibc reserves 64 MiB for each
 * thread at its first malloc. One that does so just before the limit is set leaves Node.js over the
 * limit, where it aborts, and one that did so earlier has memory that the limit does not count.
 */
const SHORT_OF_MEMORY = {
  env: {
    MALLOC_ARENA_MAX: '1',
    // Every large block is a mapping of its own, which is unmapped when it is freed.
    MALLOC_MMAP_THRESHOLD_: String(1 << 20),
    ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:quarantine_size_mb=0`,
  },
  flags: ['--expose-gc'],
};

/** How many bytes this process has mapped, once its garbage is gone. */
function addressSpace() {
  // The second collection waits for the first one's buffers to be freed.
  globalThis.gc();
  globalThis.gc();
  return /VmSize:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1] * 1024;
}

/** Runs `action` while the address space can grow by no more than `bytes`. */
async function withSpareMemory(bytes, action) {
  if (process.env.MALLOC_ARENA_MAX !== '1') throw new Error('The child needs SHORT_OF_MEMORY.');
  const limit = (size) => execFileSync('prlimit', [`--pid=${process.pid}`, `--as=${size}:`]);
  limit(addressSpace() + bytes);
  try {
    return await action();
  } finally {
    limit('unlimited');
  }
}

module.exports = { addressSpace, SHORT_OF_MEMORY, withSpareMemory };
