import { decodeRequest, type Infer, type Request } from 'devnode';
import type { Register } from '../../classes/registers/register';
import { checkFraming, type SpiFraming } from '../../classes/registers/spi';
import { type SpiSettings, toSettings } from '../../classes/spi/settings';
import * as spi from '../../uapi/linux/spi/spidev';
import { Errno } from '../errno';
import { type Bytes, toBytes } from './device';
import { answer, type DriverFile, type IoctlCall, valueOf } from './driver';
import { text } from './file-tree';
import { type Answer, checkHandler } from './handlers';
import { checkNodeOptions, type NodeOptions } from './identity';
import type { Machine } from './machine';
import { SimulatedNode } from './node';
import { RegisterModel } from './register-model';

type Segment = Infer<typeof spi.spi_ioc_transfer>;

const BUFSIZ = 4096;
/** Each segment takes a multiple of this in spidev's buffers, on arm64. Other CPUs take less. */
const DMA_ALIGNMENT = 128;
const DEFAULT_SPEED_HZ = 1_000_000;
const TX_LANES = [spi.SPI_TX_DUAL, spi.SPI_TX_QUAD, spi.SPI_TX_OCTAL];
const RX_LANES = [spi.SPI_RX_DUAL, spi.SPI_RX_QUAD, spi.SPI_RX_OCTAL];

/**
 * What every kernel allows. Linux 6.1 refuses two or four lanes on an octal device, and only later
 * kernels refuse eight on another.
 */
function allowsLanes(mode: number, modeBits: number[], lanes: number): boolean {
  const [dual = 0, quad = 0, octal = 0] = modeBits;
  const needed = { 2: dual | quad, 4: quad, 8: octal }[lanes] ?? 0;
  return lanes <= 1 || (mode & needed) !== 0;
}

function isValidMode(mode: number): boolean {
  const isDualAndQuad = [TX_LANES, RX_LANES].some(
    ([dual = 0, quad = 0]) => mode & dual && mode & quad,
  );
  const isWide = [...TX_LANES, ...RX_LANES].some((bit) => mode & bit);
  return mode <= spi.SPI_MODE_USER_MASK && !isDualAndQuad && !(isWide && mode & spi.SPI_3WIRE);
}

/** A chip behind spidev, on a controller that has every mode. */
export class SimulatedSpi extends SimulatedNode {
  #mode = 0;
  #bitsPerWord = 8;
  #speedHz = DEFAULT_SPEED_HZ;
  /** What has been sent since the chip was selected, and whether the handler has yet to see it all. */
  #held: { tx: Buffer; isNew: boolean } | undefined;
  #handler: ((tx: Buffer) => Answer<Bytes>) | undefined;

  /** @internal */
  constructor(machine: Machine, path: string, options: NodeOptions) {
    checkNodeOptions(options, []);
    const kind = { subsystem: 'spidev', major: 153, goneCode: 'ESHUTDOWN' };
    super(machine, path, { driver: 'spidev', ...options }, kind);
    machine.tree.add('/sys/module/spidev/parameters/bufsiz', text(String(BUFSIZ)));
    this.plug();
  }

  /** The settings that the program has made. */
  get settings(): SpiSettings {
    return toSettings(this.#mode, this.#bitsPerWord, this.#speedHz);
  }

  /**
   * Answers from now on. `handler` gets all that is sent while the chip is selected, with zeroes
   * where a segment only receives. It returns what the chip sends meanwhile, byte for byte: those
   * that are missing read as 0.
   *
   * `csChange` on a last segment keeps the chip selected, so the next message continues the exchange.
   * If such a message receives, `handler` is also called then, with the exchange so far.
   * @example
   * flash.onTransfer((tx) => (tx[0] === 0x9f ? [0, 0xef, 0x40, 0x18] : undefined));
   */
  onTransfer(handler: (tx: Buffer) => Answer<Bytes>): this {
    this.#handler = checkHandler(handler);
    return this;
  }

  /** Answers from now on as a chip with these registers. `framing` is as for `Chip.onSpi`. */
  model(registers: readonly Register[], framing?: SpiFraming): RegisterModel {
    const checked = checkFraming(framing);
    const { registerBytes, readBit, writeBit, burstBit } = checked;
    const model = new RegisterModel(registers, registerBytes, readBit | writeBit | burstBit);
    this.onTransfer((tx) => model.answerSpi(tx, checked));
    return model;
  }

  #check(segments: Segment[]): void {
    for (const side of ['tx_buf', 'rx_buf'] as const) {
      const sizes = segments.map((one) => (one[side] ? Math.ceil(one.len / DMA_ALIGNMENT) : 0));
      if (sizes.reduce((a, b) => a + b, 0) * DMA_ALIGNMENT > BUFSIZ) throw new Errno('EMSGSIZE');
    }
    const mode = this.#mode;
    for (const { tx_buf, rx_buf, len, bits_per_word, tx_nbits, rx_nbits } of segments) {
      const bits = bits_per_word || this.#bitsPerWord;
      const isValid =
        bits <= 32 &&
        len % (bits <= 8 ? 1 : bits <= 16 ? 2 : 4) === 0 &&
        !(tx_buf && rx_buf && mode & spi.SPI_3WIRE) &&
        (!tx_buf || allowsLanes(mode, TX_LANES, tx_nbits)) &&
        (!rx_buf || allowsLanes(mode, RX_LANES, rx_nbits));
      if (!isValid) throw new Errno('EINVAL');
    }
  }

  /** Segments with no deselect between them. Unless the chip `staysSelected`, one follows. */
  #exchange(segments: Segment[], staysSelected: boolean): void {
    const { tx: earlier = Buffer.alloc(0), isNew: wasNew = true } = this.#held ?? {};
    const sent = segments.map(({ tx_buf, len }) => tx_buf ?? Buffer.alloc(len));
    const tx = Buffer.concat([earlier, ...sent]);
    const receives = segments.some(({ rx_buf }) => rx_buf);
    const isNew = wasNew || tx.length > earlier.length;
    const asks = isNew && (receives || !staysSelected);
    // A transfer that fails deselects the chip.
    this.#held = undefined;
    const handler = this.#mode & spi.SPI_LOOP ? (bytes: Buffer) => bytes : this.#handler;
    const result = asks ? handler?.(Buffer.from(tx)) : undefined;
    if (staysSelected) this.#held = { tx, isNew: isNew && !asks };
    const all = toBytes((receives ? result : undefined) ?? [], "onTransfer's result");
    let rx = all.subarray(earlier.length);
    for (const { rx_buf, len } of segments) {
      rx_buf?.fill(0).set(rx.subarray(0, len));
      rx = rx.subarray(len);
    }
  }

  #run(segments: Segment[]): number {
    this.#check(segments);
    let start = 0;
    for (const [index, { cs_change }] of segments.entries()) {
      const isLast = index === segments.length - 1;
      if (!cs_change && !isLast) continue;
      this.#exchange(segments.slice(start, (start = index + 1)), isLast && cs_change !== 0);
    }
    return segments.reduce((sum, { len }) => sum + len, 0);
  }

  #message(call: IoctlCall): number {
    const { dir, nr, size } = decodeRequest(call.number);
    const isMessage = ((call.number >> 8) & 0xff) === spi.SPI_IOC_MAGIC && dir === 'write';
    if (!isMessage || nr !== 0) throw new Errno('ENOTTY');
    if (size % spi.spi_ioc_transfer.size !== 0) throw new Errno('EINVAL');
    if (size === 0) return 0;
    const request = spi.SPI_IOC_MESSAGE(size / spi.spi_ioc_transfer.size);
    const segments = valueOf(request, call) as Segment[];
    const total = this.#run(segments);
    answer(request, call, segments);
    return total;
  }

  #ioctl(call: IoctlCall): number {
    const mode = this.#mode;
    const setMode = (next: number): boolean => isValidMode(next) && ((this.#mode = next), true);
    const setBits = (bits: number): boolean => bits <= 32 && !!(this.#bitsPerWord = bits || 8);
    const setSpeed = (speedHz: number): boolean => speedHz > 0 && !!(this.#speedHz = speedHz);
    const setOrder = (isLsbFirst: number): boolean =>
      setMode(isLsbFirst ? mode | spi.SPI_LSB_FIRST : mode & ~spi.SPI_LSB_FIRST);
    const settings: [Request, Request, number, (value: number) => boolean][] = [
      [spi.SPI_IOC_RD_MODE, spi.SPI_IOC_WR_MODE, mode & 0xff, setMode],
      [spi.SPI_IOC_RD_MODE32, spi.SPI_IOC_WR_MODE32, mode, setMode],
      [spi.SPI_IOC_RD_LSB_FIRST, spi.SPI_IOC_WR_LSB_FIRST, mode & spi.SPI_LSB_FIRST && 1, setOrder],
      [spi.SPI_IOC_RD_BITS_PER_WORD, spi.SPI_IOC_WR_BITS_PER_WORD, this.#bitsPerWord, setBits],
      [spi.SPI_IOC_RD_MAX_SPEED_HZ, spi.SPI_IOC_WR_MAX_SPEED_HZ, this.#speedHz, setSpeed],
    ];
    for (const [read, write, value, set] of settings) {
      if (call.number === read.number) return answer(read, call, value);
      if (call.number !== write.number) continue;
      if (!set(valueOf(write, call) as number)) throw new Errno('EINVAL');
      // spi_setup() deselects the chip.
      if (this.#held) this.#exchange([], false);
      return 0;
    }
    return this.#message(call);
  }

  /** @internal */
  protected override hangUp(): void {
    this.#held = undefined;
    super.hangUp();
  }

  /** @internal */
  protected openFile(): DriverFile {
    // spidev forgets the speed at the last close, and keeps the other settings.
    if (!this.isOpen) this.#speedHz = DEFAULT_SPEED_HZ;
    const plain = spi.spi_ioc_transfer.decode(Buffer.alloc(spi.spi_ioc_transfer.size));
    return {
      read: (len) => {
        const rx_buf = Buffer.alloc(len);
        this.#run([{ ...plain, rx_buf, len }]);
        return rx_buf;
      },
      write: (tx_buf) => this.#run([{ ...plain, tx_buf, len: tx_buf.length }]),
      ioctl: (call) => this.#ioctl(call),
    };
  }
}
