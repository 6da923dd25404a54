// Sockets of whole messages, for the device classes that have no node in /dev.

import { IDLE_TIMEOUT, type MessageSocket, type SocketControl } from '../backend/backend';
import { Messages, recordBytes } from '../backend/messages';
import type { DeviceError } from '../errors/device-error';
import { EINTR } from '../linux/errno';
import type { Steps } from '../queue/steps';
import { type Device, deviceOn, viewOf } from './device';
import { callNow, SimpleCall } from './file-call';
import { scratch } from './io/byte-queue';
import { ReadCall } from './io/read';
import type { ReadCondition } from './io/read-conditions';
import { createFile } from './open/open';
import { step } from './steps';

export { Messages };

const MESSAGES_IN_A_READ = 64;
/** Ends `drain` even if messages keep coming. */
const MOST_READS_IN_A_DRAIN = 4096;

/** socket(2). `path` is what errors and traces call it. */
export function openSocket(path: string, socket: MessageSocket): Device {
  return deviceOn(createFile({ kind: 'messages', path, socket }));
}

/** bind(2) or setsockopt(2). */
export function* controlSocket(device: Device, control: SocketControl): Steps<void> {
  yield* step(device, (view, { isSync, options }) =>
    new SimpleCall<unknown>(
      view,
      { kind: 'ioctl', syscall: control.call, start: (io, caller) => io.control(caller, control) },
      isSync,
      options,
    ).submit(),
  );
}

/** Emits `disconnect` with `error`, and closes the socket. */
export function disconnect(device: Device, error: DeviceError): void {
  const { file } = viewOf(device);
  if (file.ended) return;
  file.announce('disconnect', error);
  file.close('disconnected');
}

/** A read that looks at its condition again after an error that its inbox has dealt with. */
class ReceiveCall<T> extends ReadCall<T> {
  onError!: Inbox['onError'];

  protected override onResult(count: number): void {
    super.onResult(count < 0 && this.onError(count) ? EINTR : count);
  }
}

/** The messages that have been read from a socket and not yet handed out. */
export class Inbox {
  readonly #device: Device;
  readonly #readBytes: number;
  readonly #batches: Messages[] = [];
  /** The batch that stands at the next message, once that has been looked for. */
  #front: Messages | undefined;

  /**
   * `onError` is called with the errno of a read, and returns whether it has dealt with that. It is
   * called without one when the socket gets an error, whether or not anybody is reading.
   */
  constructor(
    device: Device,
    readonly onError: (errno?: number) => boolean,
  ) {
    const { raw } = viewOf(device).file;
    const { messageBytes } = raw.traits.socket as MessageSocket;
    this.#device = device;
    this.#readBytes = MESSAGES_IN_A_READ * recordBytes(messageBytes);
    raw.listener = Inbox.#listenerFor(new WeakRef(this));
  }

  /** The backend holds its listener, which must not keep the device from being collected. */
  static #listenerFor(inbox: WeakRef<Inbox>): () => void {
    return () => void inbox.deref()?.onError();
  }

  get isEmpty(): boolean {
    while (this.#front === undefined && this.#batches.length > 0) {
      const batch = this.#batches[0] as Messages;
      if (batch.advance()) this.#front = batch;
      else this.#batches.shift();
    }
    return this.#front === undefined;
  }

  /** Removes the oldest message. What is returned stands at it until the inbox is used again. */
  take(): Messages | undefined {
    if (this.isEmpty) return undefined;
    const message = this.#front;
    this.#front = undefined;
    return message;
  }

  /** Waits for its turn among the reads, and then reads until `look` returns something. */
  readUntil<T>(look: () => T | undefined): Steps<T> {
    const condition: ReadCondition<T> = {
      take: (bytes) => {
        if (bytes.length > 0) this.#batches.push(new Messages(bytes.take(bytes.length)));
        return look();
      },
      want: () => this.#readBytes,
      atEnd: () => undefined,
    };
    return step(this.#device, (view, { isSync, options }) => {
      const call = new ReceiveCall(view, condition, isSync, options);
      call.onError = this.onError;
      return call.submit();
    });
  }

  /** Has the read that is waiting look again. */
  wake(): void {
    viewOf(this.#device).file.reading?.interrupt?.();
  }

  /** Takes what the kernel has queued, without waiting. Linux reports an error ahead of that. */
  drain(): void {
    const view = viewOf(this.#device);
    const request = {
      length: this.#readBytes,
      position: undefined,
      idleMs: 0,
      destination: scratch,
    };
    for (let reads = 0; reads < MOST_READS_IN_A_DRAIN && !view.file.reading; reads++) {
      const count = callNow<number>(view, {
        syscall: 'read',
        start: (io, caller) => io.read(caller, request),
        finish: (result) => result,
      });
      if (count > 0) this.#batches.push(new Messages(Buffer.from(scratch().subarray(0, count))));
      else if (count === IDLE_TIMEOUT || !this.onError(count)) return;
    }
  }
}
