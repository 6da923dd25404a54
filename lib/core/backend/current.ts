// Which backend the thread is using.

import { channel } from 'node:diagnostics_channel';
import { DeviceError } from '../errors/device-error';
import { type Backend, BACKEND_VERSION } from './backend';
import { kernel } from './kernel/kernel';

/** Every copy of devnode in the thread shares this, whatever its version, so its shape is fixed. */
interface Slot {
  /** The simulation or the replay that is active. */
  active: Backend | undefined;
  /** Each copy's way to stop its calls on real devices. */
  readonly onActivate: Set<() => void>;
}

const KEY = Symbol.for('devnode.backend');
export const slot = ((globalThis as { [KEY]?: Slot })[KEY] ??= {
  active: undefined,
  onActivate: new Set(),
});

const subscribers = channel('devnode:call');
let tracedKernel: Backend | undefined;
/** Read at the first use, so that a program can still set it after loading devnode. */
let isTraceSet: boolean | undefined;

/** The kernel, through the tracer while anybody is tracing. */
export function realBackend(): Backend {
  isTraceSet ??= !/^(|0|false)$/i.test(process.env.DEVNODE_TRACE ?? '');
  return isTraceSet || subscribers.hasSubscribers ? (tracedKernel ??= traceKernel()) : kernel;
}

function traceKernel(): Backend {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- few programs trace
  const tracer = require('../../testing/trace/tracer') as { trace(inner: Backend): Backend };
  return tracer.trace(kernel);
}

/** The backend that a device would be opened on now. */
export function backend(): Backend {
  const { active } = slot;
  if (active === undefined) return realBackend();
  if (active.version === BACKEND_VERSION) return active;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'another version of devnode is simulating', {
    hint: 'This copy opens nothing meanwhile. Install one version: `npm ls devnode` lists them.',
  });
}

/** Makes `next` all that devnode sees in this thread, until the returned function is called. */
export function activate(next: Backend): () => void {
  if (slot.active) throw new Error('a simulation or a replay is active already: close it first');
  for (const stopCalls of slot.onActivate) stopCalls();
  slot.active = next;
  return () => {
    if (slot.active === next) slot.active = undefined;
  };
}
