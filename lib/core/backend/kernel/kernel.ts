import { BatchWord } from '../../device/ioctl/call-encoding';
import { realClock } from '../../time/clock';
import { type Backend, BACKEND_VERSION, type Caller } from '../backend';
import { THREAD } from './addon';
import { block, hold, loadAddon } from './connection';
import { shared } from './file';
import { systemFiles } from './files';
import { runJob } from './job';
import { mapMemory } from './memory';
import { openPath } from './open';
import { createFile } from './sources';

/** An attribute has at most a page, and no CPU that Node.js runs on has larger pages. */
const ATTRIBUTE_BYTES = 64 << 10;
/** For a binary attribute that is longer, which must not come back cut short. */
const EFBIG = -27;

function attribute(caller: Caller<string>, path: string, text: string | undefined): void {
  const addon = loadAddon();
  if (text !== undefined) {
    const onResult = (count: number): void => caller.done(Math.min(count, 0));
    const bytes = Buffer.from(text);
    return runJob(caller, THREAD, (place) => addon.writeAttribute(path, bytes, place), {
      onResult,
    });
  }
  const output = Buffer.allocUnsafeSlow(ATTRIBUTE_BYTES + 1);
  runJob(caller, THREAD, (place) => addon.readAttribute(path, output.length, place), {
    destination: () => output,
    onResult: (count) =>
      caller.done(
        count < 0 ? count : count > ATTRIBUTE_BYTES ? EFBIG : output.toString('utf8', 0, count),
      ),
  });
}

/** The backend that is Linux itself. It loads the addon when that is first needed. */
export const kernel: Backend = {
  version: BACKEND_VERSION,
  get files() {
    return systemFiles;
  },
  clock: realClock,
  open: (request) => openPath(request),
  create: (source) => createFile(source),
  route: (file) => file,
  attribute,
  ioctlOnFd(fd, { buffer, words }) {
    words[BatchWord.Descriptor] = fd;
    loadAddon().ioctlOnFd(buffer);
  },
  sharedBuffer() {
    const buffer = shared.buffer ?? loadAddon().sharedBuffer();
    return (shared.buffer = typeof buffer === 'object' ? buffer : undefined);
  },
  allocate: (length) => mapMemory(undefined, 0n, length, true),
  block: (timeoutMs) => block(timeoutMs),
  hold: (change) => hold(change),
  describeErrno: (errno) => [loadAddon().errorName(-errno), loadAddon().errorText(-errno)],
};
