// Which backend the thread is using.

import { channel } from 'node:diagnostics_channel';
import { DeviceError } from '../errors/device-error';
import { type Backend, BACKEND_VERSION } from './backend';
import { kernel } from './kernel/kernel';
import { real, slot } from './slot';

export { slot };

const subscribers = channel('devnode:call');
let tracedKernel: Backend | undefined;
/** Read at the first use, so that a program can still set it after loading devnode. */
let isTraceSet: boolean | undefined;

export function isTracing(): boolean {
  isTraceSet ??= !/^(|0|false)$/i.test(process.env.DEVNODE_TRACE ?? '');
  return isTraceSet || subscribers.hasSubscribers;
}

/** The kernel, through the tracer while anybody is tracing. */
export function realBackend(): Backend {
  return isTracing() ? (tracedKernel ??= traceKernel()) : kernel;
}

function traceKernel(): Backend {
  const tracer = require('../../testing/trace/tracer') as { trace(inner: Backend): Backend };
  const traced = tracer.trace(kernel);
  real.clock = traced.clock;
  return traced;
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
