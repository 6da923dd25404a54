// Reading and changing the settings of an open spidev.

import { type BatchCall, type Device, DeviceError } from 'devnode';
import { isDriverError, reword, withoutBatch } from '../handle/failure';
import { warnIgnored } from '../handle/warning';
import { batch } from '../../core/device/steps';
import { type Steps, undo } from '../../core/queue/steps';
import * as spidev from '../../uapi/linux/spi/spidev';
import {
  changeMode,
  MODE_KEYS,
  type SettingsChange,
  type SpiSettings,
  TOLERATES_CS_HIGH,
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

/** What has been learned about a device's settings. Its handle and its transactions share this. */
export interface SpiState {
  settings: Readonly<SpiSettings>;
  /**
   * Where the chip select is a GPIO, spidev always sets SPI_CS_HIGH, and until late 2022 it also read
   * the bit back. True if the bit has stayed set when it was cleared, so that it is hidden here instead.
   */
  forcesCsHigh: boolean;
}

function withoutForcedBit({ forcesCsHigh }: SpiState, [mode, ...others]: Values): Values {
  return [forcesCsHigh ? (mode & ~spidev.SPI_CS_HIGH) >>> 0 : mode, ...others];
}

function describe(given: Partial<SpiSettings>, keys: readonly (keyof SpiSettings)[]): string {
  return keys
    .flatMap((key) => (given[key] === undefined ? [] : `${key}: ${given[key]}`))
    .join(', ');
}

/**
 * spi_setup() drops lanes that the controller lacks, and says so only in the kernel's log. spidev
 * ignores SPI_CS_HIGH where the chip select is a GPIO, as on a Raspberry Pi.
 */
function checkKept(device: Device, change: SettingsChange, mode: number): void {
  const lost = changeMode(mode, change) ^ mode;
  if (lost === 0) return;
  if (lost === spidev.SPI_CS_HIGH && TOLERATES_CS_HIGH in change.given) {
    const text = 'spidev ignores chipSelectHigh where the chip select is a GPIO.';
    return warnIgnored(device.path, `${text} Only the device tree sets its polarity.`);
  }
  const wanted = toSettings(changeMode(mode, change), 0, 0);
  const actual = toSettings(mode, 0, 0);
  const dropped = MODE_KEYS.filter((key) => key !== 'modeBits' && wanted[key] !== actual[key]);
  const what = describe(wanted, dropped.length > 0 ? dropped : ['modeBits']);
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `the driver dropped ${what}`, {
    syscall: 'ioctl',
    request: 'SPI_IOC_WR_MODE32',
    path: device.path,
    hint: dropped.includes('csHigh') ? CS_HIGH_HINT : UNSUPPORTED_HINT,
  });
}

function* readValues(device: Device, state: SpiState): Steps<Values> {
  try {
    return withoutForcedBit(state, (yield* batch(device, READS)) as Values);
  } catch (error) {
    throw withoutBatch(error);
  }
}

function* apply(device: Device, state: SpiState, change: SettingsChange): Steps<SpiSettings> {
  const { given, mask } = change;
  const before = yield* readValues(device, state);
  const mode = mask === 0 ? undefined : changeMode(before[0], change);
  const values = [mode, given.bitsPerWord, given.speedHz];
  const writes = WRITES.flatMap((write, index) =>
    values[index] === undefined ? [] : { ...write, from: before[index], to: values[index] },
  );
  if (writes.length === 0) return toSettings(...before);
  let results: unknown[] = [];
  try {
    const calls = writes.map(({ request, to }): BatchCall => [request, to]);
    results = yield* batch(device, [...calls, ...READS]);
    const read = results.slice(writes.length) as Values;
    if (mode !== undefined && read[0] & ~mode & spidev.SPI_CS_HIGH) state.forcesCsHigh = true;
    const after = withoutForcedBit(state, read);
    checkKept(device, change, after[0]);
    return toSettings(...after);
  } catch (error) {
    const made = ((error as DeviceError).results ?? results).length;
    const calls = writes.slice(0, made).map(({ request, from }): BatchCall => [request, from]);
    if (made > 0) yield* undo(batch(device, calls));
    const refused = writes[made];
    if (!refused || !isDriverError(error) || error.code !== 'EINVAL') throw withoutBatch(error);
    const description = `the driver refused ${describe(given, refused.keys)}`;
    throw reword(error, description, { hint: UNSUPPORTED_HINT });
  }
}

/** Makes a change, all or none, and returns the settings in effect. An empty one only reads them. */
export function* configure(
  device: Device,
  state: SpiState,
  change: SettingsChange,
): Steps<SpiSettings> {
  const settings = yield* apply(device, state, change);
  state.settings = Object.freeze({ ...settings });
  return settings;
}
