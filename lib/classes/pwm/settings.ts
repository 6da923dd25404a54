// From the settings that a caller names to writes of single attributes, each of which the kernel
// checks against the others as they are at that moment.

import { checkBoolean, checkChoice, checkInteger, show } from '../../core/arguments/check';

/** What a channel is set to. The hardware rounds the times to its own clock. */
export interface PwmSettings {
  /** Cycles in a second. It says the same as `periodNs`, so give one of the two. */
  frequencyHz: number;
  /** The length of a cycle. */
  periodNs: number;
  /** The active part of a cycle, from 0 to 1. It says the same as `dutyNs`, so give one of the two. */
  dutyCycle: number;
  /** The length of the active part. */
  dutyNs: number;
  /** Active is high if it is `normal`, and low if it is `inversed`. */
  polarity: 'normal' | 'inversed';
  /** Whether it runs. The level of a channel that does not is up to the hardware. */
  enabled: boolean;
}

/** Settings to change. If only the frequency or the period is given, `dutyCycle` stays as it is. */
export type PwmConfig = { [Key in keyof PwmSettings]?: PwmSettings[Key] | undefined };

/** What the kernel keeps. */
export type State = Omit<PwmSettings, 'frequencyHz' | 'dutyCycle'>;

export const CONFIG_KEYS = [
  'frequencyHz',
  'periodNs',
  'dutyCycle',
  'dutyNs',
  'polarity',
  'enabled',
] as const;

const NS_PER_SECOND = 1e9;

function checkNumber(value: unknown, name: string, min: number, max: number): number {
  if (typeof value !== 'number')
    throw new TypeError(`${name} must be a number, not ${show(value)}`);
  if (value >= min && value <= max) return value;
  throw new RangeError(`${name} must be from ${min} to ${max}, not ${value}`);
}

/** A checked copy, which has a frequency as its period. */
export function checkConfig(config: PwmConfig): PwmConfig {
  const { frequencyHz, dutyCycle, dutyNs, polarity, enabled } = config;
  let { periodNs } = config;
  if (frequencyHz !== undefined) {
    if (periodNs !== undefined) throw new TypeError('give frequencyHz or periodNs, not both');
    periodNs = Math.round(NS_PER_SECOND / checkNumber(frequencyHz, 'frequencyHz', 1e-6, 1e9));
  }
  if (periodNs !== undefined) checkInteger(periodNs, 'periodNs', 1, Number.MAX_SAFE_INTEGER);
  if (dutyCycle !== undefined) {
    if (dutyNs !== undefined) throw new TypeError('give dutyCycle or dutyNs, not both');
    checkNumber(dutyCycle, 'dutyCycle', 0, 1);
  }
  if (dutyNs !== undefined) checkInteger(dutyNs, 'dutyNs', 0, periodNs ?? Number.MAX_SAFE_INTEGER);
  if (polarity !== undefined) checkChoice(polarity, 'polarity', ['normal', 'inversed']);
  if (enabled !== undefined) checkBoolean(enabled, 'enabled');
  return { periodNs, dutyCycle, dutyNs, polarity, enabled };
}

/** A channel that has never been set has the period 0. */
export function settingsOf(state: State): PwmSettings {
  const { periodNs, dutyNs } = state;
  const frequencyHz = periodNs && NS_PER_SECOND / periodNs;
  return { frequencyHz, dutyCycle: periodNs && Math.min(1, dutyNs / periodNs), ...state };
}

/** The same output in the other polarity: as long high and as long low, though in another phase. */
export function mirror(state: State): State {
  const polarity = state.polarity === 'normal' ? 'inversed' : 'normal';
  return { ...state, polarity, dutyNs: Math.max(0, state.periodNs - state.dutyNs) };
}

/** The state that a checked `config` makes of the present one. */
export function change(state: State, config: PwmConfig): State {
  const { periodNs = state.periodNs, polarity = state.polarity, enabled = state.enabled } = config;
  const { dutyCycle = settingsOf(state).dutyCycle } = config;
  const { dutyNs = Math.round(dutyCycle * periodNs) } = config;
  if (periodNs === 0 && (dutyCycle > 0 || dutyNs > 0 || enabled || polarity !== state.polarity)) {
    throw new RangeError('the channel has no period yet: give frequencyHz or periodNs too');
  }
  if (dutyNs <= periodNs) return { periodNs, dutyNs, polarity, enabled };
  throw new RangeError(`dutyNs must be at most the period, ${periodNs}, not ${dutyNs}`);
}

/**
 * The writes that lead from one state to another. A period grows before its active part and shrinks
 * after it. So the active part is never longer than the period, which the kernel would refuse, and
 * its share is never more than in one of the two states, which would make a motor jump.
 */
export function writesBetween(from: State, to: State): [name: string, text: string][] {
  const ifChanged = (name: string, key: keyof State): [string, string][] =>
    from[key] === to[key] ? [] : [[name, String(to[key])]];
  const times = [...ifChanged('period', 'periodNs'), ...ifChanged('duty_cycle', 'dutyNs')];
  // Many drivers change the polarity only while the channel is off, and none without a period.
  const keepsRunning = from.enabled && to.enabled && from.polarity === to.polarity;
  const writes = to.periodNs < from.periodNs ? times.reverse() : times;
  writes.push(...ifChanged('polarity', 'polarity'));
  if (from.enabled && !keepsRunning) writes.unshift(['enable', '0']);
  if (to.enabled && !keepsRunning) writes.push(['enable', '1']);
  return writes;
}
