'use strict';

// The DMA heap and udmabuf, which Debian's Linux 6.1 does not have.

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { Device } = require('devnode');
const { readText, useDevices } = require('../support/stock-drivers');

const open = useDevices();
const PAGE = 4096;

/** What /proc says of a dma-buf, and the first byte of each of its pages. It closes the fd. */
async function inspect(fd) {
  const field = (name) =>
    new RegExp(`^${name}:\\s+(.*)`, 'm').exec(readText(`/proc/self/fdinfo/${fd}`))[1];
  const [exporter, size] = [field('exp_name'), Number(field('size'))];
  const buffer = Device.fromFd(fd);
  const mapping = buffer.map({ length: size });
  const pages = Array.from({ length: size / PAGE }, (_, page) => mapping.read8(page * PAGE));
  mapping.close();
  await buffer.close();
  fs.closeSync(fd);
  return { exporter, pages };
}

test('dma-heap: an allocation is a dma-buf of that size', async () => {
  const { DMA_HEAP_IOCTL_ALLOC } = require('devnode/uapi/linux/dma-heap');
  const request = { len: 2 * PAGE, fd_flags: fs.constants.O_RDWR };
  const { fd } = open('/dev/dma_heap/system').ioctlSync(DMA_HEAP_IOCTL_ALLOC, request);
  expect(await inspect(fd)).toEqual({ exporter: 'system', pages: [0, 0] });
});

test("udmabuf: a memfd's pages become a dma-buf, in one piece or from a list", async () => {
  const { UDMABUF_CREATE, UDMABUF_CREATE_LIST } = require('devnode/uapi/linux/udmabuf');
  // Node.js cannot make a memfd. This one is sealed, and has pages that are full of 1, 2 and 3.
  const maker = spawn('python3', [
    '-c',
    `import fcntl, os, sys
fd = os.memfd_create('pages', os.MFD_ALLOW_SEALING)
os.write(fd, b''.join(bytes([n]) * ${PAGE} for n in (1, 2, 3)))
fcntl.fcntl(fd, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)
print(fd, end='', flush=True)
sys.stdin.read()`,
  ]);
  const [number] = await once(maker.stdout, 'data');
  const memfd = fs.openSync(`/proc/${maker.pid}/fd/${number}`, 'r+');
  maker.stdin.end();

  const dev = open('/dev/udmabuf');
  const whole = dev.ioctlSync(UDMABUF_CREATE, { memfd, offset: PAGE, size: 2 * PAGE });
  const list = [2, 0].map((page) => ({ memfd, offset: page * PAGE, size: PAGE }));
  const pieces = dev.ioctlSync(UDMABUF_CREATE_LIST, { list });
  fs.closeSync(memfd);
  expect(await inspect(whole)).toEqual({ exporter: 'udmabuf', pages: [2, 3] });
  expect(await inspect(pieces)).toEqual({ exporter: 'udmabuf', pages: [3, 1] });
});
