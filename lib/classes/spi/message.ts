// From the segments of a message to SPI_IOC_MESSAGE, within spidev's limits.

import { type Device, DeviceError, type Input, type Request } from 'devnode';
import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../core/arguments/check';
import { asBuffer, checkList } from '../handle/arguments';
import { isDriverError, reword, withoutBatch } from '../handle/failure';
import { warnIgnored } from '../handle/warning';
import { statAtOpen } from '../../core/device/steps';
import { attempt, files } from '../../core/linux/files';
import { linkName, sysfsPath } from '../../core/linux/sysfs';
import { SPI_IOC_MESSAGE, type spi_ioc_transfer } from '../../uapi/linux/spi/spidev';
import { LANES, type SpiLanes } from './settings';

/** What may differ from one segment to the next. The defaults are the device's settings. */
export interface SpiSegmentSettings {
  /** The highest clock rate for this segment. */
  speedHz?: number | undefined;
  /** A word of over 8 bits takes 2 bytes, and of over 16 takes 4, in the CPU's byte order. */
  bitsPerWord?: number | undefined;
  /** The pause after the segment, before the chip select changes: up to 65,535 microseconds. */
  delayUs?: number | undefined;
  /**
   * The pause between words: up to 255 microseconds. Most controllers ignore it, a Raspberry Pi's
   * among them, and devnode warns once. Send each word as a segment with `delayUs` there.
   */
  wordDelayUs?: number | undefined;
  /** Deselects the chip after the segment. On the last one, keeps it selected. */
  csChange?: boolean | undefined;
  /** The data lines to send on, by default 1. More need the device's setting of the same name. */
  txLanes?: SpiLanes | undefined;
  /**
   * The data lines to receive on, by default 1. More need the device's setting of the same name.
   */
  rxLanes?: SpiLanes | undefined;
}

/** One part of a message. With both `tx` and `rx`, which must be equally long, it is full duplex. */
export interface SpiSegment extends SpiSegmentSettings {
  /** The bytes to send. */
  tx?: ArrayBufferView | undefined;
  /** How many bytes to receive, or the buffer to receive them in. */
  rx?: number | ArrayBufferView | undefined;
}

type Received<Segment> = Segment extends { rx: number | ArrayBufferView }
  ? Buffer
  : 'rx' extends keyof Segment
    ? Buffer | null
    : null;

/** One entry a segment: what it received, or null if it has no `rx`. */
export type SpiResults<Segments extends readonly SpiSegment[]> = {
  -readonly [Index in keyof Segments]: Received<Segments[Index]>;
};

/** The keys of `SpiSegmentSettings`. */
export const SEGMENT_SETTING_KEYS = [
  'speedHz',
  'bitsPerWord',
  'delayUs',
  'wordDelayUs',
  'csChange',
  'txLanes',
  'rxLanes',
] as const;

const SEGMENT_KEYS = ['tx', 'rx', ...SEGMENT_SETTING_KEYS];

/** The request's number has 14 bits for the size. C's macro makes a larger message an empty one. */
const MAX_SEGMENTS = 511;
const DEFAULT_BUFSIZ = 4096;

type Transfer = Input<typeof spi_ioc_transfer>;

/** A message, ready for `Device`. */
export interface Message {
  request: Request<[readonly Transfer[]], number>;
  transfers: Transfer[];
  received: (Buffer | null)[];
}

const requests: Message['request'][] = [];

/** spidev's parameter, which is fixed when it is loaded. Null if there is no sysfs to tell. */
function readBufsiz(): number | null {
  try {
    return Number(files.read('/sys/module/spidev/parameters/bufsiz'));
  } catch {
    return null;
  }
}

/** The controllers' drivers that act on `word_delay` in Linux 6.12. The SPI core does not. */
const DELAYS_WORDS = ['atmel_spi', 'omap2_mcspi', 'orion_spi', 'spi-ar934x', 'sprd-spi'];

const BUFSIZ_HINT =
  'Raise it with spidev.bufsiz=<bytes> on the kernel command line or as an option of the module, ' +
  'or let write split the data.';

/** Makes the messages of one device, and explains their failures. */
export class MessageBuilder {
  readonly #path: string;
  readonly #sysfsPath: string;
  readonly #bufsiz = readBufsiz();
  #hasCheckedWordDelay = false;

  constructor(device: Device) {
    this.#path = device.path;
    this.#sysfsPath = sysfsPath(statAtOpen(device));
  }

  /** The most bytes that a message sends, and the most that it receives. */
  get bufsiz(): number {
    return this.#bufsiz ?? DEFAULT_BUFSIZ;
  }

  /** A message of the caller's segments. */
  message(segments: readonly SpiSegment[]): Message {
    if (checkList(segments, 'segments').length > MAX_SEGMENTS) {
      const description = `a message has at most ${MAX_SEGMENTS} segments, not ${segments.length}`;
      throw this.#limitError(description, 'Send it as several messages.');
    }
    const message = emptyMessage(segments.length);
    const room = { tx: 0, rx: 0 };
    for (let i = 0; i < segments.length; i++) {
      const segment = segments[i] as SpiSegment;
      checkOptions(segment ?? null, SEGMENT_KEYS, `segments[${i}]`);
      this.#add(message, room, segment.tx, segment.rx, segment, `segments[${i}].`);
    }
    return message;
  }

  /** A message of one segment. */
  single(
    tx: Buffer | undefined,
    rx: number | undefined,
    settings: SpiSegmentSettings = {},
  ): Message {
    const message = emptyMessage(1);
    this.#add(message, { tx: 0, rx: 0 }, tx, rx, settings, '');
    return message;
  }

  /** The error to throw for a message that failed. */
  explain(error: unknown): unknown {
    if (!isDriverError(error)) return withoutBatch(error);
    if (error.code === 'EMSGSIZE') {
      const limit = this.#bufsiz ?? `${DEFAULT_BUFSIZ} unless it was changed`;
      const description = `the message is too long for the controller, or for spidev's bufsiz (${limit} bytes)`;
      const hint = `Each segment counts rounded up to the CPU's DMA alignment. ${BUFSIZ_HINT}`;
      return reword(error, description, { hint }, 'ERR_DEVICE_LIMIT');
    }
    if (error.code !== 'EINVAL') return withoutBatch(error);
    return reword(error, 'the driver refused the message', {
      hint:
        'Check that each length is a whole number of words, that the controller has that word ' +
        "size and speed, that the device's settings allow those lanes, and that no segment of a " +
        'half-duplex link both sends and receives.',
    });
  }

  #add(
    message: Message,
    room: { tx: number; rx: number },
    tx: unknown,
    rx: unknown,
    settings: SpiSegmentSettings,
    at: string,
  ): void {
    const sent = tx === undefined ? null : asBuffer(tx, `${at}tx`);
    const given = rx === undefined || typeof rx === 'number' ? null : asBuffer(rx, `${at}rx`);
    const wanted =
      typeof rx === 'number' ? checkInteger(rx, `${at}rx`, 0, 0x7fff_ffff) : given?.length;
    if (sent && wanted !== undefined && wanted !== sent.length) {
      throw new RangeError(`${at}rx must be as long as tx, ${sent.length} bytes, not ${wanted}`);
    }
    this.#checkFits('sends', (room.tx += sent?.length ?? 0));
    this.#checkFits('receives', (room.rx += wanted ?? 0));
    const received = given ?? (wanted === undefined ? null : Buffer.alloc(wanted));
    const len = sent?.length ?? wanted ?? 0;
    const { speedHz, bitsPerWord, delayUs, wordDelayUs, csChange, txLanes, rxLanes } = settings;
    message.transfers.push({
      tx_buf: sent,
      rx_buf: received,
      len,
      speed_hz: speedHz === undefined ? 0 : checkInteger(speedHz, `${at}speedHz`, 1, 0xffff_ffff),
      delay_usecs: delayUs === undefined ? 0 : checkInteger(delayUs, `${at}delayUs`, 0, 0xffff),
      bits_per_word:
        bitsPerWord === undefined ? 0 : checkInteger(bitsPerWord, `${at}bitsPerWord`, 1, 32),
      cs_change: csChange !== undefined && checkBoolean(csChange, `${at}csChange`) ? 1 : 0,
      tx_nbits: txLanes === undefined ? 0 : checkChoice(txLanes, `${at}txLanes`, LANES),
      rx_nbits: rxLanes === undefined ? 0 : checkChoice(rxLanes, `${at}rxLanes`, LANES),
      word_delay_usecs:
        wordDelayUs === undefined ? 0 : checkInteger(wordDelayUs, `${at}wordDelayUs`, 0, 0xff),
    });
    message.received.push(received);
    if (wordDelayUs && !this.#hasCheckedWordDelay) this.#checkWordDelay();
  }

  #checkWordDelay(): void {
    this.#hasCheckedWordDelay = true;
    const folder = attempt(() => files.realPath(this.#sysfsPath)) ?? '';
    const controller = /^(.*)\/spi_master\//.exec(folder)?.[1];
    const driver = controller && linkName(`${controller}/driver`);
    if (!driver || DELAYS_WORDS.includes(driver)) return;
    warnIgnored(
      this.#path,
      `most drivers ignore wordDelayUs, and ${driver} is not known to obey it. ` +
        'Send each word as a segment with delayUs.',
    );
  }

  #checkFits(verb: string, count: number): void {
    if (this.#bufsiz === null || count <= this.#bufsiz) return;
    const description = `the message ${verb} ${count} bytes, but spidev's bufsiz is ${this.#bufsiz}`;
    throw this.#limitError(description, BUFSIZ_HINT);
  }

  #limitError(description: string, hint: string): DeviceError {
    const path = this.#path;
    const details = { syscall: 'ioctl', request: 'SPI_IOC_MESSAGE', path, hint };
    return new DeviceError('ERR_DEVICE_LIMIT', description, details);
  }
}

function emptyMessage(segments: number): Message {
  const request = (requests[segments] ??= SPI_IOC_MESSAGE(segments));
  return { request, transfers: [], received: [] };
}
