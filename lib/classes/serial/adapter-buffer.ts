// Some USB drivers cannot ask an adapter whether it has sent what it was given. The time that the
// written bytes need on the wire then has to stand in for the answer.

import type { Device } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { sleep } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import { nowMs } from '../../core/time/clock';
import type { SerialSettings } from './settings';

/** The most that an adapter is taken to hold. */
const BUFFER_BYTES = 1024;
/** A write takes up to a USB frame or two to reach the adapter. */
const LATENCY_MS = 2;

function characterMs({ baudRate, dataBits, parity, stopBits }: SerialSettings): number {
  const bits = 1 + dataBits + (parity === 'none' ? 0 : 1) + stopBits;
  return baudRate > 0 ? (1000 * bits) / baudRate : 0;
}

/** An estimate of when an adapter will have sent all that has been written. */
export class AdapterBuffer {
  #emptyAtMs = 0;

  /** `mayHaveNoWire` is for a CDC device, which can be a microcontroller that ignores the rate. */
  constructor(private readonly mayHaveNoWire: boolean) {}

  noteWritten(count: number, settings: SerialSettings): void {
    if (count === 0) return;
    const startMs = Math.max(this.#emptyAtMs, nowMs() + LATENCY_MS);
    this.#emptyAtMs = startMs + count * characterMs(settings);
  }

  /** Waits for the adapter, once the driver has handed it everything. */
  *drain(device: Device, settings: SerialSettings): Steps<void> {
    const [now, fullMs] = [nowMs(), BUFFER_BYTES * characterMs(settings) + LATENCY_MS];
    // A device that has taken more than a wire could have carried by now has no wire.
    if (this.#emptyAtMs > now + fullMs) this.#emptyAtMs = this.mayHaveNoWire ? now : now + fullMs;
    try {
      if (this.#emptyAtMs > now) yield* sleep(this.#emptyAtMs - now, device);
    } catch (error) {
      if (!this.mayHaveNoWire || codeOf(error) !== 'ETIMEDOUT') throw error;
    }
  }
}
