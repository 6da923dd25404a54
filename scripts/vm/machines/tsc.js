'use strict';

// An x86 guest's clock is the host's time stamp counter, whose frequency the guest's kernel measures
// as it boots. If QEMU is preempted just then, the clock runs many times too fast or too slow from
// then on. So the frequency is measured here, and given to the kernel.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

/** The frequency of this machine's time stamp counter, in kHz. */
function tscKhz() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-tsc-'));
  try {
    const program = path.join(folder, 'tsc-khz');
    const source = path.join(__dirname, 'tsc-khz.c');
    execFileSync('gcc', ['-Wall', '-Wextra', '-Werror', source, '-o', program]);
    return Number(execFileSync(program, { encoding: 'utf8' }));
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

module.exports = { tscKhz };
