// A channel's files in sysfs.

import { DeviceError } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { undo } from '../handle/steps';
import { waitForUdev } from '../handle/wait';
import { Deadline } from '../../core/time/deadline';
import { perform, type Steps } from '../../core/queue/steps';
import { stopError } from '../../core/errors/stop-error';
import { attribute } from '../../core/linux/attribute';
import { exists, files } from '../../core/linux/files';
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

function* write(folder: string, name: string, text: string): Steps<void> {
  const path = `${folder}/${name}`;
  try {
    yield* perform({
      async run(options) {
        new Deadline(options).check(path, undefined, 'write');
        await files.writeAsync(path, text);
      },
      runSync(options) {
        new Deadline(options).check(path, undefined, 'write');
        files.write(path, text);
      },
    });
  } catch (error) {
    const { code, errno } = error as NodeJS.ErrnoException;
    if (error instanceof DeviceError || code === undefined || errno === undefined) throw error;
    if (!exists(folder)) throw gone(folder, error);
    const isTaken = name === 'export' && code === 'EBUSY';
    const hint = isTaken ? 'A kernel driver, such as pwm-fan, has the channel.' : HINTS[code];
    const details = { errno, syscall: 'write', path, hint };
    throw new DeviceError(code, `cannot set ${name} to ${text}`, details);
  }
}

function isForbidden(path: string): boolean {
  try {
    files.access(path, WRITE);
    return false;
  } catch (error) {
    return codeOf(error) === 'EACCES';
  }
}

export class Channel {
  readonly path: string;
  readonly #chip: string;
  readonly #number: string;
  #isOwnExport = false;

  constructor(chip: PwmChipInfo, number: number) {
    this.#chip = chip.path;
    this.#number = String(number);
    this.path = `${chip.path}/pwm${number}`;
  }

  /** The new files belong to root until udev has run its rules. */
  *export(): Steps<void> {
    if (exists(this.path)) return;
    try {
      yield* write(this.#chip, 'export', this.#number);
      this.#isOwnExport = true;
    } catch (error) {
      // Another process may have been quicker.
      if (codeOf(error) !== 'EBUSY' || !exists(this.path)) throw error;
    }
    yield* waitForUdev(() => !ATTRIBUTES.some((name) => isForbidden(`${this.path}/${name}`)));
  }

  /** Leaves a channel that somebody else exported. */
  *unexport(): Steps<void> {
    if (this.#isOwnExport && exists(this.path)) yield* write(this.#chip, 'unexport', this.#number);
  }

  /** These come from the kernel's memory, not from the hardware. */
  read(): State {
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
    if (attribute(this.path, 'enable') === '1') yield* write(this.path, 'enable', '0');
  }

  *#restore(state: State, check: () => void): Steps<void> {
    yield* this.#move(this.read(), state, check);
  }

  *#move(from: State, to: State, check: () => void): Steps<void> {
    for (const [name, text] of writesBetween(from, to)) {
      check();
      yield* write(this.path, name, text);
    }
  }
}
