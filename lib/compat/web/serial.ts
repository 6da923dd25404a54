import { type DeviceInfo, type DeviceWatcher, watchDevices } from 'devnode';
import { SerialPort as Ports, type SerialMatch } from '../../classes/serial';
import { printable, show } from '../../core/arguments/check';
import { attempt } from '../../core/linux/files';
import { type ConnectionEvent, ConnectionEvents } from './connection-events';
import { checkFilter, domError, type SerialPortRequestOptions } from './dictionaries';
import { type PortOwner, SerialPort } from './port';

/** An adapter with a serial number is the same port after a replug, whatever node it gets. */
function identityOf(device: DeviceInfo): SerialMatch {
  const { path, vendorId, productId, serialNumber, interfaceNumber } = device;
  const own = { vendorId, productId, serialNumber, interfaceNumber };
  const isUnique = serialNumber !== undefined && Ports.listSync(own).length === 1;
  return isUnique ? own : { path, vendorId, productId };
}

/** The browser's `navigator.serial`. The program has every port's permission from the start. */
export class Serial extends ConnectionEvents {
  /** By their identities, or by what `toWebSerial` was given. */
  readonly #ports = new Map<string, SerialPort>();
  readonly #forgotten = new Set<string>();
  #watcher: DeviceWatcher | undefined;

  readonly #owner: PortOwner = {
    find(target) {
      const found = Ports.listSync(typeof target === 'string' ? { path: target } : target);
      return found.length === 1 ? found[0] : undefined;
    },
    onListenersChanged: () => this.onListenersChanged(),
    // Node.js has no tree for an event to bubble through.
    bubble: (port, type) => {
      const event = new Event(type, { bubbles: true });
      this.dispatchEvent(Object.defineProperty(event, 'target', { value: port }));
    },
    forget: (port) => {
      for (const [key, known] of this.#ports) {
        if (known === port && this.#ports.delete(key)) this.#forgotten.add(key);
      }
      this.onListenersChanged();
    },
  };

  /** The ports that are plugged in. A device is the same object each time. */
  async getPorts(): Promise<SerialPort[]> {
    const devices = await Ports.list();
    return devices.flatMap((device) => (this.#isForgotten(device) ? [] : this.#portOf(device)));
  }

  /**
   * The one port that fits the filters. There is nobody to ask which is meant.
   * @throws `NotFoundError` if none fits, or more than one.
   */
  async requestPort({ filters = [] }: SerialPortRequestOptions = {}): Promise<SerialPort> {
    for (const filter of filters) checkFilter(filter);
    const fits = ({ vendorId, productId }: DeviceInfo): boolean =>
      filters.length === 0 ||
      filters.some(
        ({ usbVendorId, usbProductId = productId }) =>
          vendorId !== undefined && usbVendorId === vendorId && usbProductId === productId,
      );
    const found = (await Ports.list()).filter(fits);
    if (found.length === 1) return this.#portOf(found[0] as DeviceInfo);
    const paths = found.map(({ path }) => printable(path)).join(', ');
    const several = `${found.length} ports fit the filters: ${paths}. Name one with toWebSerial.`;
    throw domError('NotFoundError', found.length === 0 ? 'no port fits the filters' : several);
  }

  /** @internal */
  portFor(target: string | SerialMatch): SerialPort {
    if (typeof target !== 'string' && (typeof target !== 'object' || target === null)) {
      throw new TypeError(`the port must be a path or a match, not ${show(target)}`);
    }
    const find = () => this.#owner.find(target);
    const device = typeof target === 'string' ? attempt(find) : find();
    return device ? this.#portOf(device) : this.#portAt(target, undefined);
  }

  /** @internal Hotplug is watched while anybody listens, and keeps the process alive for `connect`. */
  protected onListenersChanged(): void {
    const has = (type: ConnectionEvent): boolean =>
      [this, ...this.#ports.values()].some((target) => target.hasListener(type));
    if (has('connect') || has('disconnect')) {
      this.#watcher ??= this.#watch();
      this.#watcher?.keepAlive(has('connect'));
    } else {
      this.#watcher?.close();
      this.#watcher = undefined;
    }
  }

  /** Where hotplug events are forbidden, an open port still tells of its own removal. */
  #watch(): DeviceWatcher | undefined {
    const watcher = attempt(() => watchDevices({ subsystem: 'tty' }));
    if (watcher === undefined) return undefined;
    // A device has to be known before it goes, since sysfs then has nothing about it.
    for (const device of Ports.listSync()) if (!this.#isForgotten(device)) this.#portOf(device);
    const follow = async (): Promise<void> => {
      for await (const { action, device } of watcher) {
        for (const port of this.#ports.values())
          port.refresh(action === 'remove' ? device : undefined);
        const added = action === 'add' ? this.#owner.find(device.path) : undefined;
        if (!added || this.#isForgotten(added) || this.#ports.has(keyOf(identityOf(added))))
          continue;
        this.#portOf(added).announceNew();
      }
    };
    follow().catch(() => {
      if (this.#watcher === watcher) this.#watcher = undefined;
    });
    return watcher;
  }

  #isForgotten(device: DeviceInfo): boolean {
    return this.#forgotten.size > 0 && this.#forgotten.has(keyOf(identityOf(device)));
  }

  #portOf(device: DeviceInfo): SerialPort {
    return this.#portAt(identityOf(device), device);
  }

  #portAt(target: string | SerialMatch, device: DeviceInfo | undefined): SerialPort {
    const key = keyOf(target);
    const port = this.#ports.get(key) ?? new SerialPort(this.#owner, target, device);
    this.#ports.set(key, port);
    this.#forgotten.delete(key);
    return port;
  }
}

function keyOf(target: string | SerialMatch): string {
  return JSON.stringify(target);
}

/**
 * What a browser has as `navigator.serial`.
 * @example
 * const [port] = await serial.getPorts();
 */
export const serial = new Serial();

/**
 * The browser's `SerialPort` for a path or a match. It opens nothing, and the device need not be there yet.
 * @example
 * const port = toWebSerial('/dev/ttyUSB0');
 * await port.open({ baudRate: 115200 });
 */
export function toWebSerial(port: string | SerialMatch): SerialPort {
  return serial.portFor(port);
}
