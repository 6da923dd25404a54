'use strict';

// A user's project: an empty folder outside the checkout, on a machine with only some commands.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../../scripts/run');

const TARBALL = process.env.DEVNODE_TARBALL;

/** Which commands each kind of machine has. */
const MACHINES = {
  noCompiler: (name) => ['node', 'npm', 'sh'].includes(name),
  noCrossCompiler: (name) => !/^(?!x86_64).*-linux-gnu|^(clang|apt|dpkg)/.test(name),
};

/** What the `npm run` around these tests says of the checkout, and what steers the loader. */
const NOT_INHERITED =
  /^(npm_(package_|lifecycle_|command|config_local_prefix)|INIT_CWD|NODE_PATH|DEVNODE_|PREBUILDS_ONLY)/;

/** A new directory, which goes when the tests end. */
function scratchDirectory(prefix) {
  return fs.mkdtempSync(path.join(path.dirname(TARBALL), `${prefix}-`));
}

/** A directory of links to those commands on PATH that `has` accepts. */
function linkCommands(has) {
  const links = scratchDirectory('bin');
  const commands = new Map([['node', process.execPath]]);
  for (const directory of process.env.PATH.split(':')) {
    if (directory.includes('node_modules') || !fs.existsSync(directory)) continue;
    for (const name of fs.readdirSync(directory).filter(has)) {
      if (!commands.has(name)) commands.set(name, path.resolve(directory, name));
    }
  }
  for (const [name, file] of commands) fs.symlinkSync(file, path.join(links, name));
  return links;
}

class Project {
  /** @param {keyof typeof MACHINES} machine */
  constructor(machine) {
    this.directory = scratchDirectory('my project');
    this.installed = this.path('node_modules/devnode');
    const inherited = Object.entries(process.env).filter(([key]) => !NOT_INHERITED.test(key));
    this.env = { ...Object.fromEntries(inherited), PATH: linkCommands(MACHINES[machine]) };
    this.write('package.json', JSON.stringify({ name: 'app', private: true }));
  }

  path(name) {
    return path.join(this.directory, name);
  }

  write(name, content) {
    fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), content, { mode: 0o755 });
    return this.path(name);
  }

  /** Copies in a file from fixtures/. */
  add(fixture, name = fixture) {
    return this.write(name, fs.readFileSync(path.join(__dirname, 'fixtures', fixture)));
  }

  /** Gives the command's status and outputs. */
  attempt([command, ...args], env = {}) {
    const options = { cwd: this.directory, env: { ...this.env, ...env }, encoding: 'utf8' };
    const { status, stdout, stderr, error } = spawnSync(command, args, options);
    if (error) throw error;
    return { status, stdout, stderr };
  }

  /** Gives the command's output, or throws if it fails. */
  run(command, env) {
    const { status, stdout, stderr } = this.attempt(command, env);
    if (status !== 0) throw new Error(`${command.join(' ')} failed:\n${stdout}${stderr}`);
    return stdout;
  }

  install(args, env) {
    this.run(['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args], env);
  }
}

/** A copy of the checkout's sources as they are now, with nothing built or installed. */
function copySources() {
  const copy = scratchDirectory('sources');
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const files = spawnSync('git', list, { cwd: ROOT, encoding: 'utf8' }).stdout.split('\0');
  for (const name of files.filter((file) => file && fs.existsSync(path.join(ROOT, file)))) {
    fs.cpSync(path.join(ROOT, name), path.join(copy, name));
  }
  return copy;
}

module.exports = { Project, TARBALL, copySources };
