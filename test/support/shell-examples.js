'use strict';

// Runs the shell sessions of the command's pages. Each follows `<!-- shell: host -->` or `<!-- shell: vm -->`.
// A line that starts with `$ ` is a command, and those below it are its output, where `...` stands
// for any text on a line, or alone for any lines.

const fs = require('node:fs');
const path = require('node:path');
const { MAIN, pty, ROOT, scratch, startProgram } = require('./cli');

const PAGES = ['docs/cli.md', 'docs/cli-ioctl.md', 'docs/cli-devices.md', 'docs/tracing.md'];

/** The pages' sessions, as `{ place, steps: [{ command, expected }] }`. */
function shellExamples() {
  const blocks = PAGES.map((page) => fs.readFileSync(path.join(ROOT, page), 'utf8'))
    .join('\n')
    .matchAll(/(?:<!-- shell: (\w+) -->\s*)?```console\n(.*?)```/gs);
  return [...blocks].map(([, place, body]) => ({
    place,
    steps: body
      .split(/^\$ /m)
      .slice(1)
      .map((step) => {
        const [command, ...expected] = step.trimEnd().split('\n');
        return { command, expected };
      }),
  }));
}

function patternOf(lines) {
  const escape = (text) => text.replace(/[^\w ]/g, '\\$&');
  const parts = lines.map((line) =>
    line === '...' ? '(.*\n)*' : `${line.split('...').map(escape).join('.*')}\n`,
  );
  return new RegExp(`^${parts.join('')}$`);
}

async function runSession(steps) {
  const cwd = scratch();
  fs.symlinkSync(MAIN, path.join(cwd, 'devnode'));
  fs.copyFileSync(path.join(__dirname, 'fixtures/mydev.h'), path.join(cwd, 'mydev.h'));
  const env = {
    ...process.env,
    PATH: [cwd, path.dirname(process.execPath), process.env.PATH].join(':'),
  };
  const terminal = pty();
  for (const { command, expected } of steps) {
    const line = command.replace('/dev/pts/3', terminal.path);
    const { status, stdout, stderr } = await startProgram(['bash', '-o', 'pipefail', '-c', line], {
      cwd,
      env,
    }).done;
    expect({ command, status, stdout, stderr }).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(patternOf(expected)),
    });
  }
}

/** Declares a test for each session that is meant for `place`. */
function testShellExamples(place) {
  for (const { steps } of shellExamples().filter((example) => example.place === place)) {
    test(`the manual's session: ${steps[0].command}`, () => runSession(steps));
  }
}

module.exports = { shellExamples, testShellExamples };
