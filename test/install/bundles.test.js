'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { folder } = require('../support/terminals');

const ROOT = path.resolve(__dirname, '..', '..');

/** A project that has devnode installed, with no binary. */
function project(files) {
  const home = folder();
  for (const part of ['dist', 'package.json']) {
    fs.cpSync(path.join(ROOT, part), path.join(home, 'node_modules/devnode', part), {
      recursive: true,
    });
  }
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(home, name), text);
  return home;
}

const tool = (name) => path.join(ROOT, 'node_modules/.bin', name);

describe('a bundle runs with the binary beside it, and says so without', () => {
  const APP = `import { openPty, listDevices } from 'devnode';
    import { SerialPort } from 'devnode/serial';
    import { TIOCGWINSZ } from 'devnode/uapi/asm/ioctls';
    (async () => {
      const { master, path } = openPty();
      const port = await SerialPort.open(path);
      await master.write('works');
      await listDevices({ subsystem: 'mem' });
      console.log(String(await port.readExactly(5)), master.ioctlSync(TIOCGWINSZ).ws_row);
    })().catch((error) => console.log(error.message));`;
  const esbuild = (format) =>
    `${tool('esbuild')} app.mjs --bundle --platform=node --format=${format}`;
  const webpack = (filename, module) => `require(${JSON.stringify(require.resolve('webpack'))})({
    mode: 'production', target: 'node20', entry: './app.mjs', optimization: { minimize: false },
    experiments: { outputModule: ${module} },
    output: { path: process.cwd() + '/out', filename: '${filename}', module: ${module} },
  }, (error, stats) => { if (error || stats.hasErrors() || stats.hasWarnings()) throw error ?? stats.toString(); });`;
  const vite = (
    entryFileNames,
    format,
  ) => `export default { logLevel: 'warn', ssr: { noExternal: true },
    build: { ssr: 'app.mjs', outDir: 'out', rollupOptions: { output: ${JSON.stringify({ format, entryFileNames })} } } };`;
  const SEA = `${esbuild('cjs')} --outfile=main.js && mkdir out && cp "$NODE" out/app
    "$NODE" --experimental-sea-config config
    ${tool('postject')} out/app NODE_SEA_BLOB blob --sentinel-fuse NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2`;
  const seaConfig = { main: 'main.js', output: 'blob', disableExperimentalSEAWarning: true };

  test.each([
    ['esbuild', 'app.cjs', `${esbuild('cjs')} --outfile=out/app.cjs`, ''],
    ['esbuild', 'app.mjs', `${esbuild('esm')} --outfile=out/app.mjs`, ''],
    ['webpack', 'app.cjs', '"$NODE" config', webpack('app.cjs', false)],
    ['webpack', 'app.mjs', '"$NODE" config', webpack('app.mjs', true)],
    ['Vite', 'app.cjs', `cp config vite.config.mjs; ${tool('vite')} build`, vite('app.cjs', 'cjs')],
    ['Vite', 'app.mjs', `cp config vite.config.mjs; ${tool('vite')} build`, vite('app.mjs', 'es')],
    ['a single executable', 'app', SEA, JSON.stringify(seaConfig)],
  ])('%s, as %s', (_name, output, build, config) => {
    const home = project({ 'app.mjs': APP, config });
    const env = { PATH: process.env.PATH, NODE: process.execPath };
    execFileSync('sh', ['-ec', build], { cwd: home, env, stdio: 'pipe' });
    fs.rmSync(path.join(home, 'node_modules'), { recursive: true });
    const out = path.join(home, 'out');
    const [file, ...args] = [
      ...(output === 'app' ? [] : [process.execPath]),
      path.join(out, output),
    ];
    const run = () => execFileSync(file, args, { cwd: '/', env, encoding: 'utf8' });
    expect(run()).toContain(`Copy node_modules/devnode/prebuilds to ${out},`);
    fs.cpSync(path.join(ROOT, 'prebuilds'), path.join(out, 'prebuilds'), { recursive: true });
    expect(run()).toBe('works 0\n');
  });
});
