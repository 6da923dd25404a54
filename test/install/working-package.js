'use strict';

// What must hold of the package however it was installed.

const fs = require('node:fs');
const path = require('node:path');
const manifest = require('../../package.json');
const { ROOT } = require('../../scripts/run');

/** Every name that can be imported, going by package.json and the sources. */
function entryPoints() {
  const headers = fs
    .readdirSync(path.join(ROOT, 'lib/uapi'), { recursive: true })
    .filter((name) => name.endsWith('.ts') && name.includes('/'))
    .map((name) => `./uapi/${name.replace(/\.ts$/, '')}`);
  const named = Object.keys(manifest.exports).filter((key) => !/\*|\.json$/.test(key));
  return [...named, ...headers].map((subpath) => path.posix.join('devnode', subpath));
}

/** What fixtures/use-devices.js prints when all is well, less the binary's path. */
const DEVICES_WORK = { size: { rows: 40, columns: 120 }, sent: 'ping\n', received: 'pong\n' };

/** Declares the tests. `binary` is the one that must load, as a path in the package. */
function testWorkingPackage(getProject, binary) {
  test(`runs a typed ioctl and a serial round trip with ${binary}`, () => {
    const project = getProject();
    expect(JSON.parse(project.run(['node', project.add('use-devices.js')]))).toEqual({
      ...DEVICES_WORK,
      binaries: [path.join(project.installed, binary)],
    });
  });

  test('runs the command', () => {
    const devnode = (...args) => getProject().run(['node_modules/.bin/devnode', ...args]);
    expect(devnode('--version')).toBe(`${manifest.version}\n`);
    expect(devnode('decode', '0x80247009')).toContain('RTC_RD_TIME');
    expect(devnode('ioctl', '/dev/ptmx', 'TIOCGWINSZ')).toContain('ws_row');
  });

  test('gives `require` and `import` the same exports for every entry point', () => {
    const project = getProject();
    const names = entryPoints();
    const report = JSON.parse(project.run(['node', project.add('load-entries.mjs'), ...names]));
    expect(report).toEqual({ loaded: names, empty: [], different: [] });
  });

  test("brings only the command's parser with it", () => {
    const names = fs.readdirSync(getProject().path('node_modules'));
    expect(names.filter((name) => !name.startsWith('.'))).toEqual(['commander', 'devnode']);
  });
}

module.exports = { DEVICES_WORK, entryPoints, testWorkingPackage };
