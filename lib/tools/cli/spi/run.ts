import { Deadline } from '../../../core/time/deadline';
import { SpiDevice, type SpiSettings } from '../../../classes/spi';
import { UsageError } from '../failure';
import { parseHex, spacedHex } from '../formats/hex';
import { using } from '../open/session';
import { hexInput } from '../terminal/input';
import { print, printJson } from '../terminal/output';
import { printSamples } from './samples';

/** The options of `devnode spi`. */
export interface SpiOptions extends Partial<
  Pick<SpiSettings, 'mode' | 'lsbFirst' | 'csHigh' | 'loopback'>
> {
  readonly speed?: number;
  readonly bits?: number;
  readonly read?: number;
  readonly rate?: number;
  readonly count?: number;
  readonly priority?: number;
  readonly hexFile?: string;
  readonly exclusive?: boolean;
  readonly timeout?: number;
  readonly json?: boolean;
}

async function bytesToSend(
  words: readonly string[],
  { hexFile }: SpiOptions,
): Promise<Buffer | undefined> {
  if (words.length > 0 && hexFile !== undefined)
    throw new UsageError('Give bytes or --hex-file, not both.');
  const hex = words.join(' ');
  const tx =
    words.length === 0 || hex === '-'
      ? await hexInput({ hexFile: hexFile ?? words[0] })
      : parseHex(hex, 'The data');
  if (tx?.length === 0) throw new UsageError('There are no bytes to send.');
  return tx;
}

async function exchange(
  device: SpiDevice,
  tx: Buffer | undefined,
  size: number | undefined,
  deadline: Deadline,
): Promise<Buffer | undefined> {
  if (size === undefined) return tx && device.transfer(tx, deadline.next());
  if (tx === undefined) return device.read(size, deadline.next());
  return (await device.message([{ tx }, { rx: size }], deadline.next()))[1];
}

/** Runs `devnode spi`. */
export async function spi(
  path: string,
  words: readonly string[],
  options: SpiOptions,
): Promise<void> {
  const {
    mode,
    speed: speedHz,
    bits: bitsPerWord,
    lsbFirst,
    csHigh,
    loopback,
    exclusive,
    json,
  } = options;
  const tx = await bytesToSend(words, options);
  const { rate: rateHz, read, count, priority } = options;
  if (rateHz === undefined && (count ?? priority) !== undefined) {
    throw new UsageError('--count and --priority need --rate.');
  }
  if (rateHz !== undefined && (tx ?? read) === undefined) {
    throw new UsageError('--rate needs bytes to send, or --read.');
  }
  const deadline = new Deadline({ timeout: options.timeout });
  const settings = { mode, speedHz, bitsPerWord, lsbFirst, csHigh, loopback };
  const device = await SpiDevice.open(path, { ...settings, exclusive, ...deadline.next() });
  if (rateHz !== undefined) {
    const segments =
      read === undefined ? [{ tx, rx: tx?.length }] : [...(tx ? [{ tx }] : []), { rx: read }];
    const sampling = { rateHz, count, priority, ...deadline.next() };
    return using(device, () => printSamples(device.prepare(segments).sample(sampling), json));
  }
  const rx = await using(device, () => exchange(device, tx, options.read, deadline));
  if (rx) return json ? printJson(rx.toString('hex')) : print([spacedHex(rx)]);
  if (json) return printJson(device.settings);
  await print(Object.entries(device.settings).map(([key, value]) => `${key}: ${value}`));
}
