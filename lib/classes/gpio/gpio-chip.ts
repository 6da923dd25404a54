import { type CallOptions, Device, type DeviceInfo, type Input } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import {
  checkInteger,
  checkOptions,
  checkString,
  show,
  assertInternalConstructor,
} from '../../core/arguments/check';
import { checkList } from '../handle/arguments';
import { isDriverError } from '../handle/failure';
import { BusHandle } from '../handle/handle';
import { findNumbered } from '../handle/numbered';
import { type BusOpenOptions, OPEN_KEYS, openNode } from '../handle/open';
import { close, closeOnRemoval, ioctl, isOldCapture, statAtOpen } from '../../core/device/steps';
import { diagnose } from '../../core/errors/diagnose';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps, withoutDeadline } from '../../core/queue/steps';
import {
  GPIO_MAX_NAME_SIZE,
  GPIO_V2_GET_LINE_IOCTL,
  type gpio_v2_line_request,
  GPIO_V2_LINES_MAX,
} from '../../uapi/linux/gpio';
import { defaultConsumer } from './consumer';
import { explainBusy, explainConfig } from './errors';
import { MAX_BUFFERED_EVENTS } from './events';
import { GpioLines } from './gpio-lines';
import {
  allOffsets,
  type GpioChipInfo,
  type GpioLineInfo,
  readChipInfo,
  readLineInfos,
  pickUniqueMatch,
} from './info';
import {
  changeLines,
  checkConfig,
  CONFIG_KEYS,
  encodeConfig,
  type GpioConfig,
  hasDebounce,
  type Line,
  undebounced,
} from './line-config';
import { maskOf, WORDS } from './line-flags';
import {
  checkLineName,
  CHIP_IDENTITY,
  findChip,
  findLine,
  type GpioLineLocation,
  type GpioMatch,
  listChips,
} from './lookup';
import { ALL_LINES, GET_VALUES, valueAt } from './values';

/** What `GpioChip.open` accepts. */
export type GpioOpenOptions = BusOpenOptions;

/** What `request` accepts. A line with no `direction` keeps the one that it has. */
export interface GpioRequestOptions extends GpioConfig, CallOptions {
  /** The name that others see as the lines' user, of up to 31 bytes. Default: as `blink.js[PID]`. */
  consumer?: string | undefined;
  /** How many events the kernel keeps until they are read, from 2 to 1024. Default 1024. */
  eventBufferSize?: number | undefined;
}

/** A path, the kernel's number for the chip, a match, or an entry of a list. */
type ChipSelector = string | number | GpioMatch | DeviceInfo;

type LineRequest = Input<typeof gpio_v2_line_request>;

const REQUEST_KEYS = [...CONFIG_KEYS, ...CALL_KEYS, 'consumer', 'eventBufferSize'];
/** What errors name while no one chip is meant. */
const ANY_CHIP = '/dev';

/** A GPIO controller, through version 2 of its character device. */
export class GpioChip extends BusHandle implements GpioChipInfo {
  /** The kernel's name for it, such as `gpiochip0`. */
  readonly name: string;
  /** The driver's name for it, which stays the same from one kernel to the next. */
  readonly label: string;
  /** How many lines it has. Their offsets start at 0. */
  readonly lineCount: number;
  #lineNames: string[] | undefined;

  private constructor(device: Device, info: GpioChipInfo) {
    super(assertInternalConstructor(device, Device, 'GpioChip'));
    this.name = info.name;
    this.label = info.label;
    this.lineCount = info.lineCount;
  }

  /**
   * Opens a chip, after checking that the node is one. With neither /sys nor /proc mounted, give
   * its path and `expect: { subsystem: undefined }`.
   * @throws `ENOENT` if there is no such chip, `ERR_DEVICE_MISMATCH` if the node is something else or
   * two chips have the label, and `ERR_DEVICE_UNSUPPORTED` before Linux 5.10.
   * @example
   * await using chip = await GpioChip.open({ label: 'pinctrl-bcm2711' });
   */
  static open(chip: ChipSelector, options?: GpioOpenOptions): Promise<GpioChip> {
    return runSteps(GpioChip.#open(chip, options), pathOf(chip), callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(chip: ChipSelector, options?: GpioOpenOptions): GpioChip {
    return runStepsSync(GpioChip.#open(chip, options), pathOf(chip), callOptions(options));
  }

  /** The chips that match, or all of them, as far as the process may open them. */
  static list(match?: GpioMatch & CallOptions, options?: CallOptions): Promise<GpioChipInfo[]> {
    return runSteps(listChips(match), ANY_CHIP, options ?? callOptions(match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: GpioMatch & CallOptions, options?: CallOptions): GpioChipInfo[] {
    return runStepsSync(listChips(match), ANY_CHIP, options ?? callOptions(match));
  }

  /** Finds a line by its name on any chip. A name that two lines have is an error. */
  static findLine(name: string, options?: CallOptions): Promise<GpioLineLocation> {
    return runSteps(findLine(name), ANY_CHIP, options);
  }

  /** `findLine`, blocking the thread. */
  static findLineSync(name: string, options?: CallOptions): GpioLineLocation {
    return runStepsSync(findLine(name), ANY_CHIP, options);
  }

  static *#open(chip: ChipSelector, options: GpioOpenOptions | undefined): Steps<GpioChip> {
    checkOptions(options, OPEN_KEYS);
    if (typeof chip === 'number') checkInteger(chip, 'chip', 0, 0xf_ffff);
    else if (typeof chip !== 'string') checkSelector(chip);
    const named = typeof chip === 'object' ? yield* findChip(chip) : pathOf(chip);
    const [path, identity] =
      typeof chip === 'number' ? findNumbered(named, chip, CHIP_IDENTITY) : [named, CHIP_IDENTITY];
    return yield* openNode(path, identity, options, function* (device) {
      return new GpioChip(device, yield* readChipInfo(device));
    });
  }

  /** The present state of one line, given by its offset or its name. */
  lineInfo(line: number | string, options?: CallOptions): Promise<GpioLineInfo> {
    return runSteps(this.#readLine(line), this.path, options);
  }

  /** `lineInfo`, blocking the thread. */
  lineInfoSync(line: number | string, options?: CallOptions): GpioLineInfo {
    return runStepsSync(this.#readLine(line), this.path, options);
  }

  /** The present state of every line. */
  lines(options?: CallOptions): Promise<GpioLineInfo[]> {
    return runSteps(this.#readAllLines(), this.path, options);
  }

  /** `lines`, blocking the thread. */
  linesSync(options?: CallOptions): GpioLineInfo[] {
    return runStepsSync(this.#readAllLines(), this.path, options);
  }

  /**
   * Takes up to 64 lines, by offset or name. One system call sets their directions and values.
   *
   * A request holds ten per-line settings: one for each set of flags that differs from the first
   * line's, one for each debounce period, and one for the output values. More is
   * `ERR_DEVICE_LIMIT`. A name that two lines have is `ERR_DEVICE_MISMATCH`.
   * @throws `ENOENT` for a name that no line has, and `EBUSY`, naming the holder, if a line is taken.
   * @example
   * await using led = await chip.request(['LED'], { direction: 'output', values: [false] });
   */
  request(lines: readonly (number | string)[], options?: GpioRequestOptions): Promise<GpioLines> {
    return runSteps(this.#request(lines, options), this.path, callOptions(options));
  }

  /** `request`, blocking the thread. */
  requestSync(lines: readonly (number | string)[], options?: GpioRequestOptions): GpioLines {
    return runStepsSync(this.#request(lines, options), this.path, callOptions(options));
  }

  #readAllLines(): Steps<GpioLineInfo[]> {
    return readLineInfos(this.device, allOffsets(this));
  }

  *#readLine(line: number | string): Steps<GpioLineInfo> {
    const [info] = yield* readLineInfos(this.device, [yield* this.#resolveOffset(line, 'line')]);
    return info as GpioLineInfo;
  }

  *#resolveOffset(line: unknown, name: string): Steps<number> {
    if (typeof line !== 'string') return checkInteger(line, name, 0, this.lineCount - 1);
    checkLineName(line, name);
    const names = (this.#lineNames ??= (yield* this.#readAllLines()).map((info) => info.name));
    const matches = allOffsets(this).filter((offset) => names[offset] === line);
    return pickUniqueMatch(matches, 'line is named', line, String, this.path);
  }

  *#request(
    wanted: readonly (number | string)[],
    options: GpioRequestOptions = {},
  ): Steps<GpioLines> {
    const { length } = checkList(wanted, 'lines');
    if (length > GPIO_V2_LINES_MAX) {
      throw new RangeError(`lines must have at most ${GPIO_V2_LINES_MAX} entries, not ${length}`);
    }
    checkOptions(options, REQUEST_KEYS);
    const { consumer = defaultConsumer(), eventBufferSize = MAX_BUFFERED_EVENTS } = options;
    checkConsumer(consumer);
    checkInteger(eventBufferSize, 'eventBufferSize', 2, MAX_BUFFERED_EVENTS);
    const lines = changeLines([], checkConfig(options, length));
    const config = encodeConfig(lines, this.path);
    const offsets: number[] = [];
    for (const [index, line] of [...wanted].entries()) {
      const offset = yield* this.#resolveOffset(line, `lines[${index}]`);
      if (offsets.includes(offset)) throw new RangeError(`lines has line ${offset} twice`);
      offsets.push(offset);
    }

    const argument = { offsets, consumer, num_lines: length, event_buffer_size: eventBufferSize };
    let device: Device | undefined;
    let refusedDebounce = false;
    try {
      device = yield* this.#take({ ...argument, config });
    } catch (error) {
      if (!isDriverError(error) || !['EINVAL', 'EBUSY'].includes(error.code)) {
        throw explainConfig(error, this.path);
      }
      // A kernel that lacks the request says EINVAL too. If so, this throws the better error.
      const busy = explainBusy(error, yield* readLineInfos(this.device, offsets));
      if (busy) {
        const chip = statAtOpen(this.device);
        yield* diagnose(busy, (checks) => checks.explainBusyLines(busy, chip, offsets));
        throw busy;
      }
      refusedDebounce = error.code === 'EINVAL' && hasDebounce(lines) && !isOldCapture();
      if (refusedDebounce) device = yield* this.#takeUndebounced(argument, lines);
      if (device === undefined) throw explainConfig(error, this.path);
    }
    try {
      closeOnRemoval(device, this.device);
      const known = yield* this.#fillInDirections(device, offsets, lines);
      const grant = { offsets, lines: known, eventBufferSize, refusedDebounce };
      return yield* GpioLines.create(device, this.path, grant);
    } catch (error) {
      yield* close(device);
      throw error;
    }
  }

  /** A request that the kernel completed returns its fd even if it was aborted meanwhile. */
  *#take(request: LineRequest): Steps<Device> {
    const { fd } = yield* ioctl(this.device, GPIO_V2_GET_LINE_IOCTL, request);
    return Device.fromFd(fd, { own: true });
  }

  /** For a chip that refuses a debounce period. Returns nothing if that was not the reason. */
  *#takeUndebounced(request: LineRequest, lines: Line[]): Steps<Device | undefined> {
    try {
      const config = encodeConfig(undebounced(lines, undefined), this.path);
      return yield* withoutDeadline(this.#take({ ...request, config }));
    } catch {
      return undefined;
    }
  }

  /** Learns the direction and value of lines that were taken as they are, for `configure` to keep. */
  *#fillInDirections(device: Device, offsets: number[], lines: Line[]): Steps<Line[]> {
    const hasDirection = ({ flags }: Line): boolean => (flags & maskOf('direction')) !== 0;
    if (lines.every(hasDirection)) return lines;
    const infos = yield* readLineInfos(this.device, offsets);
    const bits = yield* ioctl(device, GET_VALUES, ALL_LINES);
    return lines.map((line, index) => {
      if (hasDirection(line)) return line;
      const flags = line.flags | WORDS.direction[(infos[index] as GpioLineInfo).direction];
      return { ...line, flags, value: valueAt(bits, index) };
    });
  }
}

function pathOf(chip: ChipSelector): string {
  if (typeof chip === 'number') return `/dev/gpiochip${chip}`;
  return typeof chip === 'string' ? chip : ANY_CHIP;
}

function checkSelector(chip: unknown): void {
  if (typeof chip !== 'object' || chip === null) {
    throw new TypeError(`chip must be a path, a number or a match, not ${show(chip)}`);
  }
}

/** The kernel keeps the last byte for a NUL, and would cut a longer name short. */
function checkConsumer(consumer: string): void {
  const size = Buffer.byteLength(checkString(consumer, 'consumer'));
  if (size < GPIO_MAX_NAME_SIZE) return;
  throw new RangeError(`consumer must have at most ${GPIO_MAX_NAME_SIZE - 1} bytes, not ${size}`);
}
