import type { CallOptions } from '../arguments/call-options';
import { delay, operation } from '../queue/operation';
import { perform, runSteps } from '../queue/steps';
import { UeventListener } from './listener';

/** Sleeps that a hotplug event ends early. Where netlink is forbidden, they are plain sleeps. */
export class HotplugSleeper {
  /** Set by each event, and cleared by its user. */
  hasChanged = false;
  #listener: UeventListener | undefined;
  #wake: (() => void) | undefined;

  constructor() {
    try {
      this.#listener = new UeventListener();
    } catch {
      return;
    }
    this.#receive(this.#listener).catch(() => this.#onChange());
  }

  /** Rejects if its options stop it. It keeps the process alive. */
  async sleep(ms: number, options: CallOptions): Promise<void> {
    const step = operation(undefined, '', (caller) => {
      delay(ms)(caller);
      this.#wake = () => caller.interrupt?.();
    });
    await runSteps(perform(step), '', options);
  }

  close(): void {
    this.#listener?.close();
  }

  async #receive(listener: UeventListener): Promise<void> {
    for (;;) {
      await listener.next();
      this.#onChange();
    }
  }

  #onChange(): void {
    this.hasChanged = true;
    this.#wake?.();
  }
}
