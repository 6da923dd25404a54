// Puts a simulation or a replay in the binary's place, and sends each call to where its id belongs.
// Devices that were opened before it began, and those that outlive it, can only be closed.

import { isAnyArrayBuffer } from 'node:util/types';
import { DeviceError } from 'devnode';
import { clearTimeout, setTimeout } from '../../core/time/clock';
import { stopError } from '../../core/errors/stop-error';
import { type Addon, POLLERR, POLLHUP, POLLIN, POLLOUT } from '../../core/backend/kernel/addon';
import { loop, refresh, type Substitute } from '../trace/backend';
import { deliverWhileBlocked, descriptors, failAll, sleepSync } from './scheduler';
import { endlessWait, FIRST_ID, type System, unsupported } from './system';
import { mappings, virtualAddon } from './virtual-addon';

type Name = keyof Addon;
type AnyFunction = (...args: unknown[]) => unknown;

/** Their first argument is no id. */
const WITHOUT_ID: Name[] = [
  ...(['open', 'adopt', 'socket', 'ueventSocket', 'ioctlOnFd', 'isOwnedLockFile'] as const),
  ...(['errorName', 'errorText'] as const),
];
/** They end what has been begun, and ask nothing new of a driver. */
const WINDING_UP: Name[] = ['close', 'cancel', 'collect', 'takeSamples', 'detachViews', 'unmap'];

let system: System | undefined;
let keepAliveTimer: NodeJS.Timeout | undefined;

const virtual = virtualAddon(() => {
  if (system === undefined) throw ended(undefined);
  return system;
});

function ended(path: string | undefined): DeviceError {
  const hint = 'The simulation or the replay that it belonged to has ended.';
  return stopError('closed', { path, hint });
}

function callNative(name: Name, args: unknown[]): unknown {
  if (system && !WINDING_UP.includes(name) && name !== 'watch' && name !== 'fstat') {
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `a real device is out of reach`, {
      hint: `It was opened before the ${system.kind} began, and works again once that has ended.`,
    });
  }
  const native = loop.native() ?? virtual;
  return (native[name] as AnyFunction)(...args);
}

function route(name: Name, args: unknown[]): unknown {
  const [first] = args;
  const id = isAnyArrayBuffer(first) ? new Int32Array(first, 0, 1)[0] : first;
  const hasId = typeof id === 'number' && !WITHOUT_ID.includes(name);
  if (hasId ? id < FIRST_ID : system === undefined) return callNative(name, args);
  if (hasId && !WINDING_UP.includes(name)) {
    const [descriptor, mapping] = [descriptors.get(id), mappings.get(id)];
    const hasEnded = system === undefined || (descriptor ?? mapping)?.system !== system;
    if (hasEnded && name === 'watch') return 0;
    if (hasEnded) throw ended(descriptor?.file.path ?? mapping?.path);
  }
  const call = virtual[name] as AnyFunction | undefined;
  if (call === undefined) throw unsupported(name === 'viewMapping' ? 'a view of a mapping' : name);
  return call(...args);
}

const shared: Partial<Addon> = {
  takeFinished(words, timeoutMs) {
    const waitMs = timeoutMs > 0 && !deliverWhileBlocked() ? timeoutMs : 0;
    return loop.native()?.takeFinished(words, waitMs) ?? (sleepSync(waitMs), 0);
  },
  keepAlive(alive) {
    loop.native()?.keepAlive(alive);
    clearTimeout(keepAliveTimer);
    if (alive && system) keepAliveTimer = setTimeout(() => undefined, 2 ** 31 - 1);
  },
};

const substitute: Substitute = {
  addon: new Proxy({} as Addon, {
    get: (_, name: Name) => shared[name] ?? ((...args: unknown[]) => route(name, args)),
  }),
  get active() {
    return system;
  },
  onWaitEnd(id, call) {
    const descriptor = descriptors.get(id);
    if (descriptor?.system === system) descriptor?.file.onWaitEnd?.(call);
  },
  onEndlessWait(id, { syscall }) {
    const { file } = descriptors.get(id) ?? {};
    const wanted = (syscall === 'read' ? POLLIN : POLLOUT) | POLLERR | POLLHUP;
    file?.hurry?.();
    if (file && (file.poll() & wanted) === 0) throw endlessWait(file.path);
  },
};

/** Makes `next` all that devnode sees, until the function that this gives is called. */
export function activate(next: System): () => void {
  if (system) throw new Error(`a ${system.kind} is active already: close it first`);
  const change = (to: System | undefined): void => {
    system = to;
    refresh(substitute);
    substitute.addon.keepAlive(loop.isHeld());
  };
  // This is where a wrong DEVNODE_TRACE throws, while nothing has changed yet.
  refresh();
  // Newest first, so that nothing in a queue starts after an earlier call was left out.
  for (const job of [...loop.jobOwners.keys()].reverse()) loop.cancelJob(job);
  change(next);
  return () => {
    if (system !== next) return;
    failAll(ended);
    change(undefined);
  };
}
