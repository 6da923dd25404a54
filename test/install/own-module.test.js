'use strict';

// The project of docs/own-module.md, from its C source to its test, with the installed package.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../../scripts/run');
const { Project, TARBALL } = require('./project');

const PAGE = fs.readFileSync(path.join(ROOT, 'docs/own-module.md'), 'utf8');
const HOST = { PATH: process.env.PATH };
let project;

const devnode = (args, env = HOST) => project.attempt(['node_modules/.bin/devnode', ...args], env);

function addModule(name, body) {
  const source = `#include <linux/module.h>
static int __init start(void) { ${body} }
module_init(start);
MODULE_LICENSE("GPL");
`;
  project.write(`${name}/Makefile`, `obj-m := ${name}.o\n`);
  return project.write(`${name}/${name}.c`, source);
}

beforeAll(() => {
  project = new Project('noCompiler');
  project.install([TARBALL]);
});

test('a driver goes from its source to bindgen to a test that passes in the VM', () => {
  for (const [, name, source] of PAGE.matchAll(/<!-- file: (\S+) -->\s*```\w+\n([^]*?)```/g)) {
    project.write(name, source);
  }
  const before = fs.readdirSync(project.path('driver'));
  const [bindgen, vm] = PAGE.match(/(?<=^npx devnode ).*/gm).map((line) =>
    devnode(line.split(' ')),
  );
  expect(bindgen).toMatchObject({ status: 0 });
  expect(vm).toMatchObject({ status: 0, stdout: expect.stringMatching(/pass 1\n. fail 0$/m) });
  expect(fs.readdirSync(project.path('driver'))).toEqual(before);
});

test("a compiler's error is shown with the path of the user's file", () => {
  const source = addModule('broken', 'return undeclared;');
  const { status, stderr } = devnode(['vm', '--module', 'broken', '--', 'true']);
  expect(status).toBe(125);
  expect(stderr).toContain(`${fs.realpathSync(source)}:2:40: error: `);
});

test("a warning and a refused module each fail the run with the kernel's log", () => {
  addModule('warns', 'WARN(1, "out of range"); return 0;');
  addModule('refuses', 'pr_info("no such card\\n"); return -ENODEV;');
  const { status, stderr } = devnode(['vm', '--module=warns', '--module=refuses', '--', 'true']);
  expect(status).toBe(125);
  expect(stderr).toMatch(/out of range[^]*no such card[^]*vm: the kernel reported: .*WARNING/);
  expect(stderr).toContain('vm: cannot load the module refuses');
});

test('it names what is missing, with the command to install it', () => {
  const { status, stderr } = devnode(['vm', '--', 'true'], {});
  expect(status).toBe(125);
  expect(stderr).toMatch(/apt-get install .* qemu-system-x86 make gcc'$/m);
});
