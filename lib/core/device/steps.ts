// The calls on a device as steps, and the few other things that the device classes need of the core
// beyond its public API. A step's runner supplies its options.

import type { CallOptions } from '../arguments/call-options';
import { backend } from '../backend/current';
import { slot } from '../backend/slot';
import { jobError } from '../errors/system-error';
import { type Call, resultOf, resultOfSync } from '../queue/call';
import { delay, operation } from '../queue/operation';
import type { Queue } from '../queue/queue';
import { perform, type StepContext, type Steps } from '../queue/steps';
import type { Request } from '../request/request';
import { CloseCall } from './close';
import { type Device, deviceOn, viewOf } from './device';
import { SimpleCall } from './file-call';
import { WriteCall } from './io/write';
import { batchCall, ioctlCall } from './ioctl/ioctl';
import type { BatchCall } from './ioctl/signatures';
import type { DeviceStat } from './open/identity';
import { openFile, type OpenOptions } from './open/open';
import { getTermiosCall, setTermiosCall, type Termios, type TermiosWhen } from './termios';
import type { View } from './view';

export { measured } from '../backend/slot';

/** A call on `device`. If it is a step of a transaction on the same file, it is made inside that. */
export function step<T>(
  device: Device,
  start: (view: View, context: StepContext) => Call<T>,
  undoes = false,
): Steps<T> {
  return perform({
    undoes,
    start(context) {
      const view = viewOf(device);
      const { queue } = context;
      const isInside = queue?.root === view.file.queue || queue?.root === view.file.lastQueue;
      return start(
        { ...view, queue: queue && isInside ? queue : view.queue, isOwn: true },
        context,
      );
    },
  });
}

/** `open`. The runner's timeout and signal apply, and not those in `options`. */
export function* open(path: string, options?: OpenOptions): Steps<Device> {
  return deviceOn(yield* openFile(path, options));
}

/** `Device.ioctl`. */
export function ioctl<Args extends unknown[], Result>(
  device: Device,
  request: Request<Args, Result>,
  ...[value]: NoInfer<Args>
): Steps<Result> {
  return step(
    device,
    (view, { isSync, options }) => ioctlCall(view, request, value, isSync, options) as Call<Result>,
  );
}

/** `Device.batch`. */
export function batch(device: Device, calls: BatchCall[]): Steps<unknown[]> {
  return step(
    device,
    (view, { isSync, options }) => batchCall(view, calls, isSync, options) as Call<unknown[]>,
  );
}

/** `Device.write`. */
export function write(
  device: Device,
  data: string | ArrayBufferView,
  position?: number,
): Steps<number> {
  return step(device, (view, { isSync, options }) =>
    new WriteCall(
      view,
      data,
      isSync,
      position === undefined ? options : { ...options, position },
    ).submit(),
  );
}

/** `Device.getTermios`. */
export function getTermios(device: Device): Steps<Termios> {
  return step(device, (view, { isSync, options }) => getTermiosCall(view, isSync, options));
}

/** `Device.setTermios`. */
export function setTermios(
  device: Device,
  termios: Partial<Termios>,
  when: TermiosWhen = 'now',
): Steps<void> {
  return step(device, (view, { isSync, options }) =>
    setTermiosCall(view, termios, when, isSync, options),
  );
}

/** Waits until the driver has taken the writes that were made before. It makes no system call. */
export function* afterWrites(device: Device): Steps<void> {
  yield* step(device, (view, { isSync, options }) =>
    new SimpleCall<number>(
      view,
      { kind: 'write', syscall: 'write', start: (_, caller) => caller.done(0) },
      isSync,
      options,
    ).submit(),
  );
}

/** Has the driver's poll no longer asked for events that earlier calls have given up waiting for. */
export function* forgetPolls(device: Device): Steps<void> {
  yield* step(device, (view, { isSync, options }) =>
    new SimpleCall<number>(
      view,
      { kind: 'other', syscall: 'poll', start: (file, caller) => file.poll(caller, 0, false) },
      isSync,
      options,
    ).submit(),
  );
}

/** Waits for at least `ms`, unless `device` is closed or hangs up. */
export function* sleep(ms: number, device?: Device): Steps<void> {
  const start = delay(ms);
  if (device === undefined) return void (yield* perform(operation(undefined, '', start)));
  yield* step(device, (view, { isSync, options }) =>
    new SimpleCall<number>(
      view,
      { kind: 'other', syscall: 'ioctl', start: (_, caller) => start(caller) },
      isSync,
      options,
    ).submit(),
  );
}

/** `Device.close`, which is made whatever ended the steps before it. */
export function close(device: Device, options?: CallOptions): Steps<void> {
  return step(
    device,
    ({ file }, { isSync }) => new CloseCall(file, isSync, options).submit(),
    true,
  );
}

function* attribute(path: string, text: string | undefined): Steps<string> {
  const syscall = text === undefined ? 'read' : 'write';
  const result = yield* perform(
    operation<string>(syscall, path, (caller) => backend().attribute(caller, path, text)),
  );
  if (typeof result === 'string') return result;
  if (result < 0) throw jobError(result, { syscall, path });
  return '';
}

/** The whole text of an attribute in sysfs. */
export function readAttribute(path: string): Steps<string> {
  return attribute(path, undefined);
}

export function* writeAttribute(path: string, text: string): Steps<void> {
  yield* attribute(path, text);
}

/** `close`, which makes `lastSteps` once the calls have ended and before it unlocks. */
export function closeAfter(
  device: Device,
  lastSteps: Steps<unknown> | undefined,
  options?: CallOptions,
): Promise<void> {
  return resultOf(() => new CloseCall(viewOf(device).file, false, options, lastSteps).submit());
}

/** `closeAfter`, blocking the thread. */
export function closeAfterSync(
  device: Device,
  lastSteps: Steps<unknown> | undefined,
  options?: CallOptions,
): void {
  resultOfSync(new CloseCall(viewOf(device).file, true, options, lastSteps).submit());
}

/** The simulation or the replay that is active, for a class that has no open file to tie it to one. */
export function activeSimulation(): object | undefined {
  return slot.active;
}

export function queueOf(device: Device): Queue {
  return viewOf(device).queue;
}

/** A device whose writes and ioctls wait for the library's own transactions too. */
export function orderedView(device: Device): Device {
  return device.withView({ ...viewOf(device), waitsFor: 'all' });
}

/** A device whose calls wait for no transaction. */
export function urgentView(device: Device): Device {
  return device.withView({ ...viewOf(device), waitsFor: 'none' });
}

/** Hands bytes that `tx` has read to a read, loop or stream outside it. With none, they are dropped. */
export function passToListener(tx: Device, bytes: Buffer): void {
  viewOf(tx).input.passToListener(bytes);
}

/** `passToListener` for all the input that has come until now. Later input is `tx`'s. */
export function passOnEarlierInput(tx: Device): void {
  viewOf(tx).input.passOnEarlier();
}

/** `Device.stat` as it was at the open, which is there during a close too. */
export function statAtOpen(device: Device): DeviceStat {
  return viewOf(device).file.stat;
}

/** Whether the program has made an ioctl on the file, or has had its fd. */
export function isShared(device: Device): boolean {
  return viewOf(device).file.isShared;
}

/** Has `listener` told how many bytes the driver took of each write, on any view of the file. */
export function observeWrites(device: Device, listener: (count: number) => void): void {
  viewOf(device).file.onWritten = listener;
}

/** Whether a capture of version 1 is being replayed, which lacks the calls that were added since. */
export function isOldCapture(): boolean {
  return backend().isOldCapture === true;
}

/** Has sysfs asked about the hardware, and the device closed once that has gone. */
export function closeOnRemoval(device: Device, parent?: Device): void {
  viewOf(device).file.presence.track(parent && viewOf(parent).file.presence);
}

/** Has a removal noticed although no call fails. It keeps neither device nor process alive. */
export function watchRemoval(device: Device): void {
  viewOf(device).file.presence.watch();
}

/** For a class that knows by a sign of its own that the hardware has gone. */
export function noteRemoved(device: Device): void {
  viewOf(device).file.presence.noteRemoved();
}
