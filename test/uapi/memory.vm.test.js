'use strict';

// Flash, dma-buf and sync files against Linux's own drivers, confirmed through sysfs and /proc.

const fs = require('node:fs');
const { Device } = require('devnode');
const dmaBuf = require('devnode/uapi/linux/dma-buf');
const sync = require('devnode/uapi/linux/sync_file');
const mtd = require('devnode/uapi/mtd/mtd-user');
const { thrown } = require('../support/observe');
const { readText, useDevices, useModule } = require('../support/stock-drivers');

const open = useDevices();

/** Opens the flash whose name starts so. `sysfs` reads one of its numbers. */
function flash(name) {
  const [, node] = new RegExp(`^(mtd\\d+): .*"${name}`, 'm').exec(readText('/proc/mtd'));
  const sysfs = (file) => Number(readText(`/sys/class/mtd/${node}/${file}`));
  return { dev: open(`/dev/${node}`), path: `/dev/${node}`, sysfs };
}

describe('mtd on NAND', () => {
  // 8 MiB in pages of 512 bytes.
  useModule('nandsim', 'id_bytes=0x98,0xe6');

  test('its geometry, and a bad block', () => {
    const { dev, sysfs } = flash('NAND simulator');
    const names = ['size', 'erasesize', 'writesize', 'oobsize', 'flags'];
    const info = dev.ioctlSync(mtd.MEMGETINFO);
    expect(names.map((name) => info[name])).toEqual(names.map(sysfs));
    expect(dev.ioctlSync(mtd.ECCGETLAYOUT).oobavail).toBe(sysfs('oobavail'));

    const block = 5 * info.erasesize;
    dev.ioctlSync(mtd.MEMSETBADBLOCK, block);
    expect([0, block].map((at) => dev.ioctlSync(mtd.MEMGETBADBLOCK, at))).toEqual([0, 1]);
    expect([dev.ioctlSync(mtd.ECCGETSTATS).badblocks, sysfs('bad_blocks')]).toEqual([1, 1]);
  });

  test('a page and its spare bytes are written, read and erased', () => {
    const { dev, sysfs } = flash('NAND simulator');
    const page = Buffer.alloc(512, 'flash');
    const spare = Buffer.from([1, 2, 3, 4]);
    const plainRead = () => dev.readSync(512, { position: 0 });
    const mode = mtd.MTD_OPS_AUTO_OOB;
    dev.ioctlSync(mtd.MEMWRITE, { usr_data: page, usr_oob: spare, mode });
    expect(plainRead()).toEqual(page);
    expect(dev.ioctlSync(mtd.MEMREAD, { len: 512, ooblen: 4, mode })).toMatchObject({
      usr_data: page,
      usr_oob: spare,
    });

    dev.ioctlSync(mtd.MEMWRITEOOB64, { start: 512 + 8, usr_ptr: spare });
    const oob = dev.ioctlSync(mtd.MEMREADOOB, { start: 512, ptr: Buffer.alloc(16) });
    expect([oob.start, oob.ptr.subarray(8, 12)]).toEqual([16, spare]);

    dev.ioctlSync(mtd.MEMERASE, { start: 0, length: sysfs('erasesize') });
    expect(plainRead()).toEqual(Buffer.alloc(512, 0xff));
  });

  test('requests whose direction misleads get their argument', () => {
    const { dev } = flash('NAND simulator');
    const codeOf = (request, value) => thrown(() => dev.ioctlSync(request, value)).code;
    expect(dev.ioctlSync(mtd.OTPSELECT, mtd.MTD_OTP_OFF)).toBe(0);
    expect(codeOf(mtd.OTPSELECT, 77)).toBe('EINVAL');
    expect(dev.ioctlSync(mtd.MTDFILEMODE, mtd.MTD_FILE_MODE_RAW)).toBe(0);
    expect(codeOf(mtd.MTDFILEMODE, 77)).toBe('EINVAL');
    // No simulated chip has locks. The driver says so only after it has copied the range.
    expect(codeOf(mtd.MEMISLOCKED, { start: 0, length: 512 })).toMatch(/NOTSUP/);
  });
});

describe('a dma-buf of the virtual camera', () => {
  useModule('vivid', 'n_devs=1', 'node_types=1', 'num_inputs=1', 'vid_cap_nr=42');

  test('is named, bracketed, and gives sync files that merge', async () => {
    const v4l2 = require('devnode/uapi/linux/videodev2');
    const camera = open('/dev/video42');
    const type = v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE;
    camera.ioctlSync(v4l2.VIDIOC_REQBUFS, { count: 2, type, memory: v4l2.V4L2_MEMORY_MMAP });
    const { fd } = camera.ioctlSync(v4l2.VIDIOC_EXPBUF, { type, flags: fs.constants.O_RDWR });
    const fds = [fd];
    const devices = [];
    const wrap = (number) => devices[devices.push(Device.fromFd(number)) - 1];
    try {
      const buffer = wrap(fd);
      for (const name of ['DMA_BUF_SET_NAME', 'DMA_BUF_SET_NAME_A', 'DMA_BUF_SET_NAME_B']) {
        buffer.ioctlSync(dmaBuf[name], name);
        expect(readText(`/proc/self/fdinfo/${fd}`)).toMatch(new RegExp(`^name:\\s+${name}$`, 'm'));
      }
      const flags = dmaBuf.DMA_BUF_SYNC_RW;
      expect(await buffer.ioctl(dmaBuf.DMA_BUF_IOCTL_SYNC, { flags })).toBe(0);
      expect(thrown(() => buffer.ioctlSync(dmaBuf.DMA_BUF_IOCTL_SYNC, {})).code).toBe('EINVAL');

      fds.push(buffer.ioctlSync(dmaBuf.DMA_BUF_IOCTL_EXPORT_SYNC_FILE, { flags }).fd);
      expect(fs.readlinkSync(`/proc/self/fd/${fds[1]}`)).toBe('anon_inode:sync_file');
      expect(buffer.ioctlSync(dmaBuf.DMA_BUF_IOCTL_IMPORT_SYNC_FILE, { flags, fd: fds[1] })).toBe(
        0,
      );
      fds.push(wrap(fds[1]).ioctlSync(sync.SYNC_IOC_MERGE, { name: 'both', fd2: fds[1] }).fence);

      const merged = wrap(fds[2]);
      const { num_fences } = merged.ioctlSync(sync.SYNC_IOC_FILE_INFO);
      expect(merged.ioctlSync(sync.SYNC_IOC_FILE_INFO, { num_fences })).toMatchObject({
        name: 'both',
        status: 1,
        sync_fence_info: [{ driver_name: 'stub', status: 1 }],
      });
    } finally {
      for (const device of devices) await device.close();
      for (const number of fds) fs.closeSync(number);
    }
  });
});
