// A port from its open to its close, with the streams that read and write it.

import { isAnyArrayBuffer } from 'node:util/types';
import { SerialPort, type SerialMatch } from '../../classes/serial';
import { codeOf } from '../../core/arguments/error-code';
import { TCGETS2, TIOCCBRK, TIOCSBRK } from '../../uapi/asm/ioctls';
import { INPCK, PARMRK } from '../../uapi/asm/termbits';
import { type checkSerialOptions, domError } from './dictionaries';
import { MarkedInput } from './marked-input';

type Options = ReturnType<typeof checkSerialOptions>;

const READ_BYTES = 4096;
const ignore = (): undefined => undefined;

function copyOf(chunk: unknown): Uint8Array {
  if (isAnyArrayBuffer(chunk)) return new Uint8Array(chunk).slice();
  if (!ArrayBuffer.isView(chunk)) throw new TypeError('a chunk must be an ArrayBuffer or a view');
  return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength).slice();
}

export class Connection {
  #readable: ReadableStream<Uint8Array> | null = null;
  #writable: WritableStream<Uint8Array> | null = null;
  /** The streams that have found the device gone, and are not made again. */
  readonly #fatal = { read: false, write: false };
  readonly #input = new MarkedInput();
  #isBreakOn = false;

  static async open(target: string | SerialMatch, options: Options): Promise<Connection> {
    const { bufferSize, ...settings } = options;
    const port = await SerialPort.open(target, settings);
    try {
      const { c_iflag } = await port.device.ioctl(TCGETS2);
      await port.device.setTermios({ c_iflag: c_iflag | PARMRK | INPCK });
      // What came before that has no marks, and a 0xff in it would be taken for one.
      await port.discard('input');
    } catch (error) {
      await port.close({ timeout: 0 });
      throw error;
    }
    return new Connection(port, bufferSize);
  }

  private constructor(
    readonly port: SerialPort,
    private readonly bufferSize: number,
  ) {}

  /** After a line error or a cancel, it is a new stream. */
  get readable(): ReadableStream<Uint8Array> | null {
    return this.#fatal.read ? null : (this.#readable ??= this.#newReadable());
  }

  get writable(): WritableStream<Uint8Array> | null {
    return this.#fatal.write ? null : (this.#writable ??= this.#newWritable());
  }

  async setBreak(isOn: boolean): Promise<void> {
    await this.port.device.ioctl(isOn ? TIOCSBRK : TIOCCBRK);
    this.#isBreakOn = isOn;
  }

  /** Cancels and aborts its streams, which fails while somebody has one locked. */
  async endStreams(): Promise<void> {
    await Promise.all([this.#readable?.cancel(), this.#writable?.abort()]);
  }

  async close(): Promise<void> {
    // Some adapters would go on sending a break after the close.
    if (this.#isBreakOn) await this.setBreak(false).catch(ignore);
    await this.port.close().catch(ignore);
  }

  /** It reads only when it is asked to, since an error would drop what a stream has queued. */
  #newReadable(): ReadableStream<Uint8Array> {
    const cancelled = new AbortController();
    const { signal } = cancelled;
    return new ReadableStream({
      type: 'bytes',
      pull: async (controller) => {
        try {
          const bytes = await this.#next(controller.byobRequest?.view?.byteLength, signal);
          if (!signal.aborted) controller.enqueue(bytes);
        } catch (error) {
          if (signal.aborted) return;
          this.#readable = null;
          throw error;
        }
      },
      cancel: async () => {
        cancelled.abort();
        await this.port.discard('input').catch(ignore);
        this.#input.clear();
        this.#readable = null;
      },
    });
  }

  async #next(most: number | undefined, signal: AbortSignal): Promise<Uint8Array<ArrayBuffer>> {
    for (;;) {
      const taken = this.#input.take(most ?? this.bufferSize);
      if (typeof taken === 'object') return taken;
      if (taken === 'break') throw domError('BreakError', 'a break was received');
      if (taken === 'damaged') {
        // The kernel marks both errors in the same way.
        throw this.port.settings.parity === 'none'
          ? domError('FramingError', 'a byte came with no stop bit')
          : domError('ParityError', 'a byte came with the wrong parity, or with no stop bit');
      }
      const chunk = await this.port.read(READ_BYTES, { signal }).catch((error: unknown) => {
        throw this.#failure(error, 'read');
      });
      if (chunk) this.#input.push(chunk);
    }
  }

  #newWritable(): WritableStream<Uint8Array> {
    const orFail = async (call: () => Promise<unknown>, signal: AbortSignal): Promise<void> => {
      try {
        await call();
      } catch (error) {
        if (signal.aborted) return;
        this.#writable = null;
        throw error instanceof TypeError ? error : this.#failure(error, 'write');
      }
    };
    let signal: AbortSignal;
    return new WritableStream(
      {
        start: (controller) => void ({ signal } = controller as unknown as { signal: AbortSignal }),
        write: (chunk) => orFail(() => this.port.write(copyOf(chunk), { signal }), signal),
        close: async () => {
          await orFail(() => this.port.drain({ signal }), signal);
          this.#writable = null;
        },
        abort: async () => {
          await this.port.discard('output').catch(ignore);
          this.#writable = null;
        },
      },
      { highWaterMark: this.bufferSize, size: (chunk) => chunk?.byteLength ?? 1 },
    );
  }

  #failure(error: unknown, stream: 'read' | 'write'): Error {
    const isGone = this.port.closed || codeOf(error) === 'ERR_DEVICE_DISCONNECTED';
    this.#fatal[stream] ||= isGone;
    return domError(isGone ? 'NetworkError' : 'UnknownError', error);
  }
}
