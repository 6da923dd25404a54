import type { CanFrame, CanFrameInput } from '../../classes/can';
import { decodeFrame, encodeFrame, packedIn } from '../../classes/can/frame';
import { ARPHRD_CAN, CAN_MTU, CANFD_MTU, IFF_UP } from '../../classes/can/kernel';
import { checkBoolean, checkOptions, checkString, show } from '../../core/arguments/check';
import { type CanInterface, nowNs, type RawCanFile } from './can-socket';
import { link, text } from './file-tree';
import { checkHandler } from './handlers';
import type { Machine } from './machine';
import { changed } from './operations';

/** What `board.can` accepts. */
export interface SimulatedCanOptions {
  /** Whether the interface carries CAN FD frames. Default true. */
  canFd?: boolean | undefined;
  /** Whether it is up at first. Default true. */
  up?: boolean | undefined;
}

let lastIndex = 0;

/** A CAN interface, and the other nodes on its bus. It is plugged in from the start. */
export class SimulatedCan {
  /** What the program opens it by. */
  readonly name: string;
  readonly #machine: Machine;
  readonly #link: CanInterface;
  #index: number | undefined;
  #onFrame: ((frame: CanFrame) => unknown) | undefined;

  /** @internal */
  constructor(machine: Machine, name: string, options: SimulatedCanOptions) {
    if (
      !/^[^\s/:\0]+$/.test(checkString(name, 'name')) ||
      /^\.\.?$/.test(name) ||
      Buffer.byteLength(name) > 15
    ) {
      throw new RangeError(`name must be that of an interface, such as 'can0', not ${show(name)}`);
    }
    checkOptions(options, ['canFd', 'up']);
    this.#link = {
      name,
      canFd: checkBoolean(options.canFd ?? true, 'canFd'),
      isUp: checkBoolean(options.up ?? true, 'up'),
      isFull: false,
      sockets: new Set(),
      transmit: (bytes) => this.#onFrame?.(decodeFrame(packedIn(Buffer.from(bytes)), nowNs())),
    };
    machine.claim([`/sys/class/net/${name}`]);
    this.#machine = machine;
    this.name = name;
    this.plug();
  }

  /** Whether the program has a socket on it. */
  get isOpen(): boolean {
    return this.#link.sockets.size > 0;
  }

  /**
   * Has `handler` called with each frame that the program sends, in the place of the last one.
   * @example
   * const ecu = board.can('can0');
   * ecu.onFrame(({ id }) => { if (id === 0x7df) ecu.send({ id: 0x7e8, data: [0x41] }); });
   */
  onFrame(handler: (frame: CanFrame) => unknown): this {
    this.#onFrame = checkHandler(handler);
    return this;
  }

  /** Puts a frame on the bus. As there, it is lost unless the interface is up and a socket is open. */
  send(frame: CanFrameInput): this {
    const bytes = encodeFrame(frame);
    const { canFd, isUp, sockets } = this.#link;
    if (bytes.length === CANFD_MTU && !canFd)
      throw new TypeError(`${show(this.name)} does not carry CAN FD`);
    if (isUp) for (const socket of sockets) socket.deliver(bytes);
    return this;
  }

  /** Does what `ip link set can0 up` or `down` does. */
  setUp(isUp: boolean): void {
    const goesDown = !checkBoolean(isUp, 'isUp') && this.#link.isUp;
    this.#link.isUp = isUp;
    if (goesDown) this.#tellSockets('ENETDOWN');
  }

  /** While this is true, the transmit queue has no room, as when no node acknowledges a frame. */
  setQueueFull(isFull: boolean): void {
    this.#link.isFull = checkBoolean(isFull, 'isFull');
    changed();
  }

  /** Brings the interface back, up or down as it was. The sockets that were open stay dead. */
  plug(): void {
    if (this.#index !== undefined) return;
    const { tree, canInterfaces } = this.#machine;
    const [state, folder] = [this.#link, `/sys/devices/virtual/net/${this.name}`];
    this.#index = ++lastIndex;
    canInterfaces.set(this.#index, state);
    const attributes = {
      type: String(ARPHRD_CAN),
      mtu: String(state.canFd ? CANFD_MTU : CAN_MTU),
      flags: { read: () => `0x${state.isUp ? IFF_UP : 0}\n` },
    };
    for (const [file, value] of Object.entries(attributes))
      tree.add(`${folder}/${file}`, text(value));
    tree.add(`/sys/class/net/${this.name}`, link(folder));
  }

  /** Removes the interface. Its sockets emit `disconnect` and close. */
  unplug(): void {
    if (this.#index === undefined) return;
    const { tree, canInterfaces } = this.#machine;
    canInterfaces.delete(this.#index);
    this.#index = undefined;
    for (const parent of ['/sys/class/net', '/sys/devices/virtual/net'])
      tree.remove(`${parent}/${this.name}`);
    this.#tellSockets('ENODEV');
  }

  #tellSockets(code: Parameters<RawCanFile['raise']>[0]): void {
    for (const socket of this.#link.sockets) socket.raise(code);
  }
}
