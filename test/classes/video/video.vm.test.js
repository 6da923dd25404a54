'use strict';

// devnode/video and `devnode video` on vivid, beside v4l2-ctl.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { Camera } = require('devnode/video');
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

test('a frame that is kept is emptied, and the end of the loop frees the camera', async () => {
  const camera = await openCamera(SINGLE);
  const kept = [];
  for await (const { data } of camera.frames()) {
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
  const frames = camera.frames();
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
  const frames = camera.frames();
  const { data } = (await frames.next()).value;
  const failure = rejection(take(frames, Infinity));
  await (await keep(Camera.open(MULTI))).setControl('disconnect', true);
  expect((await failure).code).toBe('ERR_DEVICE_DISCONNECTED');
  expect([camera.closed, data.length]).toEqual([true, 0]);
});
