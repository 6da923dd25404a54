// A channel's files in sysfs.

import { type Device, DeviceError } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { activeSimulation, close, write, writeAttribute } from '../../core/device/steps';
import { type Steps, undo } from '../../core/queue/steps';
import { tryOpen } from '../handle/companion';
import { isDriverError } from '../handle/failure';
import { waitForUdev } from '../handle/wait';
import { stopError } from '../../core/errors/stop-error';
import { attribute } from '../../core/linux/attribute';
import { attempt, exists, files } from '../../core/linux/files';
import type { PwmChipInfo } from './chips';
import { type State, writesBetween } from './settings';

const WRITE = 2;
const ATTRIBUTES = ['period', 'duty_cycle', 'enable', 'polarity'];
const FORBIDDEN = 'Give this user write access to it with a udev rule, or run as root.';
const REFUSED = "The hardware cannot do that. See its data sheet for the channel's limits.";
const HINTS: Record<string, string> = { EACCES: FORBIDDEN, EPERM: FORBIDDEN, EINVAL: REFUSED };

function gone(path: string, cause?: unknown): DeviceError {
  const hint = 'The channel was unexported, or its chip was removed. Open it again.';
  return stopError('disconnected', { path, hint, cause });
}

function explain(error: unknown, folder: string, name: string, text: string): unknown {
  if (!isDriverError(error) || error.code === 'ETIMEDOUT') return error;
  if (!exists(folder)) return gone(folder, error);
  const { code, errno } = error;
  const isTaken = name === 'export' && code === 'EBUSY';
  const hint = isTaken ? 'A kernel driver, such as pwm-fan, has the channel.' : HINTS[code];
  const details = { errno, syscall: 'write', path: `${folder}/${name}`, hint };
  return new DeviceError(code, `cannot set ${name} to ${text}`, details);
}

/** Forgetting a channel is a way to leave it running, so its files are closed with no warning. */
const forgotten = new FinalizationRegistry<Map<string, Device>>((held) => {
  for (const file of held.values()) file.close().catch(() => undefined);
});

function isForbidden(path: string): boolean {
  try {
    files.access(path, WRITE);
    return false;
  } catch (error) {
    return codeOf(error) === 'EACCES';
  }
}

export class Channel {
  readonly #chip: string;
  readonly #number: string;
  /** The files that are kept open, by their paths, for a process that gives up its rights later. */
  readonly #held = new Map<string, Device>();
  /** The simulation or the replay that it belongs to. Its paths may mean a real chip outside that. */
  readonly #simulation = activeSimulation();
  /** Its folder. Until it is exported, that is a guess. */
  path: string;
  /** Whether `export` found it unexported. */
  isOwnExport = false;

  constructor(chip: PwmChipInfo, number: number) {
    this.#chip = chip.path;
    this.#number = String(number);
    this.path = `${chip.path}/pwm${number}`;
    forgotten.register(this, this.#held);
  }

  /** Looks for the folder. BeagleBoard's older kernels call it `pwm-1:0` in place of `pwm0`. */
  #isExported(): boolean {
    if (exists(this.path)) return true;
    const pattern = new RegExp(`^pwm-\\d+:${this.#number}$`);
    const entry = attempt(() => files.list(this.#chip))?.find(({ name }) => pattern.test(name));
    if (entry) this.path = `${this.#chip}/${entry.name}`;
    return entry !== undefined;
  }

  /** Exports it if need be. The new files belong to root until udev has run its rules. */
  *export(): Steps<void> {
    if (this.#isExported()) return;
    try {
      yield* this.#write(this.#chip, 'export', this.#number);
      this.isOwnExport = true;
    } catch (error) {
      // Another process may have been quicker.
      if (codeOf(error) !== 'EBUSY' || !this.#isExported()) throw error;
    }
    this.#isExported();
    yield* waitForUdev(() => !ATTRIBUTES.some((name) => isForbidden(`${this.path}/${name}`)));
  }

  /** Opens the files that later calls write to, as far as the process may. */
  *holdFiles(): Steps<void> {
    const paths = ATTRIBUTES.map((name) => `${this.path}/${name}`);
    for (const path of this.isOwnExport ? [...paths, `${this.#chip}/unexport`] : paths) {
      const file = yield* tryOpen(path, { access: 'w', expect: { type: 'file' } });
      if (file) this.#held.set(path, file);
    }
  }

  *closeFiles(): Steps<void> {
    for (const file of this.#held.values()) yield* undo(close(file));
    this.#held.clear();
  }

  /** Leaves a channel that somebody else exported. */
  *unexport(): Steps<void> {
    if (!this.isOwnExport || this.#isOrphan || !exists(this.path)) return;
    yield* this.#write(this.#chip, 'unexport', this.#number);
  }

  /** These come from the kernel's memory, not from the hardware. */
  read(): State {
    this.#checkReachable();
    const [period, duty, enable, polarity] = ATTRIBUTES.map((name) => attribute(this.path, name));
    if (period === undefined || duty === undefined || enable === undefined) throw gone(this.path);
    return {
      periodNs: Number(period),
      dutyNs: Number(duty),
      polarity: polarity === 'inversed' ? polarity : 'normal',
      enabled: enable === '1',
    };
  }

  /** If one write fails, those before it are taken back. `check` can stop it before each. */
  *apply(from: State, to: State, check: () => void): Steps<void> {
    try {
      yield* this.#move(from, to, check);
    } catch (error) {
      yield* undo(this.#restore(from, check));
      throw error;
    }
  }

  *disable(): Steps<void> {
    if (this.#isOrphan) return;
    this.#checkReachable();
    if (attribute(this.path, 'enable') === '1') yield* this.#write(this.path, 'enable', '0');
  }

  get #isOrphan(): boolean {
    return this.#simulation !== undefined && this.#simulation !== activeSimulation();
  }

  #checkReachable(): void {
    if (this.#simulation === activeSimulation()) return;
    const hint = 'The simulation or the replay that it belonged to has ended.';
    const { path } = this;
    throw this.#isOrphan ? stopError('closed', { path, hint }) : stopError('unreachable', { path });
  }

  *#write(folder: string, name: string, text: string): Steps<void> {
    this.#checkReachable();
    try {
      yield* this.#writeFile(`${folder}/${name}`, text);
    } catch (error) {
      throw explain(error, folder, name, text);
    }
  }

  /** The path comes first, since it still leads to the channel if somebody has exported that anew. */
  *#writeFile(path: string, text: string): Steps<void> {
    try {
      yield* writeAttribute(path, text);
    } catch (error) {
      const held = this.#held.get(path);
      if (held === undefined || codeOf(error) !== 'EACCES') throw error;
      yield* write(held, text, 0);
    }
  }

  *#restore(state: State, check: () => void): Steps<void> {
    yield* this.#move(this.read(), state, check);
  }

  *#move(from: State, to: State, check: () => void): Steps<void> {
    for (const [name, text] of writesBetween(from, to)) {
      check();
      yield* this.#write(this.path, name, text);
    }
  }
}
