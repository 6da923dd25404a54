import { constants } from 'node:fs';
import type { Backend, BackendFile, MappedMemory } from '../backend/backend';
import { realBackend } from '../backend/current';
import { slot } from '../backend/slot';
import type { DeviceError } from '../errors/device-error';
import { silenceExplainer } from '../errors/diagnose';
import { stopError } from '../errors/stop-error';
import { type Failure, jobError } from '../errors/system-error';
import type { Files } from '../linux/files';
import { Line } from '../queue/line';
import { Queue, stopAll } from '../queue/queue';
import { type CloseCall, Closing } from './close';
import { Input } from './io/input';
import type { ReadCall } from './io/read';
import { type DeviceStat, toDeviceStat } from './open/identity';
import { Presence } from './presence';
import type { View } from './view';

/** Whoever is told of a file's end. Holding it is what keeps a `Device` with listeners alive. */
export interface Observer {
  emit(event: 'disconnect' | 'close', error?: DeviceError): unknown;
}

// It holds each file, and through that a device with listeners, until the file is closed.
const collected = new FinalizationRegistry<OpenFile>((file) => file.abandon());

const realFiles = new Set<OpenFile>();

// An inline read or a poll asks nothing of its driver while it waits, and is left to wait.
slot.onActivate.add(() => {
  for (const { queue, raw } of realFiles) {
    const isInline = raw.traits.transport === 'inline';
    const calls = queue
      .allCalls()
      .filter(
        ({ kind, syscall }) =>
          kind !== 'transaction' && !(syscall === 'poll' || (isInline && kind === 'read')),
      );
    stopAll(calls, 'unreachable');
  }
});

/** An open file, and all that the objects which stand for it have in common. */
export class OpenFile {
  readonly path: string;
  readonly realPath: string;
  readonly isTerminal: boolean;
  /** As it was at the open. */
  readonly stat: DeviceStat;
  readonly queue: Queue;
  readonly input: Input = new Input(this);
  readonly presence = new Presence(this);

  // The calls that are past the transactions.
  readonly writes = new Line();
  /** The backend keeps these in order. Those that wait for an event leave once they are first. */
  readonly ioctls = new Line();
  /** The requests that wait for an event and take turns, by their queue key. */
  readonly ordered = new Map<string, Line>();
  /** The read that is in the backend. */
  reading: ReadCall<unknown> | undefined;
  /** How many samplers take turns with the ioctls. */
  samplers = 0;

  /** Its mappings would keep the file open if they outlived the descriptor. */
  readonly mappings = new Set<MappedMemory>();
  /** Each with the queue of its `Device`. */
  readonly observers = new Map<Observer, Queue>();
  flock: 'none' | 'shared' | 'exclusive';
  /** Whether the program has had a way to make ioctls of its own on it. */
  isShared = false;
  /** Told, as each write ends, how many of its bytes the driver has taken. */
  onWritten: ((count: number) => void) | undefined;
  /** Set from the moment a close begins. */
  ended: 'closed' | 'disconnected' | undefined;
  /** Where the last steps before a close are made. */
  lastQueue: Queue | undefined;

  readonly #opener: Backend;
  #closing: Closing | undefined;
  readonly #announcers = {
    disconnect: this.#announcer('disconnect'),
    close: this.#announcer('close'),
  };

  /** `isReal` says that it is the kernel's. `fd` is the number that the program knows it by. */
  constructor(
    backend: Backend,
    readonly raw: BackendFile,
    readonly isReal: boolean,
    readonly fd = raw.traits.status.fd,
  ) {
    const { path, realPath, isTerminal, status, guards } = raw.traits;
    this.#opener = backend;
    this.path = path;
    this.realPath = realPath;
    this.isTerminal = isTerminal;
    this.stat = toDeviceStat(status);
    this.flock = guards.includes('flock') ? 'exclusive' : 'none';
    this.queue = new Queue(path, backend);
    raw.listener = (sign) => this.presence.onSign(sign);
    if (this.isReal) realFiles.add(this);
    if (isReal && isTerminal) this.queue.explainSilence = silenceExplainer(realPath);
  }

  /** What `open` returns is a `Device` on this. */
  get view(): View {
    return { file: this, queue: this.queue, input: this.input, waitsFor: 'public' };
  }

  /** The one that opened it. Tracing of the kernel can begin and end at any time. */
  get backend(): Backend {
    return this.isReal ? realBackend() : this.#opener;
  }

  get files(): Files {
    return this.backend.files;
  }

  /** What its operations go to. */
  get io(): BackendFile {
    if (this.isReal && slot.active) throw stopError('unreachable', { path: this.path });
    return this.backend.route(this.raw);
  }

  get accessMode(): 'r' | 'w' | 'rw' {
    const { flags } = this.raw.traits.status;
    return flags & constants.O_RDWR ? 'rw' : flags & constants.O_WRONLY ? 'w' : 'r';
  }

  /** Throws if a close has begun. */
  checkOpen(syscall: string): void {
    if (this.ended !== undefined) throw stopError(this.ended, { syscall, path: this.queue.path });
  }

  /** The error for an errno of its driver's, which says so if the device has gone. */
  errorFor(errno: number, failure: Failure, isSync: boolean): DeviceError {
    const { path, stat, presence } = this;
    const cause = jobError(errno, { path, stat, ...failure });
    if (!presence.explains(errno, isSync)) return cause;
    const details = { ...failure, decodedRequest: undefined };
    return stopError('disconnected', { ...details, path: presence.path, errno, cause });
  }

  /** Begins to close it, unless that has been done. */
  close(reason: 'closed' | 'disconnected', first?: CloseCall): Closing {
    if (this.#closing) return this.#closing;
    this.ended = this.queue.ended = reason;
    if (reason === 'disconnected') this.queue.path = this.presence.path;
    realFiles.delete(this);
    collected.unregister(this);
    this.presence.unwatch();
    for (const mapping of this.mappings) mapping.unmap();
    const closing = (this.#closing = new Closing(this, first));
    return closing.queue.submit(closing);
  }

  /** Has the file abandoned when `owner` is collected. */
  closeAfter(owner: object): void {
    if (this.ended === undefined) collected.register(owner, this, this);
  }

  /** Closes a file whose `Device` has been collected, once no call is waiting on it. */
  abandon(): void {
    if (this.ended !== undefined) return;
    this.queue.onChange = () => this.abandon();
    if (this.queue.calls.size > 0) return;
    process.emitWarning(`Closing ${JSON.stringify(this.path)} on garbage collection`, {
      code: 'DEVNODE_UNCLOSED',
    });
    this.close('closed');
  }

  /** Adds an observer, and forgets those of transactions that are over. */
  observe(observer: Observer, queue: Queue): void {
    for (const [other, { owner }] of this.observers)
      if (owner?.isOver) this.observers.delete(other);
    this.observers.set(observer, queue);
  }

  announce(event: 'disconnect' | 'close', error?: DeviceError): void {
    this.#announcers[event](error);
  }

  /**
   * Returns a function that has an event emitted, once. Listeners run by themselves, so that one that
   * throws or closes the device upsets no call, and in the async context of whoever opened it.
   */
  #announcer(event: 'disconnect' | 'close'): (error?: DeviceError) => void {
    let announce!: (error?: DeviceError) => void;
    void new Promise<DeviceError | undefined>((resolve) => (announce = resolve)).then((error) => {
      for (const observer of [...this.observers.keys()]) {
        try {
          observer.emit(event, ...(error ? [error] : []));
        } catch (thrown) {
          queueMicrotask(() => {
            throw thrown;
          });
        }
      }
    });
    return announce;
  }
}
