// Decides what stands between the library and the binary: a tracer, a simulation, both or nothing.

import { channel } from 'node:diagnostics_channel';
import type { Request } from 'devnode';
import { seam } from '../../core/backend/seam';
import type { controls, Interceptor } from '../../core/device/scheduling/loop';
import { attempt, type Files, replaceFiles, systemFiles } from '../../core/linux/files';
import type { Addon } from '../../core/backend/kernel/addon';
import { type CallEvent, type Observation, toEvent } from './event';
import { Ledger } from './ledger';
import { showLine } from './print';
import { Recorder } from './recorder';
import { traceAddon, traceFiles, traceWaitEnd } from './tracer';

export const loop = seam.loop as typeof controls;

/** What devnode/testing puts in the binary's place. It stays once it has been there. */
export interface Substitute extends Pick<Interceptor, 'onWaitEnd' | 'onEndlessWait'> {
  readonly addon: Addon;
  /** Present while a simulation or a replay is active. */
  readonly active: { files: Files; onCall?(event: CallEvent): void } | undefined;
}

const subscribers = channel('devnode:call');
let substitute: Substitute | undefined;
let recorder: Recorder | undefined;
let ledger: Ledger | undefined;
let isPrinting = false;
let requests: readonly (Request | number)[] = [];

/** The declared requests of the program that the addon has just been given. */
export function currentRequests(): readonly (Request | number)[] {
  return requests;
}

/** `DEVNODE_TRACE`: true for standard error, the path of a capture, or false. */
export function traceSetting(): string | boolean {
  const setting = process.env.DEVNODE_TRACE ?? '';
  return /^(|0|false)$/i.test(setting) ? false : /^(1|true)$/i.test(setting) || setting;
}

const untraced = new Proxy({} as Addon, {
  get: (_, name: keyof Addon) => (substitute?.addon ?? loop.connect())[name],
});

const untracedFiles = (): Files => substitute?.active?.files ?? systemFiles;

function nameOf(fd: number): string {
  return attempt(() => untracedFiles().readLink(`/proc/self/fd/${fd}`)) ?? `/dev/fd/${fd}`;
}

function observe(seen: Observation): void {
  const event = toEvent(seen, (seen.endUs - seen.startUs) / 1000);
  if (seen.file !== 0 || seen.call !== 'open') recorder?.addCall(seen, event);
  if (isPrinting) process.stderr.write(`${showLine(event)}\n`);
  substitute?.active?.onCall?.(event);
  subscribers.publish(event);
}

const interceptor: Interceptor = {
  simulation: () => substitute?.active,
  onRequests: (announced) => (requests = announced),
  onReady: (descriptor, events) => ledger?.noteEvents(descriptor, events),
  onWaitEnd(...wait) {
    if (ledger) traceWaitEnd(ledger, ...wait);
    substitute?.onWaitEnd(...wait);
  },
  onEndlessWait: (...wait) => substitute?.onEndlessWait(...wait),
};

let traced: Addon | undefined;

/** Installs what is called for now. */
export function refresh(newSubstitute = substitute): void {
  const setting = traceSetting();
  if (typeof setting === 'string') recorder ??= new Recorder(setting);
  isPrinting = setting === true;
  substitute = newSubstitute;
  if (!recorder && !isPrinting && !subscribers.hasSubscribers && !substitute?.active) {
    ledger = traced = undefined;
    replaceFiles(systemFiles);
    return loop.install(substitute?.addon, substitute && interceptor);
  }
  ledger ??= new Ledger(untraced, observe, nameOf);
  replaceFiles(traceFiles(ledger, recorder?.wrap(untracedFiles()) ?? untracedFiles()));
  const note = (look: string, args: unknown[], result: unknown): void =>
    recorder?.addLookup(look, args, { result });
  loop.install((traced ??= traceAddon(ledger, note, currentRequests)), interceptor);
}
