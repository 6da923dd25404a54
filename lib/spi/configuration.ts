// Reading and changing the settings of an open spidev.

import { type BatchCall, type CallOptions, type Device, DeviceError } from 'devnode';
import { batching } from '../bus/batch';
import { isDriverError, reword, withoutBatch } from '../bus/failure';
import * as spidev from '../uapi/linux/spi/spidev';
import type { Steps } from '../calls/steps';
import {
  changeMode,
  MODE_KEYS,
  type SettingsChange,
  type SpiSettings,
  toSettings,
} from './settings';

const READS: BatchCall[] = [
  [spidev.SPI_IOC_RD_MODE32],
  [spidev.SPI_IOC_RD_BITS_PER_WORD],
  [spidev.SPI_IOC_RD_MAX_SPEED_HZ],
];

/** The ioctl that writes each of the values in `READS`, and the settings that it carries. */
const WRITES = [
  { request: spidev.SPI_IOC_WR_MODE32, keys: MODE_KEYS },
  { request: spidev.SPI_IOC_WR_BITS_PER_WORD, keys: ['bitsPerWord'] },
  { request: spidev.SPI_IOC_WR_MAX_SPEED_HZ, keys: ['speedHz'] },
] as const;

type Values = [mode: number, bitsPerWord: number, speedHz: number];

const UNSUPPORTED_HINT = 'The controller, or the spidev of this kernel, cannot do that.';

const CS_HIGH_HINT =
  'Where the chip select is a GPIO, only the device tree sets its polarity. Leave csHigh out.';

function describe(given: Partial<SpiSettings>, keys: readonly (keyof SpiSettings)[]): string {
  return keys
    .flatMap((key) => (given[key] === undefined ? [] : `${key}: ${given[key]}`))
    .join(', ');
}

/** The settings of one open device. */
export class Configuration {
  /** As they were last read. */
  settings!: Readonly<SpiSettings>;
  readonly #device: Device;
  /** The mode once the changes that are queued have been made. */
  #mode = 0;
  /** Counts reads and changes, so that one that settles late knows that it is not the last. */
  #calls = 0;
  #lastChange = 0;
  #lastRead = 0;

  constructor(device: Device) {
    this.#device = device;
  }

  /** Reads them from the driver. */
  *reading(): Steps<SpiSettings> {
    const call = ++this.#calls;
    try {
      return this.#note(call, (yield* batching(this.#device, READS)) as Values);
    } catch (error) {
      throw withoutBatch(error);
    }
  }

  /** Reads the mode on this thread, so that the change that follows starts from the driver's. */
  refreshMode(options: CallOptions | undefined): void {
    this.#mode = this.#device.ioctlSync(spidev.SPI_IOC_RD_MODE32, undefined, options);
  }

  /** Makes a change in one batch, so that it keeps its place among transfers. */
  *changing(change: SettingsChange): Steps<SpiSettings> {
    const { given, mask } = change;
    const call = (this.#lastChange = ++this.#calls);
    const earlierMode = this.#mode;
    const mode = (this.#mode = changeMode(earlierMode, change));
    const values = [mask === 0 ? undefined : mode, given.bitsPerWord, given.speedHz];
    const writes = WRITES.map((write, index) => ({ ...write, index })).filter(
      ({ index }) => values[index] !== undefined,
    );
    const calls = writes.map(({ request, index }): BatchCall => [request, values[index]]);
    let results: unknown[] = [];
    try {
      results = yield* batching(this.#device, [...READS, ...calls, ...READS]);
      const after = results.slice(-READS.length) as Values;
      this.#checkKept(change, after);
      return this.#note(call, after);
    } catch (error) {
      if (error instanceof DeviceError) results = error.results ?? results;
      const made = Math.max(0, results.length - READS.length);
      // A later change builds on this one, and would be undone with it.
      if (call === this.#lastChange && !this.#device.closed) {
        this.#mode = earlierMode;
        const undo = writes.slice(0, made).map((w): BatchCall => [w.request, results[w.index]]);
        if (undo.length > 0) yield* batching(this.#device, undo, true);
      }
      const refused = writes[made];
      if (!refused || !isDriverError(error) || error.code !== 'EINVAL') throw withoutBatch(error);
      const description = `the driver refused ${describe(given, refused.keys)}`;
      throw reword(error, description, { hint: UNSUPPORTED_HINT });
    }
  }

  /**
   * spi_setup() drops lanes that the controller lacks, and says so only in the kernel's log. spidev
   * ignores SPI_CS_HIGH where the chip select is a GPIO, as on a Raspberry Pi.
   */
  #checkKept({ mask, bits }: SettingsChange, after: Values): void {
    const [mode] = after;
    if (((mode ^ bits) & mask) === 0) return;
    const wanted = toSettings(((mode & ~mask) | bits) >>> 0, 0, 0);
    const actual = toSettings(mode, 0, 0);
    const dropped = MODE_KEYS.filter((key) => key !== 'modeBits' && wanted[key] !== actual[key]);
    const what = describe(wanted, dropped.length > 0 ? dropped : ['modeBits']);
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `the driver dropped ${what}`, {
      syscall: 'ioctl',
      request: 'SPI_IOC_WR_MODE32',
      path: this.#device.path,
      hint: dropped.includes('csHigh') ? CS_HIGH_HINT : UNSUPPORTED_HINT,
    });
  }

  #note(call: number, values: Values): SpiSettings {
    const settings = toSettings(...values);
    if (call >= this.#lastChange) this.#mode = settings.modeBits;
    if (call > this.#lastRead) {
      this.#lastRead = call;
      this.settings = Object.freeze({ ...settings });
    }
    return settings;
  }
}
