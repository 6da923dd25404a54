'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { Project, copySources } = require('./project');
const { testWorkingPackage } = require('./working-package');

describe('a git URL, with no cross compilers', () => {
  let project;
  beforeAll(() => {
    const repository = copySources();
    const settings = ['user.name=test', 'user.email=test@localhost', 'commit.gpgSign=false'];
    const git = (...args) =>
      execFileSync('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], {
        cwd: repository,
        stdio: 'pipe',
      });
    git('init');
    git('add', '--all');
    git('commit', '--message=Snapshot');
    project = new Project('noCrossCompiler');
    project.install([`git+${pathToFileURL(repository)}`]);
  });

  test('has no prebuilds, and could not have made them', () => {
    expect(fs.existsSync(path.join(project.installed, 'prebuilds'))).toBe(false);
    expect(() => project.attempt(['aarch64-linux-gnu-g++', '--version'])).toThrow('ENOENT');
  });

  testWorkingPackage(() => project, 'build/Release/devnode.node');
});
