'use strict';

// devnode/video and `devnode video` on vivid, beside v4l2-ctl.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { Readable } = require('node:stream');
const { waitForDevice } = require('devnode');
const { Camera } = require('devnode/video');
const { inChild } = require('../../support/child');
const { cleanUp, json, scratch } = require('../../support/cli');
const { loadWebcams, take, useHandles } = require('../../support/device-classes');
const { rejection, sleep, thrown } = require('../../support/observe');
const { unloadModule } = require('../../support/vm-control');

const [SINGLE, MULTI] = ['/dev/video40', '/dev/video41'];
const SMALL = { width: 320, height: 180, pixelFormat: 'YUYV', frameRate: 30 };
const keep = useHandles();

const v4l2ctl = (node, ...args) => execFileSync('v4l2-ctl', ['-d', node, ...args]);
const isMapped = (node) => fs.readFileSync('/proc/self/maps', 'utf8').includes(node);

/** With no text in the picture, every frame is the same. */
async function openCamera(node, options) {
  const camera = await keep(Camera.open(node, { ...SMALL, ...options }));
  await camera.setControl('osd_text_mode', 'None');
  return camera;
}

beforeAll(() => loadWebcams(40));
afterEach(cleanUp);
afterAll(() => unloadModule('vivid'));

test('formats, sizes and rates are those that v4l2-ctl lists', async () => {
  const listing = String(v4l2ctl(MULTI, '--list-formats-ext'));
  const theirs = [
    ...listing.matchAll(/\]: '(.*?) *'(-BE)?|Discrete (\d+x\d+)|\(([\d.]+) fps/g),
  ].map(([, code, suffix = '', size, rate]) => size ?? rate ?? code.replace(/ +-/, '-') + suffix);
  const ours = (await keep(Camera.open(MULTI)))
    .formatsSync()
    .flatMap(({ pixelFormat, sizes }) => [
      pixelFormat,
      ...sizes.flatMap(({ width, height, frameRates }) => [
        `${width}x${height}`,
        ...frameRates.map((rate) => rate.toFixed(3)),
      ]),
    ]);
  expect(ours).toContain('NM12');
  expect(ours.join(' ')).toBe(theirs.join(' '));
});

test('the format is what the driver gave, and a pixel format that it lacks changes nothing', async () => {
  const wanted = { width: 650, height: 350, pixelFormat: 'Y16', frameRate: 25 };
  const camera = await keep(Camera.open(SINGLE, wanted));
  const planes = [{ bytesPerLine: 1280, size: 1280 * 360 }];
  expect(camera.format).toEqual({ ...wanted, width: 640, height: 360, planes });
  expect(await rejection(camera.configure({ width: 320, pixelFormat: 'MJPG' }))).toMatchObject({
    code: 'ERR_DEVICE_UNSUPPORTED',
    hint: expect.stringContaining('YUYV'),
  });
  expect(String(v4l2ctl(SINGLE, '--get-fmt-video', '--get-parm'))).toMatch(
    /640\/360[^]*'Y16 '[^]*Frames per second: 25\.000/,
  );
});

test.each([
  [SINGLE, 'YUYV', [320 * 180 * 2]],
  [MULTI, 'NM12', [320 * 180, 320 * 90]],
])('a frame of %s in %s has the bytes that v4l2-ctl captures', async (node, pixelFormat, sizes) => {
  const camera = await openCamera(node, { pixelFormat });
  const expected = v4l2ctl(node, '--silent', '--stream-mmap', '--stream-count=1', '--stream-to=-');
  const before = process.hrtime.bigint();
  const frames = camera.frames();
  const { data, planes, timestampNs } = (await frames.next()).value;
  expect(planes.map(({ length }) => length)).toEqual(sizes);
  expect(data).toBe(planes[0]);
  expect(Buffer.concat(planes).equals(expected)).toBe(true);
  // vivid dates a frame by when its exposure is to end.
  expect(Math.abs(Number(timestampNs - before))).toBeLessThan(60e9);
  await frames.return();
});

test('frames are whole after the loop has moved on, as a stream needs them', async () => {
  const camera = await openCamera(SINGLE);
  const frames = await Readable.from(camera.frames()).take(6).toArray();
  await camera.close();
  expect(frames[0].data).toHaveLength(320 * 180 * 2);
  expect(frames.filter(({ data }) => !data.equals(frames[0].data))).toEqual([]);
});

test('with latest, a slow loop gets frames that were taken after it asked', async () => {
  const camera = await openCamera(SINGLE);
  const witness = await openCamera(MULTI);
  const frames = camera.frames({ latest: true });
  let last = (await frames.next()).value;
  for (let round = 0; round < 2; round++) {
    // This lasts for twice as many frames as there are buffers.
    await take(witness.frames(), 8);
    const { value } = await frames.next();
    expect(value.dropped).toBeGreaterThanOrEqual(3);
    expect(value.dropped).toBe(value.sequence - last.sequence - 1);
    last = value;
  }
  await frames.return();
});

test('changes that are not awaited one by one all take effect, in their order', async () => {
  const camera = await openCamera(SINGLE);
  const calls = [
    camera.configure({ width: 1280, height: 720 }),
    camera.configure({ pixelFormat: 'RGB3' }),
    camera.setControl('test_pattern', 'Horizontal 100% Colorbar'),
    camera.setControl('test_pattern', 0),
  ];
  expect(camera.getControlSync('test_pattern')).toBe(0);
  await Promise.all(calls);
  expect(String(v4l2ctl(SINGLE, '--get-fmt-video'))).toMatch(/1280\/720[^]*'RGB3'/);
});

test("a capture makes no call from the JavaScript thread that takes the driver's lock", async () => {
  const main = async (_, node, format) => {
    const camera = await require('devnode/video').Camera.open(node, format);
    for await (const { sequence } of camera.frames({ latest: true })) if (sequence > 2) break;
    await camera.close();
    return process.pid;
  };
  const log = `${scratch()}/trace`;
  const calls = 'trace=ioctl,/poll$,epoll_ctl';
  const under = ['strace', '-f', '--seccomp-bpf', '-qq', '-y', '-e', calls, '-o', log];
  const pid = await inChild(main, [SINGLE, SMALL], { under });
  const lines = fs
    .readFileSync(log, 'utf8')
    .split('\n')
    .filter((line) => line.includes(SINGLE));
  expect(lines.join()).toContain('VIDIOC_DQBUF');
  expect(lines.filter((line) => parseInt(line) === pid)).toEqual([]);
});

test('cameras are listed with their names, and opened by a match or an entry', async () => {
  const name = fs.readFileSync('/sys/class/video4linux/video41/name', 'utf8').trim();
  const listed = await Camera.list({ driver: 'vivid' });
  expect(listed).toMatchObject([{ path: SINGLE }, { path: MULTI, name }]);
  for (const target of [{ name }, listed[1], await waitForDevice({ name })]) {
    expect((await keep(Camera.open(target))).path).toBe(MULTI);
  }
});

test('a frame that is not copied is emptied, and the end of the loop frees the camera', async () => {
  const camera = await openCamera(SINGLE);
  const kept = [];
  for await (const { data } of camera.frames({ copy: false })) {
    expect([data.length, isMapped(SINGLE)]).toEqual([320 * 180 * 2, true]);
    expect(kept.map(({ length }) => length)).toEqual(kept.map(() => 0));
    // Each of the four buffers comes round again.
    if (kept.push(data) === 9) break;
  }
  expect([kept[8].length, isMapped(SINGLE)]).toEqual([0, false]);
  const other = await openCamera(SINGLE, { width: 640, height: 360 });
  await take(other.frames(), 1);
  expect((await take(camera.frames(), 1)).length).toBe(1);
  expect(camera.format.width).toBe(640);
});

test('frames that a slow loop misses, and damaged ones, are counted', async () => {
  const camera = await openCamera(SINGLE, { bufferCount: 2 });
  const seen = [];
  for await (const { sequence, dropped } of camera.frames()) {
    seen.push({ sequence, dropped });
    if (seen.length === 1) await sleep(500);
    if (seen.length === 5) await camera.setControl('inject_v4l2_buf_flag_error', true);
    if (seen.length === 9) break;
  }
  const gaps = seen.slice(1).map(({ sequence }, at) => sequence - seen[at].sequence - 1);
  expect(seen.slice(1).map(({ dropped }) => dropped)).toEqual(gaps);
  expect(Math.max(...gaps.slice(0, 4))).toBeGreaterThan(0);
  expect(Math.max(...gaps.slice(4))).toBeGreaterThan(0);
});

test('a capture keeps out a second one and a change of format, and goes on', async () => {
  const camera = await openCamera(SINGLE);
  const other = await keep(Camera.open(SINGLE));
  const frames = camera.frames({ copy: false });
  await frames.next();
  const calls = [camera.frames().next(), other.frames().next(), other.configure({ width: 640 })];
  const errors = await Promise.all(calls.map(rejection));
  expect(errors.map(({ code }) => code)).toEqual(['EBUSY', 'EBUSY', 'EBUSY']);
  const [, { value }] = await Promise.all([camera.controls(), frames.next()]);
  expect(value.data.length).toBe(320 * 180 * 2);
  await camera.close();
  expect([value.data.length, (await frames.next()).done]).toEqual([0, true]);
});

test('a wait for a frame ends at a timeout, a return or a failure of the driver', async () => {
  const camera = await openCamera(SINGLE);
  await camera.setControl('percentage_of_dropped_buffers', 100);
  expect((await rejection(camera.frames({ timeout: 300 }).next())).code).toBe('ETIMEDOUT');
  const frames = camera.frames();
  const waiting = frames.next();
  await sleep(100);
  await frames.return();
  expect([(await waiting).done, isMapped(SINGLE)]).toEqual([true, false]);

  await camera.setControl('percentage_of_dropped_buffers', 0);
  const failing = camera.frames();
  await failing.next();
  await camera.setControl('inject_fatal_streaming_error', true);
  expect((await rejection(take(failing, Infinity))).code).toBe('EIO');
  expect(await take(camera.frames(), 1)).toHaveLength(1);
});

test('controls have the names, ranges and values that v4l2-ctl shows', async () => {
  const camera = await keep(Camera.open(SINGLE));
  const values = {
    brightness: 77,
    boolean: false,
    integer_32_bits: -5,
    integer_64_bits: -(2n ** 40n),
    menu: 4,
    string: 'abc',
    bitmask: 0x8000_2000,
  };
  for (const [name, value] of Object.entries(values)) await camera.setControl(name, value);
  const shown = String(v4l2ctl(SINGLE, `--get-ctrl=${Object.keys(values)}`));
  expect(shown).toMatch(/brightness: 77\n[^]*integer_64_bits: -1099511627776\n[^]*string: 'abc'/);
  for (const [name, value] of Object.entries(values)) {
    expect(String(camera.getControlSync(name))).toBe(String(value));
  }
  await camera.setControl('brightness', 128);

  const listing = String(v4l2ctl(SINGLE, '--list-ctrls-menus'));
  const controls = await camera.controls();
  const names = [...listing.matchAll(/(\w+) 0x\w+ \((?:int|bool|menu|str|bit|but)(?!.*dims=)/g)];
  expect(controls.map(({ name }) => name)).toEqual(names.map(([, name]) => name));
  const [, min, max, step] = /\bhue .*min=(\S+) max=(\S+) step=(\S+)/.exec(listing).map(Number);
  expect(controls.find(({ name }) => name === 'hue')).toMatchObject({ min, max, step });
  const { menu } = controls.find(({ name }) => name === 'menu');
  expect(listing).toContain(
    Object.entries(menu)
      .map((item) => item.join(': '))
      .join('\n\t\t\t\t'),
  );

  expect(() => camera.setControlSync('brightness', 256)).toThrow('from 0 to 255');
  expect(() => camera.setControlSync('menu', 2)).toThrow('must be one of 1 (');
  expect(() => camera.setControlSync('brightnes', 1)).toThrow("did you mean 'brightness'");
  expect(thrown(() => camera.getControlSync('button')).message).toBe('button can only be set');
});

test('the command saves the frame that v4l2-ctl captures', async () => {
  const file = `${scratch()}/frame`;
  const options = '--size 320x180 --format RGB3 --set osd_text_mode=None --skip 1 -o'.split(' ');
  expect(await json(['video', SINGLE, ...options, file])).toMatchObject({ bytes: 320 * 180 * 3 });
  const expected = v4l2ctl(
    SINGLE,
    '--silent',
    '--stream-mmap',
    '--stream-count=1',
    '--stream-to=-',
  );
  expect(fs.readFileSync(file).equals(expected)).toBe(true);
});

// This is last, because the camera does not come back.
test('an unplug ends the loop with an error, and closes the camera', async () => {
  const camera = await openCamera(MULTI);
  const frames = camera.frames({ copy: false });
  const { data } = (await frames.next()).value;
  const failure = rejection(take(frames, Infinity));
  await (await keep(Camera.open(MULTI))).setControl('disconnect', true);
  expect((await failure).code).toBe('ERR_DEVICE_DISCONNECTED');
  expect([camera.closed, data.length]).toEqual([true, 0]);
});
