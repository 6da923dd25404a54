// What all simulated devices have in common: a node, a place in sysfs, a plug and injected errors.

import { posix } from 'node:path';
import { isRequest, type Request } from 'devnode';
import { checkChoice } from '../../core/arguments/check';
import { POLLERR, POLLHUP, POLLIN, POLLOUT } from '../../core/backend/backend';
import { Errno } from '../errno';
import type { DriverFile, Pending } from './driver';
import { type Attribute, link, text } from './file-tree';
import { checkDevPath, describeHardware, type NodeOptions } from './identity';
import type { Machine } from './machine';
import { changed } from './operations';

/** @internal What one kind of device fills in. */
export interface Kind {
  subsystem: string;
  major: number;
  /** The minor that its name implies. */
  minor?: number | undefined;
  /** What calls fail with once the device has gone. Default ENODEV. */
  goneCode?: string;
  /** Whether it then reads as ended and always polls as ready, as a terminal does. */
  hangsUp?: boolean;
  /** More files in its folder in sysfs, such as `name` or `device/name`. */
  attributes?: Record<string, string | Attribute>;
}

/** A simulated device that has a node in /dev. It is plugged in from the start. */
export abstract class SimulatedNode {
  /** Where the program finds it. */
  readonly path: string;
  readonly #machine: Machine;
  readonly #kind: Kind & { minor: number };
  readonly #options: NodeOptions;
  readonly #failures: [call: string | number, Errno][] = [];
  /** The files that have been opened since it was last plugged in or hung up. */
  #files = new Set<DriverFile>();
  #unplug: (() => void) | undefined;

  /** @internal A subclass calls `plug` once it is ready. */
  constructor(machine: Machine, path: string, options: NodeOptions, kind: Kind) {
    this.path = checkDevPath(path, 'path');
    const { major = kind.major, links = [] } = options;
    let minor = options.minor ?? kind.minor ?? 0;
    while (options.minor === undefined && machine.taken.has(`${major}:${minor}`)) minor++;
    const inSysfs = `/sys/class/${kind.subsystem}/${posix.basename(path)}`;
    machine.claim([path, ...links, inSysfs, `${major}:${minor}`]);
    this.#machine = machine;
    this.#kind = { ...kind, major, minor };
    this.#options = { ...options, links: [...links] };
  }

  /** Whether the program has the device open. */
  get isOpen(): boolean {
    return this.#files.size > 0;
  }

  /**
   * The error that a handler throws to make its call fail with an errno.
   * @example
   * device.onWrite(() => { throw device.error('ENOSPC'); });
   */
  error(code: string): Error {
    return new Errno(code);
  }

  /**
   * Makes the next call of that kind, or of that request, fail once with an errno such as `EIO`.
   * A read that is waiting counts as the next.
   */
  failNext(call: 'open' | 'read' | 'write' | 'ioctl' | Request, code: string): void {
    const kinds = ['open', 'read', 'write', 'ioctl'];
    const key = isRequest(call) ? call.number : checkChoice(call, 'call', kinds);
    this.#failures.push([key, new Errno(code)]);
    changed();
  }

  /** Brings the node back, and tells those who watch for devices. What was open stays dead. */
  plug(): void {
    if (this.#unplug) return;
    const { tree } = this.#machine;
    const { subsystem, major, minor, attributes = {} } = this.#kind;
    const { mode = 0o660, uid = 0, gid = 0, links = [] } = this.#options;
    const root = `/sys/devices/platform/simulated.${major}.${minor}`;
    const numbers = [...this.#machine.taken].filter((key) => !key.startsWith('/'));
    const port = `1-${numbers.indexOf(`${major}:${minor}`) + 1}`;
    const [hardware, parent] = describeHardware(root, port, this.#options);
    const name = posix.basename(this.path);
    const folder = `${parent}/${subsystem}/${name}`;
    const properties = [`MAJOR=${major}`, `MINOR=${minor}`, `DEVNAME=${this.path.slice(5)}`];
    for (const [path, content] of hardware) tree.add(path, content);
    for (const [path, value] of Object.entries({ ...attributes, uevent: properties.join('\n') })) {
      tree.add(
        path.startsWith('device/') ? parent + path.slice(6) : `${folder}/${path}`,
        text(value),
      );
    }
    tree.add(`${folder}/subsystem`, link(`/sys/class/${subsystem}`));
    tree.add(`${folder}/device`, link(parent));
    const aliases = [`/sys/dev/char/${major}:${minor}`, `/sys/class/${subsystem}/${name}`];
    for (const alias of aliases) tree.add(alias, link(folder));
    for (const alias of links) tree.add(alias, link(this.path));
    const node = { major, minor, mode, uid, gid, open: () => this.#open() };
    tree.add(this.path, { type: 'char', node });

    properties.push(`SUBSYSTEM=${subsystem}`);
    this.#unplug = () => {
      for (const path of [...aliases, ...links, root, this.path]) tree.remove(path);
      this.hangUp();
      this.#machine.announce('remove', folder, properties);
    };
    this.#machine.announce('add', folder, properties);
  }

  /** Takes the node away. Calls that wait, and later ones, fail with `ERR_DEVICE_DISCONNECTED`. */
  unplug(): void {
    const unplug = this.#unplug;
    this.#unplug = undefined;
    unplug?.();
  }

  /** @internal The driver's `open`. */
  protected abstract openFile(): DriverFile;

  /** @internal Makes every open file dead. Each is closed as far as its driver is concerned. */
  protected hangUp(): void {
    const files = this.#files;
    this.#files = new Set();
    for (const file of files) file.close?.();
  }

  #injectFailure(...keys: (string | number)[]): void {
    const index = this.#failures.findIndex(([key]) => keys.includes(key));
    if (index >= 0) throw this.#failures.splice(index, 1)[0]?.[1];
  }

  #open(): DriverFile {
    this.#injectFailure('open');
    return this.adoptFile(this.openFile());
  }

  /** @internal Adds to `file` the device's injected errors, and its end when the device goes. */
  protected adoptFile(file: DriverFile): DriverFile {
    const { goneCode = 'ENODEV', hangsUp = false } = this.#kind;
    const { poll, read, write, ioctl, terminal, map } = file;
    const isGone = (): boolean => !this.#files.has(file);
    const check = (...keys: (string | number)[]): void => {
      if (isGone()) throw new Errno(goneCode);
      this.#injectFailure(...keys);
    };
    const whilePresent = <T>(pending: Pending<T>): Pending<T> =>
      typeof pending === 'function' ? () => (check(), (pending as () => T)()) : pending;
    const failsToRead = (): boolean => this.#failures.some(([key]) => key === 'read');
    const goneEvents = POLLHUP | POLLERR | (hangsUp ? POLLIN | POLLOUT : 0);
    this.#files.add(file);
    return {
      hurry: file.hurry,
      fasync: file.fasync,
      poll: poll && (() => (isGone() ? goneEvents : poll() | (failsToRead() ? POLLIN : 0))),
      read:
        read &&
        ((...args) => (hangsUp && isGone() ? Buffer.alloc(0) : (check('read'), read(...args)))),
      write: write && ((data) => (check(data.length > 0 ? 'write' : ''), write(data))),
      ioctl: ioctl && ((call) => (check('ioctl', call.number), whilePresent(ioctl(call)))),
      terminal:
        terminal &&
        ((request, value) => (
          check('ioctl', request.number),
          whilePresent(terminal(request, value))
        )),
      map: map && ((...args) => (check(), map(...args))),
      close: () => this.#files.delete(file) && file.close?.(),
    };
  }
}
