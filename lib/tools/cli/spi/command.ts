import type { Command } from 'commander';
import { parseFrequency } from '../formats/numbers';
import {
  examples,
  integerOption,
  MAX_CALL_BYTES,
  parsedOption,
  sizeOption,
  timeoutOption,
} from '../options';
import type { SpiOptions } from './run';

/** Declares `devnode spi`. */
export function addSpi(program: Command): void {
  program
    .command('spi')
    .summary('exchange bytes with an SPI chip')
    .description(
      'Send bytes and print those that came in meanwhile. With no bytes and no --read, print the ' +
        'settings. A setting that is not given stays as it is.',
    )
    .argument('<path>', 'the node, such as /dev/spidev0.0')
    .argument('[hex...]', 'the bytes to send; - reads hex from standard input')
    .option('--hex-file <file>', 'send the bytes in this file of hex')
    .addOption(
      sizeOption(
        '-r, --read <bytes>',
        'after sending, keep the chip selected and read this many',
        1,
        MAX_CALL_BYTES,
      ),
    )
    .addOption(integerOption('--mode <n>', 'clock polarity and phase, 0 to 3', 0, 3))
    .addOption(
      parsedOption('--speed <hz>', 'the clock rate: 500000, 500k, 2M', (text, name) =>
        Math.round(parseFrequency(text, name, 1, 2 ** 32 - 1)),
      ),
    )
    .addOption(integerOption('--bits <n>', 'bits in a word', 1, 32))
    .option('--lsb-first', 'send the lowest bit first')
    .option('--no-lsb-first', 'send the highest bit first')
    .option('--cs-high', 'the chip select is active high')
    .option('--no-cs-high', 'the chip select is active low')
    .option('--loopback', 'have the controller receive what it sends')
    .option('--no-loopback', 'end that')
    .addOption(
      parsedOption('--rate <hz>', 'repeat it at this rate, and print CSV: 100, 10k', (text, name) =>
        parseFrequency(text, name, 0.001, 1e6),
      ),
    )
    .addOption(integerOption('--count <n>', 'with --rate: stop after so many samples', 1))
    .addOption(integerOption('--priority <n>', 'with --rate: a real-time priority, 1 to 99', 1, 99))
    .option('--exclusive', 'keep others out, and fail if it is held')
    .addOption(timeoutOption())
    .option('--json', 'print JSON; with --rate, a line for each sample')
    .addHelpText(
      'after',
      examples([
        'devnode spi /dev/spidev0.0 9f 00 00 00',
        'devnode spi /dev/spidev0.0 9f --read 3 --mode 0 --speed 2M',
        'devnode spi /dev/spidev0.0 01 80 00 --rate 1k --count 5',
        'devnode spi /dev/spidev0.0',
      ]),
    )
    .action(async (path: string, words: string[], options: SpiOptions) =>
      (await import('./run.js')).spi(path, words, options),
    );
}
