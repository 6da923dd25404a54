import { type Command, Option } from 'commander';
import {
  addDefinitionOptions,
  addNodeOptions,
  examples,
  MAX_CALL_BYTES,
  sizeOption,
} from '../options';
import type { ReadOptions } from './read';
import type { WriteOptions } from './write';

function addRead(program: Command): void {
  const command = program
    .command('read')
    .summary('read bytes or records from a device')
    .description(
      'Read until the end of the file, or --count. A terminal gets a hex dump, anything else raw bytes.',
    )
    .argument('<path>', 'the node')
    .addOption(
      sizeOption('-n, --count <n>', 'stop after that many bytes, or records of --type: 64, 4K, 1M'),
    )
    .addOption(sizeOption('--offset <bytes>', 'start at this position'))
    .addOption(
      sizeOption(
        '--block-size <bytes>',
        'the most to ask for in one read (default: 64K)',
        1,
        MAX_CALL_BYTES,
      ).conflicts('type'),
    )
    .option('-t, --type <type>', 'decode records of this type: u32, input_event, ...')
    .addOption(
      new Option('--raw', 'print the bytes as they are').conflicts(['hex', 'json', 'type']),
    )
    .addOption(new Option('--hex', 'print a hex dump').conflicts(['json', 'type']))
    .option('--json', 'print a line of JSON for each record or read')
    .option('--no-progress', 'draw no progress bar');
  addDefinitionOptions(addNodeOptions(command))
    .addHelpText(
      'after',
      examples([
        'devnode read /dev/urandom --count 32 --hex',
        'devnode read /dev/input/event0 --type input_event --json',
        'devnode read /dev/mtd0 --offset 64K --count 1M > dump.bin',
      ]),
    )
    .action(async (path: string, options: ReadOptions) =>
      (await import('./read.js')).read(path, options),
    );
}

function addWrite(program: Command): void {
  const command = program
    .command('write')
    .summary('write bytes or records to a device')
    .description('Write text, hex, a file or standard input. Nothing is added, not even a newline.')
    .argument('<path>', 'the node')
    .argument('[data]', 'text, or JSON with --type (default: standard input)')
    .option('-f, --file <file>', 'take the data from this file')
    .option('--hex <bytes>', 'write these bytes; - reads hex from standard input')
    .option('--hex-file <file>', 'the same, from a file of hex')
    .addOption(
      new Option(
        '-t, --type <type>',
        'the data is JSON: a record of this type, an array of them or one a line',
      ).conflicts(['hex', 'hexFile']),
    )
    .addOption(sizeOption('--offset <bytes>', 'start at this position'))
    .option('--json', 'print { bytesWritten }')
    .option('--no-progress', 'draw no progress bar');
  addDefinitionOptions(addNodeOptions(command))
    .addHelpText(
      'after',
      examples([
        "devnode write /dev/mydev --hex 'de ad be ef'",
        'devnode write /dev/mtdblock0 --file image.bin --offset 64K',
        `devnode write /dev/input/event0 --type input_event '{"type":17,"code":1,"value":1}'`,
      ]),
    )
    .action(async (path: string, data: string | undefined, options: WriteOptions) =>
      (await import('./write.js')).write(path, data, options),
    );
}

/** Declares `devnode read` and `write`. */
export function addTransfers(program: Command): void {
  addRead(program);
  addWrite(program);
}
