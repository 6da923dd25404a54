// A CAN_RAW socket on one interface, with frames as the kernel's structs, and that interface's state.

import type { Device } from 'devnode';
import { checkString, show } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import {
  controlSocket,
  disconnect,
  Inbox,
  type Messages,
  openSocket,
} from '../../core/device/socket';
import { close, ioctl, write } from '../../core/device/steps';
import { ENETDOWN, ENODEV } from '../../core/linux/errno';
import { perform, runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { downError, explainOpen, explainSend, removedError } from './errors';
import * as kernel from './kernel';

/** The arguments of setsockopt(2). A number stands for an int. */
export type SocketOption = [level: number, option: number, value: number | Buffer];

export interface RawSocketOptions {
  /** They are set before the bind, so that no frame slips past a filter. */
  readonly options: readonly SocketOption[];
  /** Whether a send waits while the transmit queue is full, rather than fail with ENOBUFS. */
  readonly waitsForQueue: boolean;
  /** Whether an open and a receive go on while the interface is down, rather than fail. */
  readonly waitsWhileDown: boolean;
}

const MAX_NAME_BYTES = 15;

function checkName(name: string): void {
  const size = Buffer.byteLength(checkString(name, 'the interface'));
  if (size > 0 && size <= MAX_NAME_BYTES && !name.includes('\0')) return;
  throw new RangeError(
    `the interface must be a name of 1 to 15 bytes, such as 'can0', not ${show(name)}`,
  );
}

export class RawSocket {
  readonly #inbox: Inbox;
  #index = 0;
  /** The interface's name now. It can be renamed while it is down. */
  #name: string;
  /** It is `unknown` from each error of the socket's until the kernel has been asked. */
  #state: 'up' | 'down' | 'removed' | 'unknown' = 'unknown';
  #errorCount = 0;
  #errorMask: number | Buffer = 0;
  #checking: Promise<void> | undefined;

  private constructor(
    readonly device: Device,
    private readonly waitsWhileDown: boolean,
  ) {
    this.#name = device.path;
    this.#inbox = new Inbox(device, (errno) => this.#onError(errno));
  }

  static *open(
    name: string,
    { options, waitsForQueue, waitsWhileDown }: RawSocketOptions,
  ): Steps<RawSocket> {
    checkName(name);
    const { AF_CAN: domain, SOCK_RAW: type, CAN_RAW: protocol, CANFD_MTU: messageBytes } = kernel;
    let device: Device | undefined;
    try {
      device = openSocket(name, { domain, type, protocol, messageBytes, waitsForQueue });
      const socket = new RawSocket(device, waitsWhileDown);
      yield* socket.#bind(options);
      return socket;
    } catch (error) {
      if (device) yield* close(device);
      throw explainOpen(error);
    }
  }

  *#bind(options: readonly SocketOption[]): Steps<void> {
    const { device } = this;
    const { ifr_ivalue: index } = yield* ioctl(device, kernel.SIOCGIFINDEX, {
      ifr_name: device.path,
    });
    for (const option of options) yield* this.setOption(...option);
    const address = kernel.words([kernel.AF_CAN, index, 0, 0, 0, 0]);
    yield* controlSocket(device, { call: 'bind', address });
    const state = yield* this.#askState();
    if (state === 'down' && !this.waitsWhileDown) throw downError(device.path, 'open');
    this.#index = index;
    this.#state = this.#errorCount === 0 ? state : 'unknown';
  }

  get isRemoved(): boolean {
    return this.#state === 'removed';
  }

  *setOption(...[level, option, given]: SocketOption): Steps<void> {
    const value = typeof given === 'number' ? kernel.words([given]) : given;
    if (level === kernel.SOL_CAN_RAW && option === kernel.CAN_RAW_ERR_FILTER)
      this.#errorMask = given;
    try {
      yield* controlSocket(this.device, { call: 'setsockopt', level, option, value });
    } catch (error) {
      throw this.isRemoved ? removedError(this.device.path, 'setsockopt') : error;
    }
  }

  *send(frame: Buffer): Steps<void> {
    try {
      yield* write(this.device, frame);
    } catch (error) {
      const code = codeOf(error);
      // Once the kernel has reported a removal, the socket is bound to nothing, which is ENXIO.
      if (code === 'ENETDOWN' || code === 'ENODEV' || code === 'ENXIO') {
        this.#forgetState();
        yield* this.#check();
      }
      if (this.isRemoved) throw removedError(this.device.path, 'write');
      if (code === 'ENETDOWN') throw downError(this.device.path, 'write', this.#name);
      throw explainSend(error, frame.length === kernel.CANFD_MTU);
    }
  }

  /** The oldest frame that has been read already. It is valid until the socket is used again. */
  take(): Messages | undefined {
    return this.#inbox.take();
  }

  /**
   * Waits until there is a frame, and returns what `use` does then, which may `take` it. The frames
   * from before an interface went down or away come first, and the error after them.
   */
  *whenReadable<T extends object | true>(use: () => T): Steps<T> {
    const inbox = this.#inbox;
    const mayWait = (): boolean =>
      this.#state === 'up' || (this.#state === 'down' && this.waitsWhileDown);
    const look = (): T | false | undefined =>
      inbox.isEmpty ? (mayWait() ? undefined : false) : use();
    for (;;) {
      try {
        const result = yield* inbox.readUntil(look);
        if (result !== false) return result;
      } catch (error) {
        if (!this.isRemoved || codeOf(error) !== 'ERR_DEVICE_DISCONNECTED') throw error;
        if (!inbox.isEmpty) return use();
      }
      yield* this.#check();
      if (!inbox.isEmpty) continue;
      if (this.isRemoved) throw removedError(this.device.path, 'read');
      if (this.#state === 'down' && !mayWait())
        throw downError(this.device.path, 'read', this.#name);
    }
  }

  #onError(errno: number | undefined): boolean {
    if (errno !== undefined && errno !== ENETDOWN && errno !== ENODEV) return false;
    this.#forgetState();
    // A removal has to be announced although no call waits. One that does gets any error itself.
    if (this.#index !== 0) this.#checkOnce().catch(() => undefined);
    return true;
  }

  #forgetState(): void {
    if (this.isRemoved) return;
    this.#errorCount++;
    this.#state = 'unknown';
    this.#inbox.wake();
  }

  #check(): Steps<void> {
    return perform({
      undoes: true,
      run: () => this.#checkOnce(),
      runSync: () => runStepsSync(this.#learnState()),
    });
  }

  /** The calls that meet one error share one check. */
  #checkOnce(): Promise<void> {
    return (this.#checking ??= runSteps(this.#learnState()).finally(
      () => (this.#checking = undefined),
    ));
  }

  *#learnState(): Steps<void> {
    const { device } = this;
    while (!this.isRemoved) {
      const errorCount = this.#errorCount;
      let state: 'up' | 'down' | 'removed' = 'removed';
      try {
        // A removal first takes the interface down, all under one lock. Setting this option waits for
        // that lock, so a removal is not mistaken for its first half.
        yield* this.setOption(kernel.SOL_CAN_RAW, kernel.CAN_RAW_ERR_FILTER, this.#errorMask);
        this.#name = (yield* ioctl(device, kernel.SIOCGIFNAME, {
          ifr_ivalue: this.#index,
        })).ifr_name;
        state = yield* this.#askState();
      } catch (error) {
        if (this.isRemoved) return;
        if (codeOf(error) !== 'ENODEV') throw error;
      }
      if (state !== 'up') this.#inbox.drain();
      if (state !== 'removed' && errorCount !== this.#errorCount) continue;
      this.#state = state;
      if (state === 'removed') disconnect(device, removedError(device.path));
      return;
    }
  }

  *#askState(): Steps<'up' | 'down'> {
    const { ifr_ivalue: flags } = yield* ioctl(this.device, kernel.SIOCGIFFLAGS, {
      ifr_name: this.#name,
    });
    return flags & kernel.IFF_UP ? 'up' : 'down';
  }
}
