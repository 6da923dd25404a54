'use strict';

// linux/videodev2 against vivid, the kernel's virtual camera.

const v4l2 = require('devnode/uapi/linux/videodev2');
const { rejection, thrown } = require('../support/observe');
const { readText, useDevices } = require('../support/stock-drivers');
const { loadModule, unloadModule } = require('../support/vm-control');

const open = useDevices();

// Two webcams: /dev/video40 with one plane, and /dev/video41 with the multi-planar interface.
beforeAll(() =>
  loadModule(
    'vivid',
    'n_devs=2',
    'node_types=1,1',
    'num_inputs=1,1',
    'input_types=0,0',
    'multiplanar=1,2',
    'vid_cap_nr=40,41',
  ),
);
afterAll(() => unloadModule('vivid'));

test('capabilities and formats', () => {
  const dev = open('/dev/video40');
  const { driver, bus_info, device_caps } = dev.ioctlSync(v4l2.VIDIOC_QUERYCAP);
  expect(readText('/sys/class/video4linux/video40/device/uevent')).toContain(`DRIVER=${driver}\n`);
  expect(`platform:${readText('/sys/class/video4linux/video40/name')}`).toBe(`${bus_info}-vid-cap`);
  expect(device_caps & v4l2.V4L2_CAP_VIDEO_CAPTURE).toBe(v4l2.V4L2_CAP_VIDEO_CAPTURE);
  expect(
    dev.ioctlSync(v4l2.VIDIOC_ENUM_FMT, { type: v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE }),
  ).toMatchObject({
    description: 'YUYV 4:2:2',
    pixelformat: v4l2.V4L2_PIX_FMT_YUYV,
  });
});

test('a control set through the extended interface is read through the plain one', () => {
  const dev = open('/dev/video40');
  const id = v4l2.V4L2_CID_BRIGHTNESS;
  dev.ioctlSync(v4l2.VIDIOC_S_EXT_CTRLS, { controls: [{ id, value: 77 }] });
  expect(dev.ioctlSync(v4l2.VIDIOC_G_CTRL, { id }).value).toBe(77);
  expect(dev.ioctlSync(v4l2.VIDIOC_G_EXT_CTRLS, { controls: [{ id }] }).controls[0].value).toBe(77);
});

test('a failed request has what the driver wrote back as its value', async () => {
  const dev = open('/dev/video40');
  const controls = [{ id: v4l2.V4L2_CID_BRIGHTNESS }, { id: v4l2.V4L2_CID_LASTP1 }];
  const failure = { code: 'EINVAL', value: { error_idx: 1 } };
  const args = [v4l2.VIDIOC_TRY_EXT_CTRLS, { controls }];
  expect(await rejection(dev.ioctl(...args))).toMatchObject(failure);
  expect(thrown(() => dev.ioctlSync(...args))).toMatchObject(failure);
  expect(await rejection(dev.batch([args]))).toMatchObject(failure);
});

test('a request that heeds O_NONBLOCK gives EAGAIN, also while a read is asleep', async () => {
  const dev = open('/dev/video40');
  const reading = dev.read(4096);
  const codes = new Set();
  for (let round = 0; round < 20; round++) {
    codes.add((await rejection(dev.ioctl(v4l2.VIDIOC_DQEVENT, undefined, { timeout: 5000 }))).code);
  }
  // That is this request's word for EAGAIN.
  expect([...codes]).toEqual(['ENOENT']);
  expect(await reading).toHaveLength(4096);
});

test('a frame is captured, with decoded values sent back as they are', async () => {
  const dev = open('/dev/video40');
  const queue = { type: v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE, memory: v4l2.V4L2_MEMORY_MMAP };
  const format = dev.ioctlSync(v4l2.VIDIOC_G_FMT, { type: queue.type });
  Object.assign(format.fmt.pix, { width: 320, height: 180, bytesperline: 0 });
  expect(dev.ioctlSync(v4l2.VIDIOC_S_FMT, format).fmt.pix.sizeimage).toBe(320 * 180 * 2);

  const { count } = dev.ioctlSync(v4l2.VIDIOC_REQBUFS, { ...queue, count: 2 });
  for (let index = 0; index < count; index++) {
    dev.ioctlSync(v4l2.VIDIOC_QBUF, dev.ioctlSync(v4l2.VIDIOC_QUERYBUF, { ...queue, index }));
  }
  await dev.ioctl(v4l2.VIDIOC_STREAMON, queue.type);
  await dev.poll(['in']);
  const { m, length, bytesused } = await dev.ioctl(v4l2.VIDIOC_DQBUF, queue);
  await dev.ioctl(v4l2.VIDIOC_STREAMOFF, queue.type);
  const frame = dev.map({ offset: m.offset, length });
  expect(bytesused).toBe(320 * 180 * 2);
  // The test pattern is eight colour bars.
  expect(new Set(new Uint32Array(new Uint8Array(frame.read(length - 640, 640)).buffer)).size).toBe(
    8,
  );
  frame.close();
});

test("a multi-planar buffer's planes are followed", () => {
  const dev = open('/dev/video41');
  const queue = { type: v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, memory: v4l2.V4L2_MEMORY_MMAP };
  const { sizeimage } = dev.ioctlSync(v4l2.VIDIOC_G_FMT, { type: queue.type }).fmt.pix_mp
    .plane_fmt[0];
  dev.ioctlSync(v4l2.VIDIOC_REQBUFS, { ...queue, count: 2 });
  const { m } = dev.ioctlSync(v4l2.VIDIOC_QUERYBUF, { ...queue, m: { planes: [{}] } });
  expect(m.planes).toMatchObject([{ length: sizeimage }]);
});
