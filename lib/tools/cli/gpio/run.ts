// `devnode gpio info`, `get`, `set` and `watch`.

import { setTimeout as sleep } from 'node:timers/promises';
import { show } from '../../../core/arguments/check';
import { MAX_TIMEOUT_MS } from '../../../core/arguments/milliseconds';
import { Deadline } from '../../../core/time/deadline';
import {
  GpioChip,
  type GpioConfig,
  type GpioLineInfo,
  type GpioLines,
  type GpioLineSettings,
} from '../../../classes/gpio';
import { UsageError, warn } from '../failure';
import { integerIn, parseInteger } from '../formats/numbers';
import { using } from '../open/session';
import { counted, print, printJson, printTable } from '../terminal/output';
import { checkFunctions } from './functions';
import { type Place, placesOf } from './places';

/** The options of the four commands. */
export interface GpioOptions extends Partial<
  Pick<GpioLineSettings, 'activeLow' | 'bias' | 'drive' | 'edge' | 'clock'>
> {
  readonly input?: boolean;
  readonly force?: boolean;
  /** In milliseconds, or true for as long as the command runs. */
  readonly hold?: number | true;
  /** In milliseconds. */
  readonly debounce?: number;
  readonly count?: number;
  readonly timeout?: number;
  readonly json?: boolean;
}

const MAX_LINES = 64;
const LEVELS = new Map([
  ...['1', 'on', 'true', 'active'].map((word) => [word, true] as const),
  ...['0', 'off', 'false', 'inactive'].map((word) => [word, false] as const),
]);

function openChip(name: string, deadline: Deadline): Promise<GpioChip> {
  const number = /^(?:gpiochip)?(\d+)$/.exec(name)?.[1];
  const chip =
    number !== undefined ? `/dev/gpiochip${number}` : name.includes('/') ? name : { label: name };
  return GpioChip.open(chip, deadline.next());
}

async function findLines(
  chip: GpioChip,
  names: readonly string[],
  deadline: Deadline,
): Promise<GpioLineInfo[]> {
  const lines = [];
  for (const name of names) {
    if (name === '') throw new UsageError("A line's name cannot be empty.");
    const line =
      integerIn(name) === undefined
        ? name
        : parseInteger(name, `A line of ${chip.name}`, 0, chip.lineCount - 1);
    lines.push(await chip.lineInfo(line, deadline.next()));
  }
  return lines;
}

/** Takes lines for the length of `work`. */
async function onLines(
  chipName: string,
  names: readonly string[],
  { force, ...config }: GpioConfig & Pick<GpioOptions, 'force'>,
  deadline: Deadline,
  work: (taken: GpioLines, infos: GpioLineInfo[]) => Promise<void>,
): Promise<void> {
  if (names.length > MAX_LINES)
    throw new UsageError(`At most ${MAX_LINES} lines can be taken at once.`);
  await using(await openChip(chipName, deadline), async (chip) => {
    const infos = await findLines(chip, names, deadline);
    const offsets = infos.map(({ offset }) => offset);
    const twice = offsets.find((offset, at) => offsets.indexOf(offset) !== at);
    if (twice !== undefined) throw new UsageError(`Line ${twice} is named twice.`);
    if (!force) checkFunctions(chip, infos);
    await using(await chip.request(offsets, { ...config, ...deadline.next() }), (taken) =>
      work(taken, infos),
    );
  });
}

function rowOf(line: GpioLineInfo): string[] {
  const { offset, name, direction, used, consumer, activeLow, bias, drive, edge, debounceUs } =
    line;
  const settings = [
    activeLow && 'active-low',
    bias !== 'as-is' && (bias === 'disabled' ? 'no-bias' : bias),
    drive !== 'push-pull' && drive,
    edge !== 'none' && `edge=${edge}`,
    debounceUs > 0 && `debounce=${debounceUs}us`,
  ];
  return [
    String(offset),
    name || '-',
    direction,
    used ? consumer || 'kernel' : '-',
    settings.filter(Boolean).join(' '),
  ];
}

/** Runs `devnode gpio info`. */
export async function info(
  chipName: string | undefined,
  names: readonly string[],
  options: GpioOptions,
): Promise<void> {
  const deadline = new Deadline({ timeout: options.timeout });
  const wanted =
    chipName === undefined
      ? (await GpioChip.list(deadline.next())).map(({ path }) => path)
      : [chipName];
  const chips = [];
  for (const each of wanted) {
    const chip = await openChip(each, deadline);
    const lines = await using(chip, () =>
      names.length > 0 ? findLines(chip, names, deadline) : chip.lines(deadline.next()),
    );
    const { path, name, label, lineCount } = chip;
    chips.push({ path, name, label, lineCount, lines });
  }
  if (options.json) return printJson(chips);
  if (chips.length === 0) warn('devnode: there is no GPIO chip');
  for (const [at, { path, label, lineCount, lines }] of chips.entries()) {
    await print([...(at > 0 ? [''] : []), `${path} (${label}): ${counted(lineCount, 'line')}`]);
    await printTable(['LINE', 'NAME', 'DIRECTION', 'USER', 'SETTINGS'], lines.map(rowOf));
  }
}

/** Runs `devnode gpio get`. */
export async function get(words: readonly string[], options: GpioOptions): Promise<void> {
  const { activeLow, bias, force, input, json } = options;
  // Making an output an input in order to look at it would switch off whatever it drives.
  const direction = input || bias ? 'input' : undefined;
  const deadline = new Deadline({ timeout: options.timeout });
  const places = await placesOf(words, deadline);
  const results: { offset: number; name: string; value: boolean | undefined }[] = [];
  for (const chip of new Set(places.map((place) => place.chip))) {
    const own = places.filter((place) => place.chip === chip);
    const names = own.map(({ line }) => line);
    await onLines(
      chip,
      names,
      { direction, activeLow, bias, force },
      deadline,
      async (taken, infos) => {
        const values = await taken.get(deadline.next());
        for (const [at, { offset, name }] of infos.entries()) {
          results[places.indexOf(own[at] as Place)] = { offset, name, value: values[at] };
        }
      },
    );
  }
  await (json ? printJson(results) : print([results.map(({ value }) => Number(value)).join(' ')]));
}

function parseAssignment(text: string): [line: string, value: boolean] {
  const [, line, word = ''] = /^(.+)=(\w+)$/s.exec(text) ?? [];
  const value = LEVELS.get(word.toLowerCase());
  if (line !== undefined && value !== undefined) return [line, value];
  throw new UsageError(`Give each line as LINE=1 or LINE=0, not ${show(text)}.`);
}

/** Runs `devnode gpio set`. */
export function set(
  chip: string,
  assignments: readonly string[],
  options: GpioOptions,
): Promise<void> {
  const { activeLow, bias, drive, force, hold, timeout } = options;
  const parsed = assignments.map(parseAssignment);
  const names = parsed.map(([line]) => line);
  const values = parsed.map(([, value]) => value);
  const config = { direction: 'output' as const, values, activeLow, bias, drive, force };
  return onLines(chip, names, config, new Deadline({ timeout }), async () => {
    if (hold === true) for (warn('Holding the lines until Ctrl-C.'); ;) await sleep(MAX_TIMEOUT_MS);
    if (hold !== undefined) return sleep(hold);
    if (process.stderr.isTTY)
      warn('Set and released. Some chips then reset a line: --hold keeps it.');
  });
}

/** Runs `devnode gpio watch`. */
export function watch(chip: string, names: readonly string[], options: GpioOptions): Promise<void> {
  const {
    activeLow,
    bias,
    edge = 'both',
    clock,
    debounce,
    count = Infinity,
    force,
    json,
  } = options;
  const debounceUs = debounce === undefined ? undefined : Math.round(debounce * 1000);
  if (debounceUs !== undefined && debounceUs >= 2 ** 24) {
    throw new UsageError('--debounce must be at most 16.7 s.');
  }
  const config = { direction: 'input' as const, activeLow, bias, edge, clock, debounceUs, force };
  const deadline = new Deadline({ timeout: options.timeout });
  return onLines(chip, names, config, deadline, async (taken, infos) => {
    // A script can wait for this line before it causes an edge.
    warn('Watching for edges.');
    let seen = 0;
    for await (const event of taken.events(deadline.next())) {
      const { offset, timestampNs, dropped } = event;
      const name = infos.find((line) => line.offset === offset)?.name ?? '';
      if (dropped > 0) warn(`devnode: warning: ${counted(dropped, 'event')} lost`);
      const seconds = String(timestampNs)
        .padStart(10, '0')
        .replace(/\d{9}$/, '.$&');
      await (json
        ? printJson({ ...event, name })
        : print([`${seconds}  ${event.edge.padEnd(7)}  ${offset}  ${name}`.trimEnd()]));
      if (++seen >= count) return;
    }
  });
}
