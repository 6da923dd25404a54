import type { Sampler, SampleRequest } from '../../core/backend/backend';
import type { SampleBlock } from '../../core/device/ioctl/sample-plan';
import { EIO } from '../../core/linux/errno';
import { realClock } from '../../core/time/clock';
import { callsOf, headerOf, programIn, setOutcome } from '../trace/argument';
import { changed, isFirstIn, type Operation } from './operations';

/** Repeats a call. It is never late, so the only periods that it misses are those of a pause. */
export class SimulatedSampler implements Sampler, Operation {
  readonly #original: Buffer;
  readonly #batch: Buffer;
  readonly #startMs = realClock.nowMs();
  readonly #startNs = process.hrtime.bigint();
  readonly #ready: SampleBlock[] = [];
  #filling: [timestampNs: bigint, data: Buffer][] = [];
  /** The number of the next period, and of the last one that has begun. */
  #next = 0;
  #due = 0;
  #taken = 0;
  #missed = 0;
  #isPaused = false;
  #run: (() => 0 | undefined) | undefined;
  #cancelAlarm: (() => void) | undefined;

  /** Each run takes its turn in `ioctls`, if that is given. */
  constructor(
    readonly path: string,
    private readonly request: SampleRequest,
    private readonly ioctls: Set<object> | undefined,
    private readonly runnerOf: (batch: Buffer) => () => 0 | undefined,
  ) {
    this.#original = Buffer.from(programIn(request.batch.buffer));
    setOutcome(this.#original, 0, 0);
    this.#batch = Buffer.from(this.#original);
  }

  attempt(): number | undefined {
    const { ioctls } = this;
    const { periodNs, count, expectStatus } = this.request.plan;
    const batch = this.#batch;
    for (; this.#taken < count && this.#next <= this.#due; this.#taken++, this.#next++) {
      if (!this.#run) {
        if (this.#isPaused || (ioctls && !isFirstIn(ioctls.add(this), this))) return undefined;
        batch.set(this.#original);
        this.#run = this.runnerOf(batch);
      }
      if (this.#run() === undefined) return undefined;
      this.#run = undefined;
      ioctls?.delete(this);
      changed();
      const isUnexpected =
        !Number.isNaN(expectStatus) && callsOf(batch)[0]?.status !== expectStatus;
      if (headerOf(batch).error === 0 && isUnexpected) setOutcome(batch, 0, EIO);
      if (headerOf(batch).error !== 0) return 0;
      this.#keep(this.#startNs + BigInt(Math.round(this.#next * periodNs)));
    }
    if (this.#taken === count) return 0;
    this.#cancelAlarm ??= realClock.setAlarm(this.#startMs + (this.#next * periodNs) / 1e6, () => {
      this.#cancelAlarm = undefined;
      this.#due = Math.max(this.#next, this.#periodNow());
      changed();
    });
    return undefined;
  }

  interrupt(): number {
    return 0;
  }

  onEnd(): void {
    this.#cancelAlarm?.();
    this.ioctls?.delete(this);
    if (this.#filling.length > 0) this.#publish();
    this.request.destination().set(this.#batch);
  }

  take(): SampleBlock | undefined {
    return this.#ready.shift();
  }

  setPaused(paused: boolean): void {
    if (!this.#run && paused) this.ioctls?.delete(this);
    if (!this.#run && !paused && this.#isPaused) {
      const missed = Math.max(0, this.#periodNow() - this.#next);
      this.#missed += missed;
      this.#next += missed;
    }
    this.#isPaused = paused;
    changed();
  }

  #periodNow(): number {
    return Math.floor(((realClock.nowMs() - this.#startMs) * 1e6) / this.request.plan.periodNs);
  }

  #keep(timestampNs: bigint): void {
    const { parts, plan } = this.request;
    const data = parts.map(({ offset, size }) => this.#batch.subarray(offset, offset + size));
    if (this.#filling.push([timestampNs, Buffer.concat(data)]) === plan.blockSize) this.#publish();
  }

  #publish(): void {
    const [samples, ready] = [this.#filling, this.#ready];
    const data = Buffer.concat(samples.map(([, bytes]) => bytes));
    ready.push({
      count: samples.length,
      timestampsNs: BigUint64Array.from(samples, ([timestampNs]) => timestampNs),
      data,
      sampleSize: data.length / samples.length,
      missed: this.#missed,
      dropped: 0,
    });
    [this.#filling, this.#missed] = [[], 0];
    if (ready.length === 1) this.request.onBlock();
    if (ready.length <= this.request.plan.mostBlocks) return;
    const [lost, oldest] = [ready.shift(), ready[0]] as [SampleBlock, SampleBlock];
    oldest.dropped += lost.dropped + lost.count;
    oldest.missed += lost.missed;
  }
}
