import { checkString, show } from '../../core/arguments/check';
import type { Attribute } from './file-tree';
import { checkHandler } from './handlers';
import { changed } from './operations';

/** An attribute's first value. It can be read and written unless `access` says otherwise. */
export type AttributeValue =
  string | number | { value: string | number; access?: 'r' | 'w' | 'rw' };

function textOf(value: unknown, name: string): string {
  return typeof value === 'number' ? String(value) : checkString(value, name);
}

/** Throws unless `name` is a plain path beneath some folder. */
export function checkAttributeName(name: string): string {
  if (!name.split('/').some((part) => /^\.{0,2}$|[\0\\]/.test(part))) return name;
  throw new TypeError(`an attribute's name must be a plain path, not ${show(name)}`);
}

/** A file in the simulated sysfs. */
export class SimulatedAttribute {
  #value: string;
  #onRead: (() => string | number) | undefined;
  #onWrite: ((value: string) => unknown) | undefined;
  /** @internal */
  readonly file: Attribute & { changes: number };

  /** @internal */
  constructor(given: AttributeValue, name: string) {
    const { value, access = 'rw' } = typeof given === 'object' && given ? given : { value: given };
    if (!['r', 'w', 'rw'].includes(access)) {
      throw new TypeError(`the access of ${name} must be 'r', 'w' or 'rw', not ${show(access)}`);
    }
    this.#value = textOf(value, name);
    this.file = {
      changes: 0,
      isWriteOnly: access === 'w',
      read: () => `${this.#onRead ? textOf(this.#onRead(), "onRead's result") : this.#value}\n`,
      ...(access !== 'r' && { write: (text) => this.#write(text.replace(/\n$/, '')) }),
    };
  }

  /** Its text, without the newline, as it was last set or written. */
  get value(): string {
    return this.#value;
  }

  /** Changes it and announces that, as sysfs_notify does, so that `changes()` sees it. */
  set(value: string | number): void {
    this.#value = textOf(value, 'value');
    this.file.changes++;
    changed();
  }

  /** Has each read answered by `handler`, as for a sensor that measures when it is read. */
  onRead(handler: () => string | number): this {
    this.#onRead = checkHandler(handler);
    return this;
  }

  /** Has `handler` called with each value that is written. It can refuse the value by throwing. */
  onWrite(handler: (value: string) => unknown): this {
    this.#onWrite = checkHandler(handler);
    return this;
  }

  #write(value: string): void {
    const before = this.#value;
    this.#value = value;
    try {
      this.#onWrite?.(value);
    } catch (error) {
      this.#value = before;
      throw error;
    }
  }
}
