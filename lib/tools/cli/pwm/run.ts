// `devnode pwm`.

import { show } from '../../../core/arguments/check';
import { Pwm, type PwmConfig } from '../../../classes/pwm';
import { UsageError, warn, withUsageErrors } from '../failure';
import { parseInteger } from '../formats/numbers';
import { print, printJson, printTable } from '../terminal/output';

/** The command's options. */
export interface PwmOptions extends Pick<PwmConfig, 'polarity'> {
  readonly frequency?: string;
  readonly period?: string;
  readonly duty?: string;
  readonly off?: boolean;
  readonly json?: boolean;
}

/** A time needs its unit, since sysfs counts in nanoseconds and the other commands in milliseconds. */
const NANOSECONDS = { ns: 1, us: 1e3, ms: 1e6, s: 1e9 };
const HERTZ = { '': 1, Hz: 1, k: 1e3, kHz: 1e3, M: 1e6, MHz: 1e6 };
const SHARES = { '': 1, '%': 0.01 };

function parseWithUnit(text: string, units: Record<string, number>): number | undefined {
  const [unit, factor] =
    Object.entries(units).find(([each]) => new RegExp(`^\\d*\\.?\\d+${each}$`).test(text)) ?? [];
  return unit === undefined ? undefined : parseFloat(text) * (factor as number);
}

function refuse(name: string, examples: string, text: string): never {
  throw new UsageError(`${name} must be such as ${examples}, not ${show(text)}.`);
}

function parseConfig({ frequency, period, duty, polarity, off }: PwmOptions): PwmConfig {
  const config: PwmConfig = { polarity, enabled: off ? false : undefined };
  if (frequency !== undefined) {
    config.frequencyHz =
      parseWithUnit(frequency, HERTZ) ?? refuse('--frequency', '50 or 25k', frequency);
  }
  if (period !== undefined) {
    const ns = parseWithUnit(period, NANOSECONDS) ?? refuse('--period', '20ms or 40us', period);
    config.periodNs = Math.round(ns);
  }
  if (duty !== undefined) {
    const ns = parseWithUnit(duty, NANOSECONDS);
    const share = parseWithUnit(duty, SHARES) ?? Infinity;
    if (ns !== undefined) config.dutyNs = Math.round(ns);
    else config.dutyCycle = share <= 1 ? share : refuse('--duty', '7.5%, 0.075 or 1.5ms', duty);
  }
  return config;
}

async function listChips(json = false): Promise<void> {
  const chips = await Pwm.list();
  if (json) return printJson(chips);
  if (chips.length === 0) return warn('devnode: there is no PWM chip');
  const rows = chips.map(({ chip, name, channelCount }) => [`${chip}`, name, `${channelCount}`]);
  await printTable(['CHIP', 'NAME', 'CHANNELS'], rows);
}

/** Runs `devnode pwm`. */
export async function pwm(
  chipText: string | undefined,
  channelText: string | undefined,
  options: PwmOptions,
): Promise<void> {
  const config = parseConfig(options);
  const hasSettings = Object.values(config).some((value) => value !== undefined);
  if (chipText === undefined && !hasSettings) return listChips(options.json);
  if (chipText === undefined || channelText === undefined) {
    throw new UsageError('Name a chip and a channel, as in: devnode pwm 0 1');
  }
  const number = /^(?:pwmchip)?(\d+)$/.exec(chipText)?.[1];
  const chip = number === undefined ? chipText : Number(number);
  const channel = parseInteger(channelText, 'The channel', 0, 2 ** 31 - 1);
  const output = withUsageErrors(() =>
    Pwm.openSync({ chip, channel }, { ...config, persist: true }),
  );
  const { path, settings } = output;
  output.closeSync();
  if (options.json) return printJson({ path, ...settings });
  const { frequencyHz, periodNs, dutyCycle, dutyNs, polarity, enabled } = settings;
  const round = (value: number): number => Number(value.toPrecision(6));
  const facts = [
    enabled ? 'on' : 'off',
    `${round(frequencyHz)} Hz (${periodNs} ns)`,
    `duty ${round(dutyCycle * 100)}% (${dutyNs} ns)`,
    polarity,
  ];
  await print([`${path}: ${facts.join(', ')}`]);
}
