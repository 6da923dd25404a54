'use strict';

// The habits of USB cameras, which no driver in the VM has. A simulated node answers as uvcvideo does.

const { simulate } = require('devnode/testing');
const v4l2 = require('devnode/uapi/linux/videodev2');
const { Camera } = require('devnode/video');
const { take, useHandles } = require('../../support/device-classes');
const { rejection } = require('../../support/observe');

/** 8 by 8 pixels, as libjpeg writes them with the standard Huffman tables. */
const JPEG = Buffer.from(
  `/9j/4AAQSkZJRgABAgAAAQABAAD/2wBDAAgGBgcGBQgHBwcJCQgKDBQNDAsLDBkSEw8UHRofHh0aHBwgJC4nICIsIxwc
  KDcpLDAxNDQ0Hyc5PTgyPC4zNDL/2wBDAQkJCQwLDBgNDRgyIRwhMjIyMjIyMjIyMjIyMjIyMjIyMjIyMjIyMjIyMjIy
  MjIyMjIyMjIyMjIyMjIyMjIyMjL/wAARCAAIAAgDASIAAhEBAxEB/8QAHwAAAQUBAQEBAQEAAAAAAAAAAAECAwQFBgcI
  CQoL/8QAtRAAAgEDAwIEAwUFBAQAAAF9AQIDAAQRBRIhMUEGE1FhByJxFDKBkaEII0KxwRVS0fAkM2JyggkKFhcYGRol
  JicoKSo0NTY3ODk6Q0RFRkdISUpTVFVWV1hZWmNkZWZnaGlqc3R1dnd4eXqDhIWGh4iJipKTlJWWl5iZmqKjpKWmp6ip
  qrKztLW2t7i5usLDxMXGx8jJytLT1NXW19jZ2uHi4+Tl5ufo6erx8vP09fb3+Pn6/8QAHwEAAwEBAQEBAQEBAQAAAAAA
  AAECAwQFBgcICQoL/8QAtREAAgECBAQDBAcFBAQAAQJ3AAECAxEEBSExBhJBUQdhcRMiMoEIFEKRobHBCSMzUvAVYnLR
  ChYkNOEl8RcYGRomJygpKjU2Nzg5OkNERUZHSElKU1RVVldYWVpjZGVmZ2hpanN0dXZ3eHl6goOEhYaHiImKkpOUlZaX
  mJmaoqOkpaanqKmqsrO0tba3uLm6wsPExcbHyMnK0tPU1dbX2Nna4uPk5ebn6Onq8vP09fb3+Pn6/9oADAMBAAIRAxEA
  PwDwBmLHJx0A4GOlFFFAN31Z/9k=`,
  'base64',
);
const SIZE = 4096;
const CONTROLS = {
  0x980900: 'brightness',
  0x980901: 'contrast',
  0x98091b: 'sharpness',
  0x9a0901: 'auto_exposure',
  0x9a090d: 'zoom_absolute',
};

const keep = useHandles();
const openCamera = () => keep(Camera.open('/dev/video0'));

let board, node;
beforeEach(() => {
  board = simulate();
  node = board.device('/dev/video0', { major: 81, subsystem: 'video4linux', memorySize: SIZE });
  const abilities = v4l2.V4L2_CAP_STREAMING | v4l2.V4L2_CAP_VIDEO_CAPTURE;
  const pix = { width: 8, height: 8, pixelformat: Buffer.from('MJPG').readUInt32LE() };
  node.onIoctl(v4l2.VIDIOC_QUERYCAP, () => ({ device_caps: abilities }));
  node.onIoctl(v4l2.VIDIOC_G_FMT, () => ({ fmt: { pix } }));
  node.onIoctl(v4l2.VIDIOC_REQBUFS, () => ({ count: 1 }));
  node.onIoctl(v4l2.VIDIOC_QUERYBUF, () => ({ length: SIZE }));
  for (const name of ['QBUF', 'STREAMON', 'STREAMOFF'])
    node.onIoctl(v4l2[`VIDIOC_${name}`], () => {});
});
afterEach(() => board.close());

async function capture(bytes, options) {
  node.onIoctl(v4l2.VIDIOC_DQBUF, () => ({ bytesused: bytes.copy(node.memory) }));
  node.send([0]);
  for await (const { data } of (await openCamera()).frames(options)) return Buffer.from(data);
}

test('an MJPG frame gets the Huffman tables that it lacks, and no other frame is changed', async () => {
  const [tables, scan] = ['ffc4', 'ffda'].map((marker) => JPEG.indexOf(marker, 0, 'hex'));
  const bare = Buffer.concat([JPEG.subarray(0, tables), JPEG.subarray(scan)]);
  // libjpeg writes a segment for each of the four tables, and one segment may hold them all.
  const joined = JPEG.toString('hex', tables, scan).replace(/ffc400(1f|b5)/g, '');
  expect((await capture(bare)).toString('hex')).toBe(
    `${JPEG.toString('hex', 0, tables)}ffc401a2${joined}${JPEG.toString('hex', scan)}`,
  );
  expect(await capture(bare, { copy: false })).toEqual(bare);
  for (const frame of [JPEG, bare.subarray(0, tables + 1), Buffer.of(0xff)]) {
    expect(await capture(frame)).toEqual(frame);
  }
});

test('ENOSPC at the start of a capture is put down to USB bandwidth', async () => {
  node.onIoctl(v4l2.VIDIOC_STREAMON, () => {
    throw node.error('ENOSPC');
  });
  const { message } = await rejection(take((await openCamera()).frames(), 1));
  expect(message).toMatch(/^ENOSPC: .*bandwidth/);
});

function refuseControls(refused, code) {
  const failures = [];
  node.onIoctl(v4l2.VIDIOC_QUERY_EXT_CTRL, (query) => {
    const asked = query.id & v4l2.V4L2_CTRL_ID_MASK;
    const isNext = query.id & v4l2.V4L2_CTRL_FLAG_NEXT_CTRL;
    const id = Object.keys(CONTROLS).find((each) => (isNext ? +each > asked : +each === asked));
    if (id === undefined) throw node.error('EINVAL');
    if (refused.includes(CONTROLS[id])) throw (failures.push(id), node.error(code));
    return { id: +id, name: CONTROLS[id], type: v4l2.V4L2_CTRL_TYPE_INTEGER };
  });
  return failures;
}

test.each([
  [['brightness'], 'EPIPE'],
  [['contrast'], 'ETIMEDOUT'],
  [['auto_exposure'], 'EIO'],
  [['brightness', 'sharpness', 'zoom_absolute'], 'EACCES'],
  [Object.values(CONTROLS), 'ERANGE'],
])('refusing %j with %s hides no other control', async (refused, code) => {
  const failures = refuseControls(refused, code);
  const controls = await (await openCamera()).controls();
  expect(controls.map(({ name }) => name)).toEqual(
    Object.values(CONTROLS).filter((name) => !refused.includes(name)),
  );
  // A camera that does not answer takes five seconds over each.
  expect(failures.length).toBeLessThanOrEqual(4 * refused.length);
});

test("the caller's own timeout is not taken for a refusal", async () => {
  node.onIoctl(v4l2.VIDIOC_QUERY_EXT_CTRL, () => new Promise(() => {}));
  const error = await rejection((await openCamera()).controls({ timeout: 20 }));
  expect(error.code).toBe('ETIMEDOUT');
});
