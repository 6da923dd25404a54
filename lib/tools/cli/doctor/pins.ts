// `devnode pins`.

import { GpioChip } from '../../../classes/gpio';
import { findRaspberryPi, headerPin } from '../../../core/diagnosis/raspberry-pi';
import { checkSight, lineHolders } from '../../../core/diagnosis/users';
import { Deadline } from '../../../core/time/deadline';
import { warn } from '../failure';
import { using } from '../open/session';
import { print, printJson, printTable } from '../terminal/output';
import { inspect } from './inspect';

export interface PinsOptions {
  readonly timeout?: number;
  readonly json?: boolean;
}

async function gatherChips(deadline: Deadline) {
  const [holders, wasRefused] = inspect(lineHolders());
  const hasHeader = inspect(findRaspberryPi())?.hasHeader ?? true;
  const chips = [];
  for (const { path, name: chipName, label } of await GpioChip.list(deadline.next())) {
    const opened = await GpioChip.open(path, deadline.next());
    const infos = await using(opened, () => opened.lines(deadline.next()));
    const lines = infos.map(({ offset, name, direction, used, consumer }) => {
      const { pid, command } =
        holders.find((one) => one.chip === chipName && one.offset === offset) ?? {};
      const pin = hasHeader ? headerPin(label, offset) : undefined;
      return { path, offset, name, direction, used, consumer, pid, command, headerPin: pin };
    });
    chips.push({ path, label, lines });
  }
  return { chips, wasRefused };
}

/** Runs `devnode pins`. */
export async function pins({ timeout, json }: PinsOptions): Promise<void> {
  const { chips, wasRefused } = await gatherChips(new Deadline({ timeout }));
  const all = chips.flatMap(({ lines }) => lines);
  if (json) return printJson(all);
  if (chips.length === 0) warn('devnode: there is no GPIO chip');
  for (const [at, { path, label, lines }] of chips.entries()) {
    const withPin = (pin: string, rest: string[]): string[] =>
      lines.some((line) => line.headerPin) ? [pin, ...rest] : rest;
    await print([...(at > 0 ? [''] : []), `${path} (${label})`]);
    await printTable(
      withPin('PIN', ['LINE', 'NAME', 'DIRECTION', 'CONSUMER', 'PROCESS']),
      lines.map(({ headerPin, offset, name, direction, used, consumer, pid, command }) =>
        withPin(String(headerPin ?? '-'), [
          String(offset),
          name || '-',
          direction,
          used ? consumer || 'kernel' : '-',
          pid === undefined ? '-' : `${command} (pid ${pid})`,
        ]),
      ),
    );
  }
  if (!all.some(({ consumer, pid }) => consumer && pid === undefined)) return;
  for (const { problem, fix } of inspect(checkSight('/proc', wasRefused))) {
    warn(`devnode: ${problem} ${fix}`);
  }
}
