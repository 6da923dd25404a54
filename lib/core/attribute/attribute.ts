// Attributes in sysfs: one value a file, which the driver makes when it is read.

import { posix } from 'node:path';
import type { CallOptions } from '../arguments/call-options';
import { assertInternalConstructor, checkString, show } from '../arguments/check';
import type { Device } from '../device/device';
import { readAttribute, writeAttribute } from '../device/steps';
import { limitError } from '../errors/limits';
import { cancellable } from '../queue/cancellable';
import { Queue } from '../queue/queue';
import { inTurn, inTurnSync } from '../queue/step-transaction';
import type { Steps } from '../queue/steps';
import { Deadline } from '../time/deadline';
import { changesOf } from './changes';
import { Location, locationOn } from './location';

/** The smallest page. sysfs would cut a longer value short without an error. */
const MAX_VALUE_BYTES = 4096;

/** The queues of the attributes that have a call under way, by their paths. */
const queues = new Map<string, Queue>();

function queueFor(path: string): Queue {
  const known = queues.get(path);
  if (known) return known;
  const queue = new Queue(path);
  queue.onChange = () => queue.calls.size === 0 && queues.delete(path);
  queues.set(path, queue);
  return queue;
}

function textOf(value: unknown, path: string): string {
  const isNumber = typeof value === 'bigint' || Number.isFinite(value);
  if (typeof value !== 'string' && !isNumber) {
    throw new TypeError(`value must be a string or a number, not ${show(value)}`);
  }
  // A write of no bytes would not reach the driver.
  const text = String(value) || '\n';
  if (Buffer.byteLength(text) <= MAX_VALUE_BYTES) return text;
  throw limitError(`an attribute takes at most ${MAX_VALUE_BYTES} bytes`, {
    syscall: 'write',
    path,
    hint: "For a binary attribute, open it with expect.type 'file'.",
  });
}

/**
 * A value that a driver shows as a file in sysfs. Get one from `device.attribute` or `attribute`. It
 * holds nothing open. The calls on one attribute run in the order they were made.
 */
export class Attribute {
  readonly #location: Location;

  /** @internal */
  constructor(location: Location) {
    this.#location = assertInternalConstructor(location, Location, 'Attribute', 'attribute');
  }

  /** Its file. */
  get path(): string {
    return this.#location.path;
  }

  /**
   * Returns its text, without the newline.
   *
   * @throws `ENOENT`, which lists the attributes that there are, `EACCES`, or the driver's errno.
   * @example
   * const celsius = Number(await attribute('/sys/class/hwmon/hwmon0/temp1_input').read()) / 1000;
   */
  async read(options?: CallOptions): Promise<string> {
    const { path } = this;
    return await inTurn(queueFor(path), this.#read(path), options);
  }

  /** `read`, blocking the thread. */
  readSync(options?: CallOptions): string {
    const { path } = this;
    return inTurnSync(queueFor(path), this.#read(path), options);
  }

  /**
   * Writes `value` as text, in one system call.
   *
   * @throws `EACCES` if it is read-only, `EINVAL` if the driver refuses the value, and
   * `ERR_DEVICE_LIMIT` past 4096 bytes.
   * @example
   * await attribute('/sys/class/leds/act/brightness').write(1);
   */
  async write(value: string | number | bigint, options?: CallOptions): Promise<void> {
    const { path } = this;
    const steps = this.#write(path, textOf(value, path));
    await inTurn(queueFor(path), steps, options);
  }

  /** `write`, blocking the thread. */
  writeSync(value: string | number | bigint, options?: CallOptions): void {
    const { path } = this;
    const steps = this.#write(path, textOf(value, path));
    inTurnSync(queueFor(path), steps, options);
  }

  /**
   * Its new text, each time the driver announces a change with sysfs_notify. Most attributes are
   * never announced. Changes that come while the loop is busy are merged. Closing the device ends
   * the loop. `timeout` and `signal` are for the whole loop.
   *
   * @example
   * for await (const state of dev.attribute('state').changes()) console.log(state);
   */
  changes(options?: CallOptions): AsyncGenerator<string, void, undefined> {
    const deadline = new Deadline(options);
    return cancellable((cancelled) => changesOf(this.#location, deadline.orAbortOn(cancelled)));
  }

  *#read(path: string): Steps<string> {
    const text = yield* this.#location.use(path, 'read', readAttribute(path));
    return text.replace(/\n$/, '');
  }

  #write(path: string, text: string): Steps<void> {
    return this.#location.use(path, 'write', writeAttribute(path, text));
  }
}

export function attributeOn(device: Device, name: string): Attribute {
  return new Attribute(locationOn(device, name));
}

export function attribute(path: string): Attribute {
  if (checkString(path, 'path').includes('\0')) throw new TypeError('path cannot contain NUL');
  if (!posix.isAbsolute(path)) throw new TypeError(`path must be absolute, not ${show(path)}`);
  return new Attribute(new Location([posix.dirname(path)], posix.basename(path)));
}
