'use strict';

// Packages from the registry run unedited on the stand-ins, on a machine with no compiler.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../../scripts/run');
const { STAND_INS } = require('../../scripts/stand-ins/packages');
const { Project, TARBALL } = require('./project');

const APPLICATION = { 'modbus-serial': '8.0.25', bme280: '2.1.1', 'mcp-spi-adc': '3.2.0' };
const ONLY_OURS = [expect.stringMatching(/node_modules\/devnode\/prebuilds\/.*\.node$/)];

/** How to get each package manager, where it reads overrides, and how it installs. */
const MANAGERS = {
  npm: { field: (overrides) => ({ overrides }) },
  pnpm: {
    spec: 'pnpm@10.18.3',
    field: (overrides) => ({ pnpm: { overrides } }),
    command: ['pnpm/bin/pnpm.cjs', 'install', '--store-dir=.store', '--no-frozen-lockfile'],
  },
  'Yarn 1': {
    spec: 'yarn@1.22.22',
    field: (resolutions) => ({ resolutions }),
    command: ['yarn/bin/yarn.js', 'install', '--cache-folder=.store', '--non-interactive'],
  },
  'Yarn 4': {
    spec: '@yarnpkg/cli-dist@4.10.3',
    field: (resolutions) => ({ resolutions }),
    command: ['@yarnpkg/cli-dist/bin/yarn.js', 'install'],
  },
};

const projects = {};
let overrides;

function install(manager, tools, env) {
  const { field, command } = MANAGERS[manager];
  const project = new Project('noCompiler');
  const dependencies = { ...APPLICATION, devnode: `file:${TARBALL}` };
  project.write('package.json', JSON.stringify({ name: 'app', dependencies, ...field(overrides) }));
  if (!command) project.install([]);
  else project.run(['node', tools.path(`node_modules/${command[0]}`), ...command.slice(1)], env);
  return project;
}

beforeAll(() => {
  const tools = new Project('noCompiler');
  const specs = Object.values(MANAGERS).flatMap(({ spec }) => spec ?? []);
  tools.install(['--ignore-scripts', '--no-bin-links', ...specs]);
  const script = path.join(ROOT, 'scripts/stand-ins/index.js');
  const tarballs = tools.run(['node', script, 'stand-ins']).trim().split('\n');
  // A file takes the place of `npm:<name>`, so that what is tested is this checkout's package.
  const folder = fs.mkdtempSync(path.join(path.dirname(TARBALL), 'stand-ins-'));
  overrides = {};
  for (const { name, replaces } of STAND_INS) {
    const tarball = tarballs.find((file) => new RegExp(`^${name}-\\d`).test(path.basename(file)));
    fs.copyFileSync(tarball, path.join(folder, `${name}.tgz`));
    overrides[replaces] = `file:${path.join(folder, `${name}.tgz`)}`;
  }

  // Yarn reads none of npm's settings, and Yarn 4 refuses the variables that it does not know.
  const registry = tools.run(['npm', 'config', 'get', 'registry']).trim();
  const { HTTPS_PROXY, https_proxy: proxy = HTTPS_PROXY } = process.env;
  const envs = {
    'Yarn 1': { YARN_REGISTRY: registry },
    'Yarn 4': {
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_GLOBAL_FOLDER: tools.path('yarn'),
      YARN_NODE_LINKER: 'node-modules',
      YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
      YARN_ENABLE_TELEMETRY: 'false',
      ...(proxy && { YARN_HTTPS_PROXY: proxy }),
    },
  };
  for (const name of Object.keys(MANAGERS)) projects[name] = install(name, tools, envs[name]);
});

test.each(Object.keys(MANAGERS))('modbus-serial reads a meter after an install by %s', (name) => {
  const project = projects[name];
  expect(JSON.parse(project.run(['node', project.add('overridden-host.js')]))).toEqual({
    request: '1103006b00037687',
    data: [0xae41, 0x5652, 0x4340],
    addons: ONLY_OURS,
  });
});

test('bme280 and mcp-spi-adc read their chips in the VM after each install', () => {
  // The guest has a /tmp of its own.
  const visible = fs.mkdtempSync(path.join(ROOT, '.cache', 'overrides-'));
  try {
    const programs = Object.values(projects).map((project, index) => {
      project.add('overridden-vm.js');
      const copy = path.join(visible, String(index));
      fs.mkdirSync(copy);
      const sources = ['package.json', 'node_modules', 'overridden-vm.js'];
      execFileSync('cp', ['-a', ...sources, copy], { cwd: project.directory });
      return path.join(copy, 'overridden-vm.js');
    });
    const script = 'for program; do node "$program"; done';
    const args = ['scripts/vm/main.js', 'sh', '-ec', script, 'sh', ...programs];
    const options = { cwd: ROOT, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] };
    const lines = execFileSync(process.execPath, args, options).match(/^{.*/gm);
    // The controller is a loopback, so the reading is the low 12 bits of the command for channel 3.
    const converter = { rawValue: 0x000, speedHz: '20000', sent: '06c000' };
    expect(lines.map((line) => JSON.parse(line))).toEqual(
      programs.map(() => ({ temperature: '25.08', converter, addons: ONLY_OURS })),
    );
  } finally {
    fs.rmSync(visible, { recursive: true });
  }
});

test('each stand-in has types, and names that `import` can take', () => {
  const project = projects.npm;
  const manifest = JSON.parse(fs.readFileSync(project.path('package.json'), 'utf8'));
  Object.assign(manifest.dependencies, overrides);
  project.write('package.json', JSON.stringify(manifest));
  project.install([]);
  project.add('overridden.mts');
  const flags = '--strict --skipLibCheck --module node16 --target es2022 --types node'.split(' ');
  const types = ['--typeRoots', path.join(ROOT, 'node_modules/@types')];
  project.run([
    'node',
    require.resolve('typescript/bin/tsc'),
    ...flags,
    ...types,
    'overridden.mts',
  ]);
  expect(project.run(['node', 'overridden.mjs'])).toBe('true function function 1 3\n');
});

describe('programs that were written for other serial ports', () => {
  const PACKAGES = {
    'johnny-five': '2.1.0',
    'esptool-js': '0.7.0',
    '@types/w3c-web-serial': '1.0.8',
  };
  let project;

  beforeAll(() => {
    project = new Project('noCompiler');
    const dependencies = { ...PACKAGES, devnode: `file:${TARBALL}` };
    const own = { '@serialport/bindings': overrides['@serialport/bindings'] };
    project.write('package.json', JSON.stringify({ name: 'app', dependencies, overrides: own }));
    project.install([]);
  });

  test('johnny-five sets a pin on a Firmata peer', () => {
    const [result] = project.run(['node', project.add('johnny-five.js')]).match(/^{.*/m);
    // The port's message has pins 8 to 14 in its first byte.
    expect(JSON.parse(result)).toEqual({ mode: 'f40d01', level: '912000', addons: ONLY_OURS });
  });

  test('esptool-js resets and detects a simulated chip through Web Serial', () => {
    const [result] = project.run(['node', project.add('esptool.mjs')]).match(/^{.*/m);
    expect(JSON.parse(result)).toEqual({
      chip: 'ESP32',
      resets: ['download'],
      isOpen: false,
    });
  });

  test("the Web Serial objects have the browser's types", () => {
    const flags = '--strict --noEmit --skipLibCheck --module node16 --target es2022'.split(' ');
    const roots = [path.join(ROOT, 'node_modules/@types'), project.path('node_modules/@types')];
    const types = ['--types', 'node,w3c-web-serial', '--typeRoots', roots.join()];
    const tsc = ['node', require.resolve('typescript/bin/tsc'), ...flags, ...types];
    expect(project.attempt([...tsc, project.add('web-serial.mts')])).toMatchObject({
      status: 0,
      stdout: '',
    });
  });
});
