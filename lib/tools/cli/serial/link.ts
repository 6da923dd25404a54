// A serial port that may go away and come back.

import { setTimeout as sleep } from 'node:timers/promises';
import { type DeviceError, type DeviceMatch, listDevices, waitForDevice } from 'devnode';
import { codeOf } from '../../../core/arguments/error-code';
import type { Deadline } from '../../../core/time/deadline';
import { hasSysfs } from '../../../core/linux/sysfs';
import { type SerialOpenOptions, SerialPort } from '../../../classes/serial';
import { using } from '../open/session';

/** What a link tells its user. */
export interface LinkListener {
  received(bytes: Buffer): Promise<void>;
  connected(port: SerialPort, isFirst: boolean): void;
  waiting(): void;
}

const CHUNK_BYTES = 64 << 10;
const RETRY_MS = 100;
/** At the end, output that has not gone by then is dropped. */
const LAST_OUTPUT_MS = 250;

const ABSENT = ['ENOENT', 'ENXIO', 'ENODEV', 'EIO', 'ERR_DEVICE_DISCONNECTED'];
/** Just after a plug, udev has yet to set the owner, and ModemManager may be probing the port. */
const SETTLING = [...ABSENT, 'EACCES', 'EBUSY'];

/** An adapter may come back under another name, and another may take this one. */
async function identityOf(path: string): Promise<string | DeviceMatch> {
  const [device] = hasSysfs() ? await listDevices({ path }) : [];
  if (device?.vendorId === undefined) return path;
  const { vendorId, productId, serialNumber, interfaceNumber, usbPort } = device;
  const model = { subsystem: 'tty', vendorId, productId, interfaceNumber };
  const candidates = [...(serialNumber ? [{ ...model, serialNumber }] : []), { ...model, usbPort }];
  for (const match of candidates) if ((await listDevices(match)).length === 1) return match;
  return path;
}

/** Keeps a port open and hands on what it receives, until `end` is called. */
export class Link {
  #port: SerialPort | undefined;
  #onConnected: (() => void) | undefined;
  readonly #ending = new AbortController();

  constructor(
    private readonly path: string,
    private readonly settings: SerialOpenOptions,
    private readonly reconnects: boolean,
    private readonly deadline: Deadline,
  ) {}

  get isConnected(): boolean {
    return this.#port?.closed === false;
  }

  get wasConnected(): boolean {
    return this.#port !== undefined;
  }

  /** Resolves after `end`, and rejects if the port fails. */
  async run(listener: LinkListener): Promise<void> {
    const { signal } = this.#ending;
    let target: string | DeviceMatch = this.path;
    try {
      for (let isFirst = true; ; isFirst = false) {
        const port = await this.#open(target, isFirst, listener);
        await using(port, async () => {
          if (isFirst && this.reconnects) target = await identityOf(this.path);
          this.#port = port;
          listener.connected(port, isFirst);
          this.#onConnected?.();
          await this.#receive(port, listener);
        });
      }
    } catch (error) {
      if (!signal.aborted || codeOf(error) !== 'ABORT_ERR') throw error;
    }
  }

  /** Sends all the bytes. What an unplug cuts off goes once the port is back. */
  async send(bytes: Buffer): Promise<void> {
    for (let rest = bytes; rest.length > 0;) {
      if (!this.isConnected) await new Promise<void>((resolve) => (this.#onConnected = resolve));
      try {
        return void (await this.#port?.write(rest));
      } catch (error) {
        if (this.isConnected) throw error;
        rest = rest.subarray((error as DeviceError).bytesWritten ?? 0);
      }
    }
  }

  /** Sends bytes if there is a port, and does not wait: a stalled line must not block the keyboard. */
  offer(bytes: Buffer): void {
    // Whatever makes a write fail, `run` reports it.
    if (this.isConnected) this.#port?.write(bytes).catch(() => undefined);
  }

  /** Waits until what was sent has left the port, or the port has gone. */
  async drain(): Promise<void> {
    await this.#port?.drain().catch(() => undefined);
  }

  end(): void {
    this.#ending.abort();
  }

  async #open(
    target: string | DeviceMatch,
    isFirst: boolean,
    listener: LinkListener,
  ): Promise<SerialPort> {
    const { signal } = this.#ending;
    const call = () => ({ ...this.deadline.next(), signal });
    for (let attempt = 0; ; attempt++) {
      const waits = attempt > 0 || !isFirst;
      if (attempt === (isFirst ? 1 : 0)) listener.waiting();
      try {
        const path = waits ? (await waitForDevice(target, call())).path : this.path;
        return await SerialPort.open(path, { ...this.settings, ...call() });
      } catch (error) {
        if (!this.reconnects || !(waits ? SETTLING : ABSENT).includes(codeOf(error))) throw error;
        this.deadline.check(this.path, '', 'open');
        await sleep(RETRY_MS, undefined, { signal });
      }
    }
  }

  /** Returns only if the port has gone and is to be waited for. */
  async #receive(port: SerialPort, listener: LinkListener): Promise<void> {
    const { signal } = this.#ending;
    try {
      for (;;) {
        const bytes = await port.read(CHUNK_BYTES, { ...this.deadline.next(), signal });
        if (bytes) await listener.received(bytes);
        this.deadline.check(port.path, '', 'read');
      }
    } catch (error) {
      if (signal.aborted) await port.drain({ timeout: LAST_OUTPUT_MS }).catch(() => undefined);
      if (!this.reconnects || codeOf(error) !== 'ERR_DEVICE_DISCONNECTED') throw error;
    }
  }
}
