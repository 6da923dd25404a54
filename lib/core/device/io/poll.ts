import type { CallOptions } from '../../arguments/call-options';
import { checkChoice } from '../../arguments/check';
import { POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI } from '../../backend/backend';
import { DeviceError } from '../../errors/device-error';
import { isInterruption } from '../../queue/operation';
import { FileCall } from '../file-call';
import type { OpenFile } from '../open-file';
import type { View } from '../view';

/** What can be waited for: data to read, room to write, or an exceptional condition. */
export type PollInterest = 'in' | 'out' | 'pri';

/** What `poll` can report. An error and a hang-up are reported without being asked for. */
export type PollEvent = PollInterest | 'err' | 'hup';

const BITS = { in: POLLIN, out: POLLOUT, pri: POLLPRI, err: POLLERR, hup: POLLHUP };
const EVENTS = Object.keys(BITS) as PollEvent[];
const MEMORY_MAJOR = 1;

function toMask(events: unknown): number {
  const list: unknown[] = Array.isArray(events) ? events : [events];
  let mask = 0;
  for (const event of list) mask |= BITS[checkChoice(event, 'an event', ['in', 'out', 'pri'])];
  return mask;
}

/**
 * The kernel calls whatever has no poll method always ready. That is true of files, disks and
 * /dev/null, but a driver that merely lacks one would have a loop spin or a read sleep.
 */
function checkPollable({ raw, stat, path }: OpenFile, mask: number): void {
  const neverSleeps = stat.type !== 'char' || stat.major === MEMORY_MAJOR;
  if (raw.traits.hasPoll || (neverSleeps && (mask & (POLLIN | POLLOUT)) !== 0)) return;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'the driver has no poll method', {
    syscall: 'poll',
    path,
    hint: 'Read or write instead: those wait on a thread, and take a timeout and a signal.',
  });
}

/** Waits until any of some events is ready. Bytes that the library holds count as input. */
export class PollCall extends FileCall<PollEvent[]> {
  readonly #mask: number;

  constructor(view: View, events: unknown, options?: CallOptions) {
    super(view, 'poll', false, options);
    this.#mask = toMask(events);
    this.timeoutHint = 'The driver reported none of those events before the timeout.';
  }

  get kind(): 'other' {
    return 'other';
  }

  get #buffered(): number {
    return this.view.input.available > 0 ? this.#mask & POLLIN : 0;
  }

  start(): void {
    if (this.#mask & POLLIN) (this.view.input.polls ??= new Set()).add(this);
    this.operate();
  }

  protected override startOperation(): void {
    checkPollable(this.file, this.#mask);
    this.file.io.poll(this, this.#mask, this.#buffered === 0);
  }

  protected override onResult(ready: number): void {
    if (ready < 0 && !isInterruption(ready)) throw this.errorFor(ready);
    if (ready < 0 || (ready | this.#buffered) === 0) this.operate();
    else this.#succeedWith(ready);
  }

  protected override failStopped(): void {
    if (this.reason === 'disconnected') this.#succeedWith(POLLERR | POLLHUP);
    else super.failStopped();
  }

  #succeedWith(ready: number): void {
    this.succeed(EVENTS.filter((event) => ((ready | this.#buffered) & BITS[event]) !== 0));
  }

  protected override release(): void {
    this.view.input.polls?.delete(this);
  }
}
