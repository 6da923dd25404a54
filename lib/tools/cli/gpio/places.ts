// Which lines the words of `devnode gpio get` mean, with a chip in front or without one.

import { GpioChip } from '../../../classes/gpio';
import type { Deadline } from '../../../core/time/deadline';
import { UsageError } from '../failure';
import { integerIn } from '../formats/numbers';

/** A line as the other subcommands take it. */
export interface Place {
  chip: string;
  line: string;
}

/** The first word is a chip if it is a number, a node or a chip's label, or if an offset follows. */
export async function placesOf(words: readonly string[], deadline: Deadline): Promise<Place[]> {
  const [chip = '', ...lines] = words;
  const isChip =
    /^(gpiochip)?\d+$|^[./]/.test(chip) ||
    (lines.length > 0 &&
      (chip.includes('/') ||
        lines.some((line) => integerIn(line) !== undefined) ||
        (await GpioChip.list({ label: chip, ...deadline.next() })).length > 0));
  if (isChip && lines.length === 0) throw new UsageError('Name a line after the chip.');
  if (isChip) return lines.map((line) => ({ chip, line }));
  if (words.includes('')) throw new UsageError("A line's name cannot be empty.");
  const places = [];
  for (const name of words) {
    const { path, offset } = await GpioChip.findLine(name, deadline.next());
    places.push({ chip: path, line: String(offset) });
  }
  return places;
}
