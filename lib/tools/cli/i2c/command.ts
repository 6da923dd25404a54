import { type Command, Option } from 'commander';
import { choiceOption, examples, integerOption, sizeOption, timeoutOption } from '../options';
import type { I2cOptions } from './run';

const BUS = 'a number, or a node such as /dev/i2c-1';
const MAX_MESSAGE_BYTES = 8192;
const SCAN = ['devnode i2c scan 1', 'devnode i2c scan /dev/i2c-1 --first 0x40 --last 0x4f --json'];
const GET = [
  'devnode i2c get 1 0x48 0x01',
  'devnode i2c get 1 0x50 0x0100 --register-bytes 2 --count 16',
];
const SET = [
  'devnode i2c set 1 0x48 0x01 0x60',
  "devnode i2c set 1 0x50 0x0100 --register-bytes 2 --hex 'de ad be ef'",
];

function addChipOptions(command: Command, notWithWord: readonly string[]): Command {
  return command
    .addOption(
      new Option('--word', 'an SMBus word: 16 bits, the low byte first').conflicts([
        'block',
        ...notWithWord,
      ]),
    )
    .option('--block', 'an SMBus block, which starts with its length')
    .addOption(
      integerOption(
        '--register-bytes <n>',
        "the size of a register's number, sent high byte first (default: 1)",
        1,
        4,
      ),
    )
    .option('--ten-bit', 'the address has 10 bits')
    .option('--pec', 'send and check an SMBus checksum')
    .option('--force', 'go ahead although a kernel driver holds the address')
    .addOption(timeoutOption());
}

/** Declares `devnode i2c` and its subcommands. */
export function addI2c(program: Command): void {
  const load = () => import('./run.js');
  const i2c = program
    .command('i2c')
    .summary('scan an I2C bus, and get and set registers')
    .description('Talk to chips on an I2C bus. Numbers are decimal unless they start with 0x.')
    .addHelpText('after', examples([SCAN, GET, SET].flatMap((lines) => lines.slice(0, 1))));

  i2c
    .command('scan')
    .description('list the addresses that answer')
    .argument('<bus>', BUS)
    .addOption(integerOption('--first <address>', 'default: 0x08', 0, 0x7f))
    .addOption(integerOption('--last <address>', 'default: 0x77', 0, 0x7f))
    .addOption(
      choiceOption('--probe <way>', 'default: auto, as i2cdetect', ['auto', 'quick', 'read']),
    )
    .addOption(timeoutOption())
    .option('--json', 'print JSON')
    .addHelpText('after', examples(SCAN))
    .action(async (bus: string, options: I2cOptions) => (await load()).scan(bus, options));

  const get = i2c
    .command('get')
    .description('read a register')
    .argument('<bus>', BUS)
    .argument('<address>', "the chip's address")
    .argument('[register]', 'without one, the chip sends what it has next')
    .addOption(
      sizeOption('-n, --count <bytes>', 'read that many bytes', 1, MAX_MESSAGE_BYTES).conflicts([
        'block',
        'pec',
      ]),
    );
  addChipOptions(get, ['count'])
    .option('--json', 'print JSON')
    .addHelpText('after', examples(GET))
    .action(
      async (bus: string, address: string, register: string | undefined, options: I2cOptions) =>
        (await load()).get(bus, address, register, options),
    );

  const set = i2c
    .command('set')
    .description('write a register')
    .argument('<bus>', BUS)
    .argument('<address>', "the chip's address")
    .argument('<register>', 'the register, or a command that is sent alone')
    .argument('[values...]', 'the bytes, each a number')
    .option('--hex <bytes>', 'the bytes as hex; - reads standard input')
    .option('--hex-file <file>', 'the same, from a file of hex');
  addChipOptions(set, ['hex', 'hexFile'])
    .addHelpText('after', examples(SET))
    .action(
      async (
        bus: string,
        address: string,
        register: string,
        values: string[],
        options: I2cOptions,
      ) => (await load()).set(bus, address, register, values, options),
    );
}
