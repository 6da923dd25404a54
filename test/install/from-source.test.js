'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { Project, TARBALL } = require('./project');
const { testWorkingPackage } = require('./working-package');

describe('the tarball, built from source', () => {
  let project;
  beforeAll(() => {
    project = new Project('noCrossCompiler');
    project.install([TARBALL], { npm_config_build_from_source: 'true' });
  });

  testWorkingPackage(() => project, 'build/Release/devnode.node');
});

test('the command that a missing binary asks for builds it', () => {
  const project = new Project('noCrossCompiler');
  project.install(['--ignore-scripts', TARBALL]);
  fs.rmSync(path.join(project.installed, 'prebuilds'), { recursive: true });
  const tryOpen = () => JSON.parse(project.run(['node', project.add('try-open.js')])).open;

  const [, command] = /`(.*)`/.exec(tryOpen().message);
  // As for a user whose .npmrc says so.
  project.run(command.split(' '), { npm_config_ignore_scripts: 'true' });
  expect(tryOpen()).toBeUndefined();
});
