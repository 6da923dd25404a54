import type { Command } from 'commander';
import { show } from '../../../core/arguments/check';
import { UsageError } from '../failure';
import { parseDuration } from '../formats/numbers';
import { choiceOption, examples, integerOption, parsedOption, timeoutOption } from '../options';
import type { SerialOptions } from './run';

function parseKey(text: string, name: string): string {
  if (/^[a-z\]\\^_]$/i.test(text)) return text.toUpperCase();
  throw new UsageError(`${name} must be one letter, or one of ] \\ ^ _, not ${show(text)}`);
}

const ESCAPES: Record<string, string> = { r: '\r', n: '\n', t: '\t', '\\': '\\' };

/** The bytes of text in which `\r`, `\n`, `\t`, `\\` and `\xHH` stand for one each. */
function parseEscaped(text: string, name: string): Buffer {
  if (text === '') throw new UsageError(`${name} must not be empty`);
  const bytes = Buffer.from(text).toString('latin1');
  const unescaped = bytes.replace(
    /\\(?:x([\da-fA-F]{2})|([rnt\\]))?/g,
    (_, hex?: string, key?: string) => {
      if (hex) return String.fromCharCode(parseInt(hex, 16));
      if (key) return ESCAPES[key] as string;
      throw new UsageError(
        `${name} may have only the escapes \\r \\n \\t \\\\ and \\xHH: ${show(text)}`,
      );
    },
  );
  return Buffer.from(unescaped, 'latin1');
}

/** Declares `devnode serial`. */
export function addSerial(program: Command): void {
  program
    .command('serial')
    .summary('a terminal on a serial port')
    .description(
      'Join the terminal, or a pipe, to a serial port. On a terminal every key goes to the port, ' +
        'Ctrl-C too, and Ctrl-] quits.',
    )
    .argument('<path>', 'the port')
    .addOption(
      integerOption('-b, --baud <rate>', 'bits a second (default: as the port is)', 1, 2 ** 31 - 1),
    )
    .addOption(integerOption('--data-bits <n>', '5 to 8 (default: 8)', 5, 8))
    .addOption(
      choiceOption('--parity <parity>', 'default: none', ['none', 'even', 'odd', 'mark', 'space']),
    )
    .addOption(integerOption('--stop-bits <n>', '1 or 2 (default: 1)', 1, 2))
    .addOption(choiceOption('--flow <control>', 'default: none', ['none', 'rtscts', 'xonxoff']))
    .option('--no-exclusive', 'share the port with others')
    .option('--reconnect', 'wait for the port whenever it is not there')
    .addOption(
      choiceOption('--eol <ending>', 'send Enter, or the end of each line, as this', [
        'cr',
        'lf',
        'crlf',
      ]),
    )
    .option('--echo', 'show what is typed')
    .addOption(
      parsedOption('--quit-key <key>', 'the key that quits, with Ctrl', parseKey).default(']'),
    )
    .option('--hex', 'show what arrives as hex')
    .option('--timestamps', 'start each line with the time')
    .option('--json', 'print a line of { time, data } for each read')
    .option('--log <file>', 'append all that is shown to this file')
    .addOption(
      parsedOption(
        '--idle <time>',
        'after piped input, end once the port is silent this long (default: 1s)',
        parseDuration,
      ),
    )
    .option(
      '--until <text>',
      'end once this has come, and fail if it does not; takes \\r, \\n and \\xHH; can be repeated',
      (text: string, earlier: Buffer[] = []) => [...earlier, parseEscaped(text, '--until')],
    )
    .addOption(timeoutOption())
    .addHelpText(
      'after',
      examples([
        'devnode serial /dev/ttyUSB0 --baud 115200',
        'devnode serial /dev/ttyACM0 --reconnect --timestamps --log boot.log',
        'echo AT | devnode serial /dev/ttyUSB0 --baud 9600 --eol cr --until OK',
      ]),
    )
    .action(async (path: string, options: SerialOptions) =>
      (await import('./run.js')).serial(path, options),
    );
}
