import { type CallOptions, Device, type DeviceInfo, type DeviceMatch, type Mapping } from 'devnode';
import {
  checkBoolean,
  checkOptions,
  assertInternalConstructor,
  checkString,
  show,
} from '../../core/arguments/check';
import { type DeviceKind, listKind, openTarget } from '../handle/find';
import { BusHandle } from '../handle/handle';
import { type BusOpenOptions, OPEN_KEYS } from '../handle/open';
import { receive } from '../handle/receive';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { attribute } from '../../core/linux/attribute';
import { sysfsPath } from '../../core/linux/sysfs';
import { Interrupts, type UioInterrupt } from './interrupts';
import { readMaps, type UioMap } from './maps';

/** What `UioDevice.open` accepts. */
export interface UioOpenOptions extends BusOpenOptions {
  /** Whether each wait first unmasks the interrupt, where the driver masks it. Default true. */
  rearm?: boolean | undefined;
}

/** Which devices are meant. `name` is the one that the device tree or the driver gives. */
export type UioMatch = Omit<DeviceMatch, 'subsystem'>;

/** A path, a match, or an entry of a list. */
type UioSelector = string | UioMatch | DeviceInfo;

const UIO: DeviceKind = { noun: 'UIO device', subsystem: 'uio', identity: { subsystem: 'uio' } };

/** Hardware whose driver is this program, such as a block in an FPGA: its memory and its interrupt. */
export class UioDevice extends BusHandle {
  /** From the device tree or the driver. */
  readonly name: string;
  /** Its regions of memory. */
  readonly maps: readonly UioMap[];
  readonly #offsets: readonly number[];
  readonly #mappings: Mapping[] = [];
  readonly #interrupts: Interrupts;
  /** One that came just as its loop was left is for the next wait. */
  readonly #arrived: UioInterrupt[] = [];

  private constructor(device: Device, rearm: boolean) {
    super(assertInternalConstructor(device, Device, 'UioDevice'));
    const folder = sysfsPath(device.stat());
    const regions = readMaps(folder);
    this.name = attribute(folder, 'name') ?? '';
    this.maps = regions.map(([map]) => map);
    this.#offsets = regions.map(([, offset]) => offset);
    this.#interrupts = new Interrupts(device, rearm);
  }

  /**
   * Opens a node such as `/dev/uio0`, or the one UIO device that matches.
   *
   * @throws `ENOENT` if none matches, and `ERR_DEVICE_AMBIGUOUS` if several do.
   * @example
   * await using fpga = await UioDevice.open({ name: 'motor-control' });
   */
  static open(target: UioSelector, options?: UioOpenOptions): Promise<UioDevice> {
    return runSteps(UioDevice.#open(target, options), '/dev', callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: UioSelector, options?: UioOpenOptions): UioDevice {
    return runStepsSync(UioDevice.#open(target, options), '/dev', callOptions(options));
  }

  /** The UIO devices that match, or all of them, with their names. It opens none. */
  static list(match?: UioMatch): Promise<DeviceInfo[]> {
    return runSteps(listKind(UIO, match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: UioMatch): DeviceInfo[] {
    return runStepsSync(listKind(UIO, match));
  }

  static *#open(target: UioSelector, options: UioOpenOptions = {}): Steps<UioDevice> {
    checkOptions(options, [...OPEN_KEYS, 'rearm']);
    const rearm = checkBoolean(options.rearm ?? true, 'rearm');
    return yield* openTarget(UIO, target, options, function* (device) {
      const opened = new UioDevice(device, rearm);
      yield* opened.#interrupts.prepare();
      return opened;
    });
  }

  /**
   * Maps a region, given by its index or its name. Offset 0 is the region's first byte, wherever in
   * a page that lies. Asking again returns the same mapping, which closes with the device.
   *
   * @throws `RangeError` unless exactly one region has that index or name.
   * @example
   * const version = fpga.map(0).read32(0x00);
   */
  map(region: number | string = 0): Mapping {
    if (typeof region !== 'number') checkString(region, 'region');
    const [found, second] = this.maps.filter(({ index, name }) => [index, name].includes(region));
    if (found === undefined || second !== undefined) {
      const all = this.maps.map(({ index, name }) => `${index} (${show(name)})`).join(', ');
      const problem = found ? 'more than one map' : 'no map';
      throw new RangeError(`the device has ${problem} ${show(region)}: it has ${all || 'none'}`);
    }
    const { index, size } = found;
    const known = this.#mappings[index];
    if (known && !known.closed) return known;
    const mapping = this.device.map({ offset: this.#offsets[index], length: size });
    return (this.#mappings[index] = mapping);
  }

  /**
   * Unmasks the interrupt and waits for it. One that has come since the last call is returned at once.
   * Clear its cause in the hardware before the next call.
   *
   * @throws `ERR_DEVICE_UNSUPPORTED` if the device has no interrupt, `ERR_DEVICE_DISCONNECTED` if it
   * is removed, and `EBUSY` if another call is waiting.
   */
  waitForInterrupt(options?: CallOptions): Promise<UioInterrupt> {
    return runSteps(this.#next(), this.path, options);
  }

  /** `waitForInterrupt`, blocking the thread. */
  waitForInterruptSync(options?: CallOptions): UioInterrupt {
    return runStepsSync(this.#next(), this.path, options);
  }

  /**
   * `waitForInterrupt` again and again, until `close`. The interrupt stays masked while the loop's
   * body runs, which is where to clear its cause.
   *
   * @example
   * for await (const { missed } of fpga.interrupts()) fpga.map(0).write32(IRQ_CLEAR, 1);
   */
  interrupts(options?: CallOptions): AsyncGenerator<UioInterrupt, void, undefined> {
    const fetch = async (waiting: CallOptions): Promise<void> => {
      this.#arrived.push(await this.waitForInterrupt(waiting));
    };
    return receive(this.device, { take: () => this.#arrived.shift(), fetch }, options);
  }

  *#next(): Steps<UioInterrupt> {
    return this.#arrived.shift() ?? (yield* this.#interrupts.next());
  }
}
