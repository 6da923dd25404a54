'use strict';

// The recipes that need a real driver, run as the programs that they are.

const { execFile, execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { makeProject, saveFiles } = require('../support/doc-examples');
const { readRecord, resetSample } = require('../support/sample-record');
const { loadModule, unloadModule } = require('../support/vm-control');

let project, remove;
beforeEach(() => {
  ({ project, remove } = makeProject());
  resetSample();
});
afterEach(() => {
  remove();
  resetSample();
});

const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: project });

test('the display gets each command with D/C low, and all of its data with D/C high', async () => {
  saveFiles('docs/recipes/spi-display.md', project);
  await node('display.mjs');

  const commands = [];
  let isData;
  for (const { device, call, line, value, data } of readRecord()) {
    if (device === 'gpio' && call === 'set' && line === 25) isData = value === 1;
    if (device !== 'spi' || call !== 'segment') continue;
    if (isData) commands.at(-1)[1] += data.toString('hex');
    else commands.push([data.toString('hex'), '']);
  }
  const half = (rows, pixel) => [
    ['2a', '000000ef'],
    ['2b', rows],
    ['2c', pixel.repeat(240 * 120)],
  ];
  expect(commands).toEqual([
    ['11', ''],
    ['3a', '55'],
    ['29', ''],
    ...half('00000077', 'f800'),
    ...half('007800ef', '001f'),
  ]);
});

describe('the watchdog', () => {
  beforeAll(() => loadModule('softdog', 'soft_noboot=1'));
  afterAll(() => unloadModule('softdog'));
  const sysfs = (name) => fs.readFileSync(`/sys/class/watchdog/watchdog0/${name}`, 'utf8').trim();

  test.each([
    ['SIGTERM', 'inactive'],
    ['SIGKILL', 'active'],
  ])('is armed while the program runs, and after %s it is %s', async (signal, state) => {
    saveFiles('docs/recipes/watchdog.md', project);
    const child = spawn(process.execPath, ['watchdog.mjs'], { cwd: project });
    const exited = once(child, 'exit');
    try {
      expect(String(await once(child.stdout, 'data'))).toBe('armed for 15 s\n');
      expect([sysfs('state'), sysfs('timeout')]).toEqual(['active', '15']);
    } finally {
      child.kill(signal);
      await exited;
    }
    const afterwards = sysfs('state');
    fs.writeFileSync('/dev/watchdog', 'V');
    expect([afterwards, sysfs('state')]).toEqual([state, 'inactive']);
  });
});

test("the ADC's log has the chip's voltage, at rising times", async () => {
  const adapter = '/sys/bus/i2c/devices/i2c-1';
  const iio = '/sys/bus/iio/devices/iio:device0';
  saveFiles('docs/recipes/iio-adc.md', project);
  // The datasheet's bus voltage register counts 1.25 mV, so 0x2580 is 12 V.
  execFileSync('i2ctransfer', ['-y', '1', 'w3@0x48', '0x02', '0x25', '0x80']);
  loadModule('ina2xx-adc');
  fs.writeFileSync(`${adapter}/new_device`, 'ina226 0x48');
  try {
    // The sample chip never says that a conversion is ready.
    fs.writeFileSync(`${iio}/in_allow_async_readout`, '1');
    const before = BigInt(Date.now()) * 1_000_000n;
    const { stdout } = await node('adc.mjs');
    const rows = stdout.match(/.+/g).map((row) => row.split(','));
    expect(rows.map(([, millivolts]) => millivolts)).toEqual(Array(100).fill('12000'));
    const times = [before, ...rows.map(([time]) => BigInt(time))];
    expect(times.slice(1).filter((time, i) => time <= times[i])).toEqual([]);
    expect(fs.readFileSync(`${iio}/buffer/enable`, 'utf8')).toBe('0\n');
  } finally {
    fs.writeFileSync(`${adapter}/delete_device`, '0x48');
    unloadModule('ina2xx-adc');
  }
});

test('ffmpeg writes as many frames as were asked for, with the bars that v4l2-ctl sees', async () => {
  saveFiles('docs/recipes/camera-ffmpeg.md', project);
  loadModule('vivid', 'node_types=1', 'vid_cap_nr=0');
  try {
    await node('record.mjs', 'clip.y4m', '3');
    const capture = '-v width=640,height=480,pixelformat=YUYV --stream-mmap --stream-count=1';
    execFileSync('v4l2-ctl', [...capture.split(' '), '--stream-to=frame.yuyv'], { cwd: project });
  } finally {
    unloadModule('vivid');
  }
  const read = (name) => fs.readFileSync(path.join(project, name));
  const [header, ...frames] = read('clip.y4m').toString('latin1').split('FRAME\n');
  expect(header).toMatch(/^YUV4MPEG2 W640 H480 /);
  // The last row has no changing text. Its luma is every other byte in YUYV, and a plane in the clip.
  const bars = read('frame.yuyv')
    .subarray(-640 * 2)
    .filter((_, i) => i % 2 === 0);
  const lastRow = (frame) => Buffer.from(frame.slice(479 * 640, 480 * 640), 'latin1');
  expect(new Set(bars).size).toBe(8);
  expect(frames.map(lastRow)).toEqual([bars, bars, bars]);
});
