'use strict';

// Identity, permissions and exclusivity on nodes that the host cannot offer.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { open } = require('devnode');
const { inChild, sourceOf, startChild } = require('../../support/child');
const { rejection, until } = require('../../support/observe');
const {
  getControl,
  resetSample,
  setControl,
  waitForControl,
} = require('../../support/sample-record');
const { fileWith, folder, later, openForTest, pty } = require('../../support/terminals');
const { loadModule, unloadModule, UNPRIVILEGED } = require('../../support/vm-control');

function load(name, ...parameters) {
  loadModule(name, ...parameters);
  later(() => unloadModule(name));
}

function makeNode(major, minor, mode = '600') {
  const directory = folder();
  fs.chmodSync(directory, 0o755);
  const node = path.join(directory, 'node');
  execFileSync('mknod', ['-m', mode, node, 'c', String(major), String(minor)]);
  return node;
}

beforeEach(resetSample);

test('a node that outlives its module is reported as stale', async () => {
  const node = makeNode(240, 4);
  await (await open(node, { expect: { driver: 'devnode-sample' } })).close();
  unloadModule('devnode_sample');
  later(() => loadModule('devnode_sample'));
  const error = await rejection(open(node));
  expect(error).toMatchObject({ code: 'ENXIO', hint: expect.stringMatching(/stale.*240:4/) });
});

test('a node reached by a link has the same identity and the same lock', async () => {
  const link = path.join(folder(), 'by-id');
  fs.symlinkSync('/dev/devnode-ioctl', link);
  const dev = await openForTest(link, { exclusive: true, expect: { major: 240, minor: 4 } });
  expect(dev.realPath).toBe('/dev/devnode-ioctl');
  expect((await rejection(open(dev.realPath, { exclusive: true }))).code).toBe('EBUSY');
});

test('a mismatched open never reaches the driver, and leaves the watchdog unarmed', async () => {
  await rejection(open('/dev/devnode-ioctl', { expect: { minor: 0 } }));
  expect(getControl('ioctl/opens')).toBe(0);

  load('softdog', 'soft_noboot=1');
  const state = () => fs.readFileSync('/sys/class/watchdog/watchdog0/state', 'utf8').trim();
  const error = await rejection(open('/dev/watchdog', { expect: { major: 240 } }));
  expect([error.code, state()]).toEqual(['ERR_DEVICE_MISMATCH', 'inactive']);
  const watchdog = await openForTest('/dev/watchdog', { access: 'w' });
  const armed = state();
  await watchdog.write('V');
  expect(armed).toBe('active');
});

test('a user is told whose node it is, and is kept out by TIOCEXCL', async () => {
  const node = makeNode(240, 4, '660');
  const dialout = Number(/^dialout:x:(\d+)/m.exec(fs.readFileSync('/etc/group'))[1]);
  fs.chownSync(node, 0, dialout);
  const terminal = pty().path;
  fs.chmodSync(terminal, 0o666);
  await openForTest(terminal, { exclusive: true });
  const main = async ({ open, rejection, thrown }, node, terminal) => [
    await rejection(open(node)),
    thrown(() => require('node:fs').openSync(terminal, 'r')).code,
    (await rejection(open(terminal))).code,
  ];
  const [denied, ...busy] = await inChild(main, [node, terminal], UNPRIVILEGED);
  expect(denied.code).toBe('EACCES');
  expect(denied.hint).toMatch(/root:dialout with mode 0660.*nobody is not in group dialout/);
  expect(denied.hint).toContain('usermod -aG dialout nobody');
  expect(busy).toEqual(['EBUSY', 'EBUSY']);
});

test('O_EXCL on a loop device keeps mkswap out, and is refused while another has it', async () => {
  load('loop');
  const loop = String(
    execFileSync('losetup', ['-f', '--show', fileWith(Buffer.alloc(1 << 20))]),
  ).trim();
  later(() => execFileSync('losetup', ['-d', loop]));
  const dev = await openForTest(loop, {
    exclusive: true,
    flags: fs.constants.O_DIRECT,
    expect: { type: 'block' },
  });
  expect(dev.guards).toContainEqual({ kind: 'O_EXCL', enforced: true });
  expect(String(spawnSync('mkswap', [loop]).stderr)).toMatch(/busy/);
  expect([(await dev.read(512)).length, dev.readSync(512).length]).toEqual([512, 512]);
  await dev.close();

  const fd = fs.openSync(loop, fs.constants.O_EXCL);
  later(() => fs.closeSync(fd));
  expect(await rejection(open(loop, { exclusive: true }))).toMatchObject({
    code: 'EBUSY',
    holders: [{ pid: process.pid }],
  });
});

test('an exclusive frame buffer says that its guard is advisory, and it is', async () => {
  load('vfb', 'vfb_enable=1');
  later(() => {
    for (const name of fs.readdirSync('/sys/class/vtconsole')) {
      const console = `/sys/class/vtconsole/${name}`;
      if (/frame buffer/.test(fs.readFileSync(`${console}/name`)))
        fs.writeFileSync(`${console}/bind`, '0');
    }
  });
  const dev = await openForTest('/dev/fb0', { exclusive: true, expect: { subsystem: 'graphics' } });
  expect(dev.guards).toEqual([{ kind: 'flock', enforced: false }]);
  expect((await rejection(open('/dev/fb0', { exclusive: true }))).code).toBe('EBUSY');
  expect(spawnSync('head', ['-c', '1', '/dev/fb0']).stdout).toHaveLength(1);
});

test('process.exit() waits for no driver, not even an uninterruptible one', async () => {
  const main = async ({ open }) => {
    (await open('/dev/devnode-nopoll')).read(1);
    (await open('/dev/devnode-ioctl')).ioctl(0x6b20, 0);
    (await open('/dev/devnode-ioctl')).ioctl(0x6b21, 10_000);
    process.stdin.on('data', () => process.exit(3));
  };
  const { child, ended } = startChild(main);
  await waitForControl('sleepers', 3, 100_000);
  child.stdin.write('exit');
  // The kernel holds the last thread until its driver lets go. The main thread has exited by then.
  await until(() => /\) Z /.test(fs.readFileSync(`/proc/${child.pid}/stat`, 'latin1')));
  await waitForControl('sleepers', 1);
  setControl('wake');
  expect((await ended).status).toBe(3);
});

test('a terminated Worker leaves an uninterruptible call behind, which cleans up after itself', async () => {
  const { Worker } = require('node:worker_threads');
  const main = async ({ open }) => {
    (await open('/dev/devnode-ioctl')).ioctl(0x6b20, 0);
    (await open('/dev/devnode-ioctl')).ioctl(0x6b21, 10_000);
  };
  const worker = new Worker(sourceOf(main), { eval: true });
  await waitForControl('sleepers', 2, 100_000);
  await worker.terminate();
  await waitForControl('ioctl/open_files', 1);
  expect(getControl('sleepers')).toBe(1);
  setControl('wake');
  await waitForControl('ioctl/open_files', 0);
});
