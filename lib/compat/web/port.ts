import type { DeviceInfo } from 'devnode';
import type { SerialMatch } from '../../classes/serial';
import { attempt, exists } from '../../core/linux/files';
import { Connection } from './connection';
import { type ConnectionEvent, ConnectionEvents } from './connection-events';
import {
  checkSerialOptions,
  domError,
  type SerialInputSignals,
  type SerialOptions,
  type SerialOutputSignals,
  type SerialPortInfo,
} from './dictionaries';

/** What a port needs of `serial`. */
export interface PortOwner {
  /** The device that a path or a match means at the moment. */
  find(target: string | SerialMatch): DeviceInfo | undefined;
  onListenersChanged(): void;
  bubble(port: SerialPort, type: ConnectionEvent): void;
  forget(port: SerialPort): void;
}

/** A serial port as a browser has it. Get one from `serial` or from `toWebSerial`. */
export class SerialPort extends ConnectionEvents {
  readonly #owner: PortOwner;
  readonly #target: string | SerialMatch;
  #state: 'closed' | 'opening' | 'opened' | 'closing' | 'forgotten' = 'closed';
  #connection: Connection | undefined;
  /** The device as it was seen last, and whether the last event said that it is there. */
  #device: DeviceInfo | undefined;
  #wasConnected: boolean;

  /** @internal */
  constructor(owner: PortOwner, target: string | SerialMatch, device: DeviceInfo | undefined) {
    super();
    this.#owner = owner;
    this.#target = target;
    this.#device = device;
    this.#wasConnected = device !== undefined || this.connected;
  }

  /** Whether the device is plugged in. */
  get connected(): boolean {
    const target = this.#target;
    return typeof target === 'string' ? exists(target) : this.#find() !== undefined;
  }

  /** Null while the port is closed, and once a read has found the device gone. */
  get readable(): ReadableStream<Uint8Array> | null {
    return this.#state === 'opened' ? (this.#connection?.readable ?? null) : null;
  }

  /** Null while the port is closed, and once a write has found the device gone. */
  get writable(): WritableStream<Uint8Array> | null {
    return this.#state === 'opened' ? (this.#connection?.writable ?? null) : null;
  }

  /** The USB ids, if it has any. */
  getInfo(): SerialPortInfo {
    const { vendorId, productId } = this.#device ?? this.#find() ?? {};
    return vendorId === undefined ? {} : { usbVendorId: vendorId, usbProductId: productId };
  }

  /**
   * Opens it for this program alone.
   * @throws `InvalidStateError` if it is open, and `NetworkError`, whose `cause` says why.
   */
  async open(options: SerialOptions): Promise<void> {
    const checked = checkSerialOptions(options);
    if (this.#state !== 'closed') throw domError('InvalidStateError', `the port is ${this.#state}`);
    this.#state = 'opening';
    let connection;
    try {
      connection = await Connection.open(this.#target, checked);
    } catch (error) {
      if (this.#state === 'opening') this.#state = 'closed';
      throw domError('NetworkError', error);
    }
    if (this.#state !== 'opening') {
      await connection.close();
      throw domError('NetworkError', 'the port was forgotten while it was being opened');
    }
    this.#connection = connection;
    this.#state = 'opened';
    this.#wasConnected = true;
    connection.port.on('disconnect', () => this.#announce(false));
  }

  /** Sets the signals that are given. It throws `NetworkError` if the driver has none. */
  async setSignals(signals: SerialOutputSignals = {}): Promise<void> {
    const connection = this.#opened();
    const [dtr, rts, isBreak] = [
      signals.dataTerminalReady,
      signals.requestToSend,
      signals.break,
    ].map((level) => (level === undefined ? level : Boolean(level)));
    if ((dtr ?? rts ?? isBreak) === undefined) throw new TypeError('signals must name a signal');
    try {
      if ((dtr ?? rts) !== undefined) await connection.port.setSignals({ dtr, rts });
      if (isBreak !== undefined) await connection.setBreak(isBreak);
    } catch (error) {
      throw domError('NetworkError', error);
    }
  }

  /** The signals that the other end drives. It throws `NetworkError` if the driver has none. */
  async getSignals(): Promise<SerialInputSignals> {
    const { port } = this.#opened();
    const { dcd, cts, ri, dsr } = await port.getSignals().catch((error: unknown) => {
      throw domError('NetworkError', error);
    });
    return { dataCarrierDetect: dcd, clearToSend: cts, ringIndicator: ri, dataSetReady: dsr };
  }

  /**
   * Closes it, and drops output that has not been sent unless `writable` was closed first.
   * @throws A TypeError while a reader or a writer holds one of its streams.
   */
  async close(): Promise<void> {
    const connection = this.#opened();
    this.#state = 'closing';
    try {
      await connection.endStreams();
    } catch (error) {
      if (this.#state === 'closing') this.#state = 'opened';
      throw error;
    }
    await connection.close();
    this.#connection = undefined;
    if (this.#state === 'closing') this.#state = 'closed';
  }

  /** Closes it for good. `getPorts` leaves the device out until `requestPort` has chosen it again. */
  async forget(): Promise<void> {
    this.#state = 'forgotten';
    this.#owner.forget(this);
    await this.#connection?.close();
  }

  /** @internal Sends an event if the device has come or gone since the last one. */
  refresh(gone?: DeviceInfo): void {
    if (gone && gone.path === this.#device?.path) this.#announce(false);
    else if (!gone) this.#announce(this.connected);
  }

  /** @internal For a device that has just been plugged in for the first time. */
  announceNew(): void {
    this.#wasConnected = false;
    this.#announce(true);
  }

  /** @internal */
  protected onListenersChanged(): void {
    this.#owner.onListenersChanged();
  }

  #find(): DeviceInfo | undefined {
    const found = attempt(() => this.#owner.find(this.#target));
    this.#device = found ?? this.#device;
    return found;
  }

  #announce(isConnected: boolean): void {
    if (isConnected === this.#wasConnected || this.#state === 'forgotten') return;
    this.#wasConnected = isConnected;
    if (isConnected) this.#find();
    const type = isConnected ? 'connect' : 'disconnect';
    const event = new Event(type, { bubbles: true });
    this.dispatchEvent(event);
    if (!event.cancelBubble) this.#owner.bubble(this, type);
    this.#owner.onListenersChanged();
  }

  #opened(): Connection {
    if (this.#state === 'opened' && this.#connection) return this.#connection;
    throw domError('InvalidStateError', `the port is ${this.#state}`);
  }
}
