import { posix } from 'node:path';
import type { Infer } from 'devnode';
import { checkInteger, checkString, show } from '../../core/arguments/check';
import { nameRequest } from '../trace/event';
import * as gpio from '../../uapi/linux/gpio';
import { Errno } from '../errno';
import { answer, type DriverFile, type IoctlCall, valueOf } from './driver';
import { unsupported } from './errors';
import { FLAG, Line } from './gpio-line';
import { requestLines } from './gpio-request';
import { checkHandler } from './handlers';
import { checkNodeOptions, type NodeOptions } from './identity';
import type { Machine } from './machine';
import { SimulatedNode } from './node';
import { changed } from './operations';

/** What `board.gpio` accepts. */
export interface SimulatedGpioOptions extends NodeOptions {
  /** The lines' names, with `''` for one that has none, or how many lines there are. Default 32. */
  lines?: readonly string[] | number | undefined;
  /** The driver's name for the chip, such as `pinctrl-bcm2711`. Default `simulated`. */
  label?: string | undefined;
}

const GPIO_REQUEST_TYPE = 0xb4;
const MAX_LINES = 0xffff;

function checkLabel(value: unknown, name: string): string {
  if (Buffer.byteLength(checkString(value, name)) < gpio.GPIO_MAX_NAME_SIZE) return value as string;
  throw new RangeError(`${name} must have at most ${gpio.GPIO_MAX_NAME_SIZE - 1} bytes`);
}

function namesOf(lines: unknown): string[] {
  const count = checkInteger(Array.isArray(lines) ? lines.length : lines, 'lines', 1, MAX_LINES);
  const nameAt = (index: number): unknown => (Array.isArray(lines) ? lines[index] : '');
  return Array.from({ length: count }, (_, index) => checkLabel(nameAt(index), `lines[${index}]`));
}

/** A GPIO chip, and the wires on its pins. Levels here are the wire's: true is high. */
export class SimulatedGpio extends SimulatedNode {
  readonly #machine: Machine;
  readonly #label: string;
  readonly #lines: Line[];

  /** @internal */
  constructor(machine: Machine, path: string, options: SimulatedGpioOptions) {
    checkNodeOptions(options, ['lines', 'label']);
    const names = namesOf(options.lines ?? 32);
    const label = checkLabel(options.label ?? 'simulated', 'label');
    const minor = Number(/\d{1,3}$/.exec(path)?.[0] ?? 0);
    super(machine, path, options, { subsystem: 'gpio', major: 254, minor });
    this.#machine = machine;
    this.#label = label;
    this.#lines = names.map((name, offset) => new Line(offset, name));
    this.plug();
  }

  /**
   * Drives a line's wire from outside, or with `null` lets go of it. Low wins over an output's high.
   * @example
   * pins.drive('BUTTON', true);
   */
  drive(line: number | string, level: boolean | 0 | 1 | null): void {
    if (![true, false, 0, 1, null].includes(level)) {
      throw new TypeError(`level must be true, false or null, not ${show(level)}`);
    }
    const found = this.#find(line);
    found.outside = level === null ? undefined : Boolean(level);
    found.update();
    changed();
  }

  /** The level of a line's wire. One that nobody drives is low, unless it has a pull-up. */
  level(line: number | string): boolean {
    return this.#find(line).level;
  }

  /** Has `handler` called whenever the wire's level changes, in the place of the last one. */
  onChange(line: number | string, handler: (level: boolean) => unknown): this {
    this.#find(line).onChange = checkHandler(handler);
    return this;
  }

  #find(line: number | string): Line {
    const lines = this.#lines;
    const found =
      typeof line === 'string'
        ? lines.find(({ name }) => name === line)
        : lines[checkInteger(line, 'line', 0, lines.length - 1)];
    if (found === undefined) throw new RangeError(`the chip has no line named ${show(line)}`);
    return found;
  }

  #lineInfo(call: IoctlCall): number {
    const request = gpio.GPIO_V2_GET_LINEINFO_IOCTL;
    const line = this.#lines[(valueOf(request, call) as { offset: number }).offset];
    if (line === undefined) throw new Errno('EINVAL');
    const { offset, name, user, config, direction } = line;
    const id = gpio.GPIO_V2_LINE_ATTR_ID_DEBOUNCE;
    const attrs = config.debounceUs ? [{ id, debounce_period_us: config.debounceUs }] : [];
    const flags = user ? config.flags | FLAG.USED : direction;
    const info = { offset, name, consumer: user?.consumer, flags, attrs, num_attrs: attrs.length };
    return answer(request, call, info);
  }

  #ioctl(call: IoctlCall): number {
    switch (call.number) {
      case gpio.GPIO_GET_CHIPINFO_IOCTL.number: {
        const name = posix.basename(this.path);
        const info = { name, label: this.#label, lines: this.#lines.length };
        return answer(gpio.GPIO_GET_CHIPINFO_IOCTL, call, info);
      }
      case gpio.GPIO_V2_GET_LINEINFO_IOCTL.number:
        return this.#lineInfo(call);
      case gpio.GPIO_V2_GET_LINE_IOCTL.number: {
        const request = valueOf(gpio.GPIO_V2_GET_LINE_IOCTL, call) as Infer<
          typeof gpio.gpio_v2_line_request
        >;
        const file = this.adoptFile(requestLines(this.#lines, request));
        const fd = this.#machine.openAnonymous('anon_inode:gpio-line', file);
        return answer(gpio.GPIO_V2_GET_LINE_IOCTL, call, { ...request, fd });
      }
      default:
        if (((call.number >> 8) & 0xff) !== GPIO_REQUEST_TYPE) throw new Errno('EINVAL');
        throw unsupported(nameRequest(call.number, call.declared), this.path);
    }
  }

  /** @internal */
  protected openFile(): DriverFile {
    return { poll: () => 0, read: () => undefined, ioctl: (call) => this.#ioctl(call) };
  }
}
