// The time for which a command has a device open, and the ways in which that ends.

import { Device, DeviceError, ioctlSync } from 'devnode';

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
const CLOSE_PATIENCE_MS = 250;

const TIOCNXCL = 0x540d;

/** Anything that has to be closed: a device, a port, a bus. */
export interface Closable {
  readonly device?: Device;
  close(options?: { timeout?: number }): Promise<void>;
}

const undoings = new Set<() => void>();
const openDevices = new Set<Closable>();
let isWatching = false;
let isDying = false;

function undoAll(): void {
  for (const undo of [...undoings].reverse()) undo();
  undoings.clear();
}

/** TIOCEXCL can outlast the process, so it goes at once: the close may not get its turn. */
function releaseTerminal(open: Closable): void {
  const device = open instanceof Device ? open : open.device;
  if (!device?.guards.some(({ kind }) => kind === 'TIOCEXCL')) return;
  try {
    ioctlSync(device.fd, TIOCNXCL);
  } catch {
    // It has hung up.
  }
}

/** Cleans up, and then dies of the signal after all: only that makes a shell end its loop. */
function die(signal: NodeJS.Signals): void {
  isDying = true;
  undoAll();
  openDevices.forEach(releaseTerminal);
  for (const name of FATAL_SIGNALS) process.off(name, die);
  const raise = (): void => void process.kill(process.pid, signal);
  setTimeout(raise, CLOSE_PATIENCE_MS);
  // The close at the end of a process would wait for output. This one does not.
  void Promise.allSettled([...openDevices].map((device) => device.close({ timeout: 1 }))).then(
    raise,
  );
}

function watchForTheEnd(): void {
  if (isWatching) return;
  isWatching = true;
  for (const name of FATAL_SIGNALS) process.on(name, die);
  process.on('exit', undoAll);
}

/** Has `undo` run however the process ends. Gives a function that runs it earlier instead. */
export function beforeEnd(undo: () => void): () => void {
  watchForTheEnd();
  undoings.add(undo);
  return () => void (undoings.delete(undo) && undo());
}

/** Runs `work`, and closes the device after it, or when a signal ends the command. */
export async function using<D extends Closable, T>(
  device: D,
  work: (device: D) => Promise<T>,
  deadline = new Deadline(undefined),
): Promise<T> {
  watchForTheEnd();
  openDevices.add(device);
  try {
    const result = await work(device);
    await device.close(deadline.options);
    return result;
  } catch (error) {
    // The call failed because `die` closed the device, which is nothing to report.
    if (isDying) await new Promise(() => undefined);
    await device.close({ timeout: CLOSE_PATIENCE_MS }).catch(() => undefined);
    throw error;
  } finally {
    openDevices.delete(device);
  }
}

/** `--timeout`: one deadline for all the calls of a command. It starts when this is made. */
export class Deadline {
  readonly #start = performance.now();

  constructor(private readonly timeoutMs: number | undefined) {}

  /** The options that hold the next call to it. */
  get options(): { timeout?: number } {
    if (this.timeoutMs === undefined) return {};
    return { timeout: Math.max(1, Math.ceil(this.#start + this.timeoutMs - performance.now())) };
  }

  /** Throws if it has passed. A device that is always ready never lets a call time out. */
  check(syscall: string, path: string): void {
    if (performance.now() - this.#start <= (this.timeoutMs ?? Infinity)) return;
    throw new DeviceError('ETIMEDOUT', 'timed out', { syscall, path });
  }

  /** Waits for something that takes no timeout of its own. */
  async race<T>(waiting: Promise<T>, syscall: string, path?: string): Promise<T> {
    const { timeout } = this.options;
    if (timeout === undefined) return waiting;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new DeviceError('ETIMEDOUT', 'timed out', { syscall, path })),
        timeout,
      );
    });
    try {
      return await Promise.race([waiting, late]);
    } finally {
      clearTimeout(timer);
    }
  }
}
