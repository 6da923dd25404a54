// Paced sampling: the backend repeats a prepared call, and its blocks are taken as the reader asks.

import { NOT_STARTED, type Sampler, type SampleRequest } from '../../backend/backend';
import { systemError } from '../../errors/system-error';
import { EPERM } from '../../linux/errno';
import { resultOf } from '../../queue/call';
import { cancellable } from '../../queue/cancellable';
import { isPauseDue, pause } from '../../queue/pause';
import { callOptions, Deadline } from '../../time/deadline';
import { FileCall } from '../file-call';
import type { View } from '../view';
import type { Batch } from './batch';
import { Bytes, CallWord } from './call-encoding';
import { type AnyRequest, ioctlError } from './complete';
import { planOf, type SampleBlock, type SampleOptions, type SamplePlan } from './sample-plan';

type Parts = SampleRequest['parts'];

/** Where in its batch a call receives something. `PreparedCall.sample` has the rule. */
function partsOf({ regions, words }: Batch, request: AnyRequest): Parts {
  const buffers = regions.filter(({ bytes, dir }) => bytes !== undefined && dir !== 'in');
  if (buffers.length > 0) return buffers;
  const parts: Parts[number][] = regions.filter(({ bytes }) => bytes === undefined);
  if (typeof request !== 'number' && (request.arg === 'get' || request.arg === 'update')) {
    const size = words[Bytes.BatchHeader / 4 + CallWord.ArgumentSize] as number;
    parts.unshift({ offset: Bytes.BatchHeader + Bytes.CallHeader, size });
  }
  return parts.length > 0 ? parts : [{ offset: Bytes.BatchHeader + 4 * CallWord.Status, size: 4 }];
}

/** One run of a sampler. It ends by itself, so that a close never waits for the reader. */
class SampleCall extends FileCall<void> implements SampleRequest {
  readonly waits: boolean;
  sampler: Sampler | undefined;
  /** Wakes the reader. */
  wake: (() => void) | undefined;
  #takesTurns = false;

  constructor(
    view: View,
    readonly batch: Batch,
    readonly request: AnyRequest,
    readonly parts: Parts,
    readonly plan: SamplePlan,
    deadline: Deadline,
  ) {
    super({ ...view, waitsFor: 'all' }, 'ioctl', false, deadline.next());
    this.waits = typeof request !== 'number' && request.waits;
  }

  get kind(): 'ioctl' {
    return 'ioctl';
  }

  /** It starts after the ioctls that were made before it. */
  start(): void {
    if (this.reason !== undefined) return this.failStopped();
    this.queue.setAhead(this, true);
    this.join(this.file.ioctls);
  }

  override onTurn(): void {
    this.file.ioctls.remove(this);
    this.queue.setAhead(this, false);
    super.onTurn();
    this.queue.advance();
  }

  protected override startOperation(): void {
    const { file, queue } = this;
    this.#takesTurns = !this.waits;
    file.samplers += +this.#takesTurns;
    const sampler = (this.sampler = file.io.sample(this, this));
    if (this.isOver) return;
    (queue.samplers ??= new Set()).add(sampler);
    if (queue.holder) sampler.setPaused(true);
  }

  destination(): Uint8Array {
    return this.batch.bytes;
  }

  onBlock(): void {
    this.wake?.();
  }

  protected override onResult(result: number): void {
    const { batch, reason } = this;
    if (result === EPERM) {
      const hint = 'A real-time priority needs CAP_SYS_NICE, or a high enough `ulimit -r`.';
      throw systemError(EPERM, { syscall: 'sched_setscheduler', path: this.file.path, hint });
    }
    batch.noteResult(result === NOT_STARTED ? 0 : result);
    if (result !== NOT_STARTED && batch.error !== 0)
      throw ioctlError(this, batch.error, this.request);
    this.timeoutHint = 'The timeout is for the whole loop.';
    if (reason === undefined) this.succeed();
    else this.failStopped();
  }

  /** A close ends a loop that has begun quietly. */
  protected override failStopped(): void {
    if (this.reason === 'closed' && this.hasBegun) this.succeed();
    else super.failStopped();
  }

  private readonly hasBegun = this.reason === undefined;

  protected override release(): void {
    this.file.samplers -= +this.#takesTurns;
    if (this.sampler) this.queue.samplers?.delete(this.sampler);
    this.wake?.();
  }
}

async function* blocksOf(call: SampleCall): AsyncGenerator<SampleBlock, void, undefined> {
  try {
    for (;;) {
      const block = call.sampler?.take();
      if (block) yield block;
      else if (call.isOver) break;
      else await new Promise<void>((resolve) => (call.wake = resolve));
      if (isPauseDue()) await pause();
    }
    await resultOf(() => call);
  } finally {
    call.stop('abort');
    if (!call.isOver) await new Promise<void>((resolve) => (call.onEnd = resolve));
  }
}

/** `batch` has the one call, and is the sampler's own from here on. */
export function sample(
  view: View,
  batch: Batch,
  request: AnyRequest,
  options: SampleOptions,
): AsyncGenerator<SampleBlock, void, undefined> {
  const parts = partsOf(batch, request);
  const sampleSize = parts.reduce((sum, { size }) => sum + size, 0);
  const plan = planOf(options, sampleSize, view.file.path);
  const deadline = new Deadline(callOptions(options));
  return cancellable((cancelled) =>
    blocksOf(
      new SampleCall(
        view,
        batch.seal(),
        request,
        parts,
        plan,
        deadline.orAbortOn(cancelled),
      ).submit(),
    ),
  );
}
