// An open file whose operations are reported.

import {
  type BackendFile,
  type Caller,
  type Control,
  type ControlResult,
  type EncodedBatch,
  type FileStatus,
  type FileTraits,
  HUNG_UP,
  IDLE_TIMEOUT,
  type IoctlRequest,
  type MappedMemory,
  POLLHUP,
  type ReadRequest,
  type Sampler,
  type SampleRequest,
  type WriteRequest,
} from '../../core/backend/backend';
import { programIn, callsOf, copyBlock, headerOf, isSameArgument } from './argument';
import { busOf, isSelection, Selection } from './bus';
import { describeControl, type Question } from './event';
import { describeIoctl } from './input';
import { type Asked, type Observer, overriding, type Report } from './observer';

/** Says which file, and on I2C which chip, each call is made on. */
export class Subject {
  readonly #selection = new Selection();

  constructor(
    readonly file: number,
    readonly path: string,
    readonly bus?: Question['bus'],
  ) {}

  place(call: Omit<Question, 'path'>): Asked {
    const asked = { file: this.file, path: this.path, bus: this.bus, ...call };
    return Object.assign(asked, this.#selection.targetOf(asked));
  }

  /** Notes what a batch asks. Returns its first call, and a function that reports it once it has run. */
  readBatch({ buffer, requests }: EncodedBatch) {
    const batch = programIn(buffer);
    const size = batch.length;
    const calls = callsOf(batch).map((call, index) => describeIoctl(call, requests[index]));
    const finish = (ran: Uint8Array, report: Report): void => {
      const after = Buffer.from(ran.buffer, ran.byteOffset, size);
      const { completed, error } = headerOf(after);
      // A subscriber may make an ioctl of its own, which reuses the batch's memory.
      const answers = callsOf(after)
        .slice(0, completed + 1)
        .map(({ argument, status }, index) => {
          const isChanged =
            typeof argument === 'object' && !isSameArgument(argument, calls[index]?.in);
          return {
            out: isChanged ? copyBlock(argument) : undefined,
            result: index < completed ? status : undefined,
          };
        });
      for (const [index, answer] of answers.entries()) {
        const seen = this.place({ ...(calls[index] as Question), ...answer });
        if (index < completed && isSelection(seen)) this.#selection.apply(seen);
        report(seen, index < completed ? 0 : error);
      }
    };
    return [calls[0], finish] as const;
  }
}

const succeeded = (result: unknown): unknown =>
  typeof result === 'number' && result < 0 ? undefined : result;

export class TracedFile implements BackendFile {
  readonly traits: FileTraits;
  readonly subject: Subject;
  listener: BackendFile['listener'];
  readonly #noted = new Set<string>();

  constructor(
    readonly inner: BackendFile,
    private readonly observer: Observer,
    private readonly onClose: () => void,
  ) {
    const { path, status } = (this.traits = inner.traits);
    this.subject = new Subject(
      observer.recorder?.nextFile() ?? 0,
      path,
      busOf(status, inner.traits),
    );
    this.listener = inner.listener;
    inner.listener = (sign) => {
      this.#note(sign === 'hangUp' ? 'hangup' : sign);
      this.listener?.(sign);
    };
  }

  /** Reports the first sign that the device has gone. */
  #note(call: 'hangup' | 'unlink' | 'pollFailed'): void {
    if (this.#noted.has(call)) return;
    // A socket can get one error after another, and goes on working.
    if (!this.traits.socket) this.#noted.add(call);
    this.observer.begin()(
      this.subject.place({ call, result: call === 'hangup' ? POLLHUP : undefined }),
    );
  }

  #follow<T>(
    caller: Caller<T>,
    call: Omit<Question, 'path'>,
    start: (caller: Caller<T>) => void,
    answerOf: (result: T | number) => Partial<Question> = (result) => ({
      result: succeeded(result),
    }),
  ): void {
    const asked = this.subject.place(call);
    this.observer.follow(caller, asked, start, (result, report) => {
      if (result === HUNG_UP) this.#note('hangup');
      report({ ...asked, ...answerOf(result) }, result);
    });
  }

  read(caller: Caller, request: ReadRequest): void {
    const { length, position, idleMs } = request;
    let target: Uint8Array | undefined;
    const destination = (): Uint8Array => (target = request.destination());
    this.#follow(
      caller,
      { call: 'read', value: length, position },
      (relay) => this.inner.read(relay, overriding(request, { destination })),
      (count) => {
        if (count >= 0) return { data: Buffer.from(target?.subarray(0, count) ?? []) };
        return count === IDLE_TIMEOUT && idleMs === 0 ? { stopped: 'empty' } : {};
      },
    );
  }

  write(caller: Caller, request: WriteRequest): void {
    const data = Buffer.from(request.source().subarray(0, request.length));
    this.#follow(
      caller,
      { call: 'write', data, position: request.position },
      (relay) => this.inner.write(relay, request),
      (count) => (count < 0 ? { written: request.written } : { result: count }),
    );
  }

  ioctl(caller: Caller, request: IoctlRequest): void {
    const [first, finish] = this.subject.readBatch(request.batch);
    if (first === undefined) return this.inner.ioctl(caller, request);
    let ran: Uint8Array | undefined;
    const destination = (): Uint8Array => (ran = request.destination());
    this.observer.follow(
      caller,
      this.subject.place(first),
      (relay) => this.inner.ioctl(relay, overriding(request, { destination })),
      (result, report) =>
        result === 0 && ran ? finish(ran, report) : report(this.subject.place(first), result),
    );
  }

  ioctlSync(batch: EncodedBatch): void {
    // The buffer that the addon shares is no whole batch, and is used only while nobody traces.
    if (!this.observer.isOn) return this.inner.ioctlSync(batch);
    const [report, [, finish]] = [this.observer.begin(), this.subject.readBatch(batch)];
    this.inner.ioctlSync(batch);
    finish(batch.bytes, report);
  }

  /** Its runs are made on a thread, thousands a second, so the whole of it is one call. */
  sample(caller: Caller, request: SampleRequest): Sampler {
    const asked = this.subject.place({
      ...this.subject.readBatch(request.batch)[0],
      call: 'sample',
    });
    let ran: Uint8Array | undefined;
    let sampler!: Sampler;
    const destination = (): Uint8Array => (ran = request.destination());

    this.observer.follow(
      caller,
      asked,
      (relay) => (sampler = this.inner.sample(relay, overriding(request, { destination }))),
      (result, report) =>
        report(
          asked,
          result === 0 && ran ? headerOf(Buffer.from(ran.subarray(0, 16))).error : result,
        ),
    );
    return sampler;
  }

  poll(caller: Caller, events: number, waits: boolean): void {
    this.#follow(caller, { call: 'poll', value: events }, (relay) =>
      this.inner.poll(relay, events, waits),
    );
  }

  control(caller: Caller<ControlResult>, control: Control): void {
    this.#follow(caller, describeControl(control), (relay) => this.inner.control(relay, control));
  }

  map(offset: bigint, length: number, writable: boolean): MappedMemory | number {
    const [report, memory] = [this.observer.begin(), this.inner.map(offset, length, writable)];
    report(this.subject.place({ call: 'mmap', value: { offset, length, writable } }), memory);
    return memory;
  }

  stat(): FileStatus | number {
    const status = this.inner.stat();
    if (typeof status === 'object' && status.links === 0 && status.major !== 0)
      this.#note('unlink');
    return status;
  }

  isHungUp(isSync: boolean): boolean {
    const isHungUp = this.inner.isHungUp(isSync);
    if (isHungUp) this.#note('hangup');
    return isHungUp;
  }

  close(caller: Caller): void {
    this.onClose();
    this.#follow(
      caller,
      { call: 'close' },
      (relay) => this.inner.close(relay),
      () => ({}),
    );
  }
}
