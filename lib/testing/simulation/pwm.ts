import { checkInteger, checkOptions } from '../../core/arguments/check';
import { CLASS } from '../../classes/pwm/chips';
import { type PwmSettings, settingsOf, type State } from '../../classes/pwm/settings';
import { Errno } from '../errno';
import { link, text } from './file-tree';
import { checkName } from './identity';
import type { Machine } from './machine';

/** What `board.pwm` accepts. */
export interface SimulatedPwmOptions {
  /** The name of its device, such as `1f00098000.pwm`. Default `simulated`. */
  name?: string | undefined;
  /** Default 2. */
  channelCount?: number | undefined;
}

const ATTRIBUTES: Record<string, [keyof State, (text: string) => State[keyof State]]> = {
  period: ['periodNs', Number],
  duty_cycle: ['dutyNs', Number],
  polarity: ['polarity', (word) => word as State['polarity']],
  enable: ['enabled', (digit) => digit === '1'],
};

/** A PWM controller that can make every period and duty. */
export class SimulatedPwm {
  readonly #machine: Machine;
  readonly #folder: string;
  readonly #states: State[];
  readonly #exported = new Set<number>();

  /** @internal */
  constructor(machine: Machine, chip: number, options: SimulatedPwmOptions) {
    checkOptions(options, ['name', 'channelCount']);
    const name = checkName(options.name ?? 'simulated', 'name');
    const length = checkInteger(options.channelCount ?? 2, 'channelCount', 1, 1024);
    const folder = `${CLASS}/pwmchip${checkInteger(chip, 'chip', 0, 2 ** 31 - 1)}`;
    machine.claim([folder]);
    this.#machine = machine;
    this.#folder = folder;
    const unset: State = { periodNs: 0, dutyNs: 0, polarity: 'normal', enabled: false };
    this.#states = Array.from({ length }, () => unset);
    const command = (run: (channel: number) => void) =>
      text({ read: () => '', write: (digits) => run(Number(digits)) });
    machine.tree.add(`${folder}/device`, link(`/sys/devices/platform/${name}`));
    machine.tree.add(`${folder}/npwm`, text(String(length)));
    machine.tree.add(`${folder}/export`, command(this.#export.bind(this)));
    machine.tree.add(`${folder}/unexport`, command(this.#unexport.bind(this)));
  }

  /** What the program has set a channel to. */
  settings(channel: number): PwmSettings {
    const states = this.#states;
    return settingsOf(states[checkInteger(channel, 'channel', 0, states.length - 1)] as State);
  }

  #export(channel: number): void {
    if (this.#exported.has(channel)) throw new Errno('EBUSY');
    this.#exported.add(channel);
    for (const [name, [key, parse]] of Object.entries(ATTRIBUTES)) {
      const read = (): string => {
        const value = this.settings(channel)[key];
        return `${typeof value === 'string' ? value : Number(value)}\n`;
      };
      const write = (word: string): void => {
        const next = { ...(this.#states[channel] as State), [key]: parse(word) };
        if (next.periodNs === 0 || next.dutyNs > next.periodNs) throw new Errno('EINVAL');
        this.#states[channel] = next;
      };
      this.#machine.tree.add(`${this.#folder}/pwm${channel}/${name}`, text({ read, write }));
    }
  }

  #unexport(channel: number): void {
    if (!this.#exported.delete(channel)) throw new Errno('ENODEV');
    this.#machine.tree.remove(`${this.#folder}/pwm${channel}`);
  }
}
