import { decodeRequest } from 'devnode';
import { checkString, quote } from '../../core/arguments/check';
import { checkCode, keyOf, PROPERTY } from '../../classes/input/codes';
import {
  type Blueprint,
  checkDescription,
  checkReport,
  type Emitted,
  type InputDescription,
} from '../../classes/input/description';
import { BIT_REQUESTS, type RawEvent } from '../../classes/input/state';
import { CHARACTERS } from '../../classes/input/text';
import { POLLIN, POLLOUT } from '../../core/backend/backend';
import { nameRequest } from '../trace/event';
import * as input from '../../uapi/linux/input';
import { Errno } from '../errno';
import { answer, type DriverFile, Fifo, type IoctlCall, memoryOf, wordOf } from './driver';
import { unsupported } from './errors';
import type { Machine } from './machine';
import { SimulatedNode } from './node';
import { changed } from './operations';

const { EV_ABS, EV_KEY, EV_REL, input_event } = input;
const INPUT_REQUEST_TYPE = 0x45;
const FIRST_EVENT_MINOR = 64;

/** How the input core smooths an axis. */
function defuzz(value: number, old: number, fuzz: number): number {
  const distance = Math.abs(value - old);
  if (distance < Math.trunc(fuzz / 2)) return old;
  if (distance < fuzz) return Math.trunc((old * 3 + value) / 4);
  return distance < fuzz * 2 ? Math.trunc((old + value) / 2) : value;
}

function keystrokesFor(character: string): Emitted[] {
  const [key, forms = ''] = [...CHARACTERS].find(([, both]) => both.includes(character)) ?? [];
  if (!key) throw new RangeError(`the US layout has no key for ${quote(character)}`);
  const keys = forms[0] === character ? [key] : ['LEFTSHIFT', key];
  const edges = (value: number) => keys.map((name) => ({ code: `KEY_${name}`, value }));
  return [...edges(1), ...edges(0).reverse()];
}

/** A keyboard, button, gamepad or barcode scanner. It keeps every event, however slow the reader. */
export class SimulatedInput extends SimulatedNode {
  readonly #blueprint: Blueprint;
  /** By `keyOf`. */
  readonly #values = new Map<number, number>();
  readonly #readers = new Set<Fifo>();
  #grabber: Fifo | undefined;

  /** @internal */
  constructor(machine: Machine, path: string, description: InputDescription) {
    const blueprint = checkDescription(description, []);
    if ([...blueprint.axes.keys()].some((code) => code >= input.ABS_MT_SLOT)) {
      throw unsupported('multi-touch', path);
    }
    const attributes: Record<string, string> = { 'device/name': blueprint.name };
    for (const [key, id] of Object.entries(blueprint.id)) {
      attributes[`device/id/${key}`] = id.toString(16).padStart(4, '0');
    }
    const minor = FIRST_EVENT_MINOR + Number(/\d{1,2}$/.exec(path)?.[0] ?? 0);
    super(machine, path, {}, { subsystem: 'input', major: 13, minor, attributes });
    this.#blueprint = blueprint;
    this.plug();
  }

  /**
   * Sends events that happen at one moment. Those that change nothing are left out, as by the kernel.
   * @throws `RangeError` for a code that the device does not have.
   * @example
   * buttons.emit([{ code: 'KEY_POWER', value: 1 }]);
   */
  emit(events: readonly Emitted[]): void {
    this.#report(checkReport(this.#blueprint, events));
  }

  /**
   * Presses the keys of a text, with the US layout. A newline is Enter.
   * @throws `RangeError` if the device lacks a key. Nothing is sent then.
   */
  type(text: string): void {
    const keystrokes = [...checkString(text, 'text')].flatMap(keystrokesFor);
    if (keystrokes.length === 0) return;
    for (const event of checkReport(this.#blueprint, keystrokes)) this.#report([event]);
  }

  /** The value of a key, a switch, an absolute axis, or an LED that the program sets. */
  get(code: string): number {
    const found = checkCode(code, 'code', [...BIT_REQUESTS.keys(), EV_ABS]);
    return this.#values.get(keyOf(found.type, found.code)) ?? 0;
  }

  /** Returns the event as readers get it, if they do. */
  #apply({ type, code, value }: RawEvent): RawEvent[] {
    const key = keyOf(type, code);
    const old = this.#values.get(key) ?? 0;
    if (!this.#blueprint.codes.has(key) || (type === EV_REL && value === 0)) return [];
    const isBit = BIT_REQUESTS.has(type) && !(type === EV_KEY && value === 2);
    if (!isBit && type !== EV_ABS) return [{ type, code, value }];
    const fuzz = this.#blueprint.axes.get(code)?.fuzz ?? 0;
    const next = isBit ? Number(value !== 0) : defuzz(value, old, fuzz);
    this.#values.set(key, next);
    return next === old ? [] : [{ type, code, value: isBit ? value : next }];
  }

  #report(events: RawEvent[]): void {
    const passed = events.flatMap((event) => this.#apply(event));
    if (passed.length === 0) return;
    const us = process.hrtime.bigint() / 1000n;
    const time = { tv_sec: Number(us / 1_000_000n), tv_usec: Number(us % 1_000_000n) };
    for (const event of [...passed, { type: input.EV_SYN, code: input.SYN_REPORT, value: 0 }]) {
      const bytes = input_event.encode({ ...event, time });
      for (const reader of this.#grabber ? [this.#grabber] : this.#readers) reader.push(bytes);
    }
    changed();
  }

  #grab(reader: Fifo, isOn: boolean): number {
    if (isOn && this.#grabber) throw new Errno('EBUSY');
    if (!isOn && this.#grabber !== reader) throw new Errno('EINVAL');
    this.#grabber = isOn ? reader : undefined;
    return 0;
  }

  /** The codes that a request for a bitmap asks about: those that exist, or those that are set. */
  #codesFor(nr: number): number[] | undefined {
    const asks = ({ number }: { number: number }): boolean => decodeRequest(number).nr === nr;
    const codesOf = (wanted: number): number[] =>
      [...this.#blueprint.codes.values()].flatMap(({ type, code }) =>
        type === wanted ? code : [],
      );
    if (asks(input.EVIOCGPROP(1))) return codesOf(PROPERTY);
    for (const [type, request] of BIT_REQUESTS) {
      if (asks(request)) return codesOf(type).filter((code) => this.#values.get(keyOf(type, code)));
    }
    const type = nr - decodeRequest(input.EVIOCGBIT(0, 1).number).nr;
    return type > input.EV_SYN && type <= input.EV_MAX ? codesOf(type) : undefined;
  }

  #ioctl(reader: Fifo, call: IoctlCall): number {
    const { name, id, axes } = this.#blueprint;
    const { number } = call;
    if (((number >> 8) & 0xff) !== INPUT_REQUEST_TYPE) throw new Errno('EINVAL');
    const { nr, size, dir } = decodeRequest(number);
    if (number === input.EVIOCGRAB.number) return this.#grab(reader, wordOf(call) !== 0);
    if (number === input.EVIOCSCLOCKID.number) return 0;
    if (number === input.EVIOCGID.number) return answer(input.EVIOCGID, call, id);
    if (number === input.EVIOCGVERSION.number) {
      return answer(input.EVIOCGVERSION, call, input.EV_VERSION);
    }
    if (size > 0 && number === input.EVIOCGNAME(size).number) {
      return Buffer.from(`${name}\0`).copy(memoryOf(call, size).bytes, 0, 0, size);
    }
    for (const [code, axis] of axes) {
      if (number !== input.EVIOCGABS(code).number) continue;
      const value = this.#values.get(keyOf(EV_ABS, code));
      return answer(input.EVIOCGABS(code), call, { ...axis, value });
    }
    const codes = dir === 'read' && this.#codesFor(nr);
    if (!codes) throw unsupported(nameRequest(number, call.declared), this.path);
    const bitmap = memoryOf(call, size).bytes.subarray(0, size).fill(0);
    for (const code of codes) bitmap[code >> 3] = (bitmap[code >> 3] ?? 0) | (1 << (code & 7));
    return size;
  }

  /** @internal */
  protected openFile(): DriverFile {
    const reader = new Fifo();
    const { size } = input_event;
    const checkLength = (length: number): number => {
      if (length > 0 && length < size) throw new Errno('EINVAL');
      return length - (length % size);
    };
    this.#readers.add(reader);
    return {
      poll: () => POLLOUT | (reader.length > 0 ? POLLIN : 0),
      read: (length) => reader.take(checkLength(length)),
      write: (data) => {
        const length = checkLength(data.length) / size;
        const events = Array.from({ length }, (_, i) => input_event.decode(data, i * size));
        if ((this.#grabber ?? reader) === reader) this.#report(events);
        return length * size;
      },
      ioctl: (call) => this.#ioctl(reader, call),
      close: () => {
        this.#readers.delete(reader);
        if (this.#grabber === reader) this.#grabber = undefined;
      },
    };
  }
}
