import { codeOf } from '../arguments/error-code';
import { type Device, deviceOn } from '../device/device';
import { createFile } from '../device/open/open';
import { parseUevent, type Uevent } from './uevent';

/** The kernel doubles this, after capping it at net.core.rmem_max. */
const RECEIVE_BUFFER_BYTES = 256 << 10;
/** The kernel's fields take at most 2048 bytes, and the header repeats one of them. */
const MESSAGE_BYTES = 8192;

/** Receives the kernel's uevents from the moment that it is made. */
export class UeventListener {
  #socket = UeventListener.#listen();
  #keepsAlive = false;

  static #listen(): Device {
    const receiveBufferBytes = RECEIVE_BUFFER_BYTES;
    return deviceOn(
      createFile({ kind: 'uevent', path: 'socket:uevent', receiveBufferBytes }),
    ).unref();
  }

  /** Whether a waiting `next` keeps the process alive. At first it does not. */
  keepAlive(keepsAlive: boolean): void {
    this.#keepsAlive = keepsAlive;
    if (keepsAlive) this.#socket.ref();
    else this.#socket.unref();
  }

  /** The next event, or `overflow` where some were lost. It fails once the listener is closed. */
  async next(): Promise<Uevent | 'overflow'> {
    for (;;) {
      try {
        const message = await this.#socket.read(MESSAGE_BYTES);
        const event = message && parseUevent(message);
        if (event) return event;
      } catch (error) {
        if (codeOf(error) !== 'ENOBUFS' || this.#socket.closed) throw error;
        // What is still queued is older than what was lost, and would undo the caller's rescan.
        this.#socket.closeSync();
        this.#socket = UeventListener.#listen();
        this.keepAlive(this.#keepsAlive);
        return 'overflow';
      }
    }
  }

  close(): void {
    this.#socket.closeSync();
  }
}
