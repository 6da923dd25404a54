'use strict';

// Spoils a copy of the checkout in one way at a time, and packs it.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { linkForMusl } = require('../../scripts/prebuild/musl');
const { oldGlibcFlags } = require('../../scripts/prebuild/old-glibc');
const { TARGETS } = require('../../scripts/prebuild/targets');
const { ROOT } = require('../../scripts/run');
const { thrown } = require('../support/observe');
const { Project, copySources } = require('./project');

function checkout(machine) {
  const project = new Project(machine);
  project.directory = copySources();
  fs.symlinkSync(path.join(ROOT, 'node_modules'), project.path('node_modules'));
  for (const cache of ['.cache/prebuilds', '.cache/tsc']) {
    fs.cpSync(path.join(ROOT, cache), project.path(cache), { recursive: true });
  }
  return project;
}

function expectNoTarball(project, env, reason) {
  const { status, stderr } = project.attempt(['npm', 'pack'], env);
  expect(stderr).toMatch(reason);
  expect(status).not.toBe(0);
  expect(fs.readdirSync(project.directory).filter((name) => name.endsWith('.tgz'))).toEqual([]);
}

describe('`npm pack` fails', () => {
  test('without the cross compilers', () => {
    expectNoTarball(checkout('noCrossCompiler'), {}, /aarch64-linux-gnu-g\+\+ ENOENT/);
  });

  test('if package.json leaves out something that is needed', () => {
    const project = checkout('noCrossCompiler');
    const manifest = JSON.parse(fs.readFileSync(project.path('package.json'), 'utf8'));
    manifest.files = manifest.files.filter((name) => name !== 'vendor');
    manifest.exports['./nothing'] = './dist/nothing.js';
    project.write('package.json', JSON.stringify(manifest));
    const reason = /would lack:\s+dist\/nothing\.js\s+vendor\/node-addon-api\/napi\.h/;
    expectNoTarball(project, { PATH: process.env.PATH }, reason);
  });

  test('if a binary needs too new a system', () => {
    const project = checkout('noCrossCompiler');
    for (const entry of fs.readdirSync(project.path('.cache/prebuilds'))) {
      const plainBuild = path.join(ROOT, 'build/Release/devnode.node');
      fs.copyFileSync(plainBuild, project.path(`.cache/prebuilds/${entry}/glibc.node`));
    }
    const reason = /linux-x64\/devnode\.glibc\.node needs GLIBC_2\.34 for .*pthread_create/;
    expectNoTarball(project, { PATH: process.env.PATH }, reason);
  });
});

test('`npm run build` does not set off the script called prebuild', () => {
  const project = checkout('noCrossCompiler');
  project.write('scripts/build.js', "console.log('built')");
  expect(project.run(['npm', 'run', '--silent', 'build'])).toBe('built\n');
  expect(fs.existsSync(project.path('prebuilds'))).toBe(false);

  project.run(['npm', 'run', 'prebuild', '--', 'x64']);
  expect(fs.readdirSync(project.path('prebuilds'))).toEqual(['linux-x64']);
});

describe('the symbol check', () => {
  /** Checks a library that imports `probe` from `library`, with that version if there is one. */
  function check(library, version) {
    const project = new Project('noCompiler');
    const gcc = (...args) =>
      execFileSync('gcc', ['-shared', '-fPIC', '-nostdlib', ...args], { cwd: project.directory });
    project.write('library.c', 'void probe(void) {}');
    project.write('library.map', `${version ?? ''} { probe; };`);
    project.write('addon.c', 'void probe(void); void run(void) { probe(); }');
    gcc(`-Wl,-soname=${library},--version-script=library.map`, '-o', 'library.so', 'library.c');
    gcc('-o', 'addon.node', 'addon.c', 'library.so');
    const args = [path.join(ROOT, 'scripts/prebuild/symbols.js'), 'addon.node'];
    const { status, stderr } = spawnSync(process.execPath, args, { cwd: project.directory });
    return [status, String(stderr)];
  }

  test.each([
    ['libc.so.6', 'GLIBC_2.28', 'GLIBC_2.29'],
    ['libc.so.6', 'GLIBC_2.3.4', 'GLIBC_ABI_DT_RELR'],
    ['libstdc++.so.6', 'GLIBCXX_3.4.25', 'GLIBCXX_3.4.26'],
    ['libstdc++.so.6', 'CXXABI_1.3.11', 'CXXABI_1.3.12'],
    ['libgcc_s.so.1', 'GCC_7.0.0', 'GCC_11.0'],
  ])('in %s takes %s and refuses %s', (library, old, tooNew) => {
    expect(check(library, old)).toEqual([0, '']);
    expect(check(library, tooNew)).toEqual([1, `addon.node needs ${tooNew} for probe\n`]);
  });

  test('refuses other libraries, and symbols with no version', () => {
    expect(check('libatomic.so.1')).toEqual([
      1,
      'addon.node needs probe, which no library gave it\naddon.node needs the library libatomic.so.1\n',
    ]);
  });
});

test.each(TARGETS)(
  'the link for musl on $arch refuses what musl lacks or does otherwise',
  (target) => {
    const project = new Project('noCompiler');
    // Only the first is fine. Of the others musl lacks one, has dropped one, and differs in one.
    const calls = ['open64', 'gnu_get_libc_version', 'readdir64', 'strerror_r'];
    const source = project.write(
      'build/Release/obj.target/devnode/native/addon.c',
      calls.map((name) => `void ${name}(void); void use_${name}(void) { ${name}(); }`).join('\n'),
    );
    execFileSync(`${target.triple}-gcc`, ['-fPIC', '-c', source], { cwd: path.dirname(source) });
    oldGlibcFlags(target, project.directory);

    const { message } = thrown(() => linkForMusl(target, project.directory, project.path('out')));
    expect(message.match(/(?<=needs )\w+/g).sort()).toEqual(calls.slice(1));
  },
);
