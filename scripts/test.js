'use strict';

// Installs, builds and tests: `node scripts/test.js [host | vm] [jest arguments]`.

const { prepare } = require('./prepare');
const { runTool } = require('./run');

/** On a busy host, the VM's tests take longer than a user's command may. */
const VM_SECONDS = 3600;

/** @param {string[]} jestArgs */
async function testInVm(jestArgs) {
  const { printProblems } = require('./vm');
  const { runJestInVm } = require('./vm/jest');
  const timeout = process.env.DEVNODE_VM_TIMEOUT ? undefined : VM_SECONDS;
  const result = await runJestInVm(jestArgs, { timeout });
  printProblems(result);
  if (result.status !== 0) process.exit(result.status);
}

async function main() {
  const [part, ...jestArgs] = process.argv.slice(2);
  if (part === 'host') {
    prepare(['host', 'abis']);
    runTool('jest', jestArgs);
  } else if (part === 'vm') {
    prepare(['host', 'vm']);
    await testInVm(jestArgs);
  } else if (part === undefined) {
    prepare(['host', 'abis', 'vm']);
    runTool('jest', []);
    await testInVm([]);
    runTool('jest', ['--config=test/runner/jest.config.js']);
  } else {
    throw new Error('Jest arguments go to `npm run test:host --` or `npm run test:vm --`.');
  }
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
