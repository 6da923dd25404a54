'use strict';

// A recording crosses from the VM, which has the devices, to the host, which has none of them.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { PassThrough } = require('node:stream');
const { text } = require('node:stream/consumers');
const { replay } = require('devnode/testing');
const { runInVm } = require('../../scripts/vm');
const { runProgram } = require('../support/recorded-program');

test('a program that was recorded on real drivers sees the same in a replay', async () => {
  const script = 'DEVNODE_TRACE=/tmp/run.jsonl node "$0" && cat /tmp/run.jsonl';
  const program = require.resolve('../support/recorded-program');
  const streams = { stdout: new PassThrough(), stderr: process.stderr };
  const output = text(streams.stdout);
  const { status } = await runInVm(['sh', '-c', script, program], { streams });
  streams.stdout.end();
  expect(status).toBe(0);

  const [seen, ...lines] = (await output).split('\n');
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-capture-'));
  fs.writeFileSync(path.join(folder, 'run.jsonl'), lines.join('\n'));
  const recorded = replay(path.join(folder, 'run.jsonl'));
  try {
    expect(await runProgram()).toBe(seen);
    recorded.done();
  } finally {
    recorded.close();
    fs.rmSync(folder, { recursive: true });
  }
});
