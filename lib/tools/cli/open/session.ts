// The time for which a command has a device open, and the ways in which that ends.

import { createRequire } from 'node:module';
import { Device, ioctlSync } from 'devnode';
import type { Deadline } from '../../../core/time/deadline';

/** The signals that end a process unless it handles them, and that Node lets it handle. */
const FATAL_SIGNALS = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  'SIGQUIT',
  'SIGALRM',
  'SIGUSR2',
  'SIGXCPU',
] as const;

/** How long a signal waits for the close. A driver that cannot be interrupted would hold it up. */
const CLOSE_TIMEOUT_MS = 250;

/** Anything that has to be closed: a device, a port, a bus. */
export interface Closable {
  readonly device?: Device;
  close(options?: { timeout?: number }): Promise<void>;
}

const cleanups = new Set<() => void>();
const openDevices = new Set<Closable>();
let isHandlingExit = false;
let isDying = false;

function runCleanups(): void {
  for (const undo of [...cleanups].reverse()) undo();
  cleanups.clear();
}

/** TIOCEXCL can outlast the process, so it goes at once: the close may not get its turn. */
function releaseTerminal(open: Closable): void {
  const device = open instanceof Device ? open : open.device;
  if (!device?.guards.some(({ kind }) => kind === 'TIOCEXCL')) return;
  try {
    // Few commands come here, and none should pay for the catalogue when it starts.
    const ioctls: unknown = createRequire(__filename)('devnode/uapi/asm/ioctls');
    ioctlSync(device.fd, (ioctls as typeof import('../../../uapi/asm/ioctls')).TIOCNXCL);
  } catch {
    // It has hung up.
  }
}

/** Cleans up, and then dies of the signal after all: only that makes a shell end its loop. */
function die(signal: NodeJS.Signals): void {
  isDying = true;
  runCleanups();
  openDevices.forEach(releaseTerminal);
  for (const name of FATAL_SIGNALS) process.off(name, die);
  const raise = (): void => void process.kill(process.pid, signal);
  setTimeout(raise, CLOSE_TIMEOUT_MS);
  // The close at the end of a process would wait for output. This one does not.
  void Promise.allSettled([...openDevices].map((device) => device.close({ timeout: 1 }))).then(
    raise,
  );
}

function handleExit(): void {
  if (isHandlingExit) return;
  isHandlingExit = true;
  for (const name of FATAL_SIGNALS) process.on(name, die);
  process.on('exit', runCleanups);
}

/** Has `undo` run however the process ends. Gives a function that runs it earlier instead. */
export function beforeEnd(undo: () => void): () => void {
  handleExit();
  cleanups.add(undo);
  return () => void (cleanups.delete(undo) && undo());
}

/** Runs `work`, and closes the device after it, or when a signal ends the command. */
export async function using<D extends Closable, T>(
  device: D,
  work: (device: D) => Promise<T>,
  deadline?: Deadline,
): Promise<T> {
  handleExit();
  openDevices.add(device);
  try {
    const result = await work(device);
    await device.close(deadline?.next());
    return result;
  } catch (error) {
    // The call failed because `die` closed the device, which is nothing to report.
    if (isDying) await new Promise(() => undefined);
    await device.close({ timeout: CLOSE_TIMEOUT_MS }).catch(() => undefined);
    throw error;
  } finally {
    openDevices.delete(device);
  }
}

/** Holds something that takes no timeout of its own to `--timeout`. */
export async function withDeadline<T>(
  deadline: Deadline,
  waiting: Promise<T>,
  syscall: string,
  path?: string,
): Promise<T> {
  let isDone = false;
  await deadline.race(waiting.then(() => (isDone = true)));
  if (!isDone) deadline.check(path, '', syscall);
  return waiting;
}
