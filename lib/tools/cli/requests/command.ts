import type { Command } from 'commander';
import { addDefinitionOptions, choiceOption, examples } from '../options';
import type { RequestOptions } from './facts';

const LAYOUT_ABIS = ['x64', 'ia32', 'arm', 'arm64', 'riscv64'];
const NUMBER_ABIS = [...LAYOUT_ABIS, 'ppc64', 'mips', 'sparc', 'bsd'];

function addOptions(command: Command, abis: readonly string[], lines: readonly string[]): Command {
  command
    .addOption(choiceOption('--abi <abi>', 'as on this ABI, not the host', abis))
    .option('--json', 'print JSON');
  return addDefinitionOptions(command).addHelpText('after', examples(lines));
}

/** Declares `devnode decode`, `encode` and `describe`. */
export function addRequests(program: Command): void {
  const load = () => import('./run.js');

  const decode = program
    .command('decode')
    .summary('take a request number apart, and name it')
    .description('Show the fields of a request number, and every name that has it.')
    .argument('<request>', "hex, decimal, a negative number, strace's _IOC(...) or a name")
    .allowUnknownOption()
    .allowExcessArguments();
  addOptions(decode, NUMBER_ABIS, [
    'devnode decode 0x80247009',
    'devnode decode -2145095671',
    "devnode decode '_IOC(_IOC_READ, 0x70, 0x9, 0x24)'",
    'devnode decode 0x40247009 --abi ppc64',
  ]).action(async () => (await load()).decode(decode.args, decode.opts<RequestOptions>()));

  const encode = program
    .command('encode')
    .summary('make a request number')
    .description('Print the number of a request.')
    .usage('[options] <direction> <type> <nr> [size] | <macro> | <name>')
    .argument(
      '<request...>',
      'none, read, write or readwrite; a character or a number; a number; bytes or a type. Or all in one macro, or a name',
    );
  addOptions(encode, NUMBER_ABIS, [
    'devnode encode read p 9 36',
    `devnode encode "_IOR('p', 9, struct rtc_time)"`,
    'devnode encode BLKGETSIZE64 --abi arm',
  ]).action(async (words: string[], options: RequestOptions) =>
    (await load()).encode(words, options),
  );

  const describe = program
    .command('describe')
    .summary("show a request's struct, or list a header's requests")
    .description(
      "Show a request's argument or a type, with its offsets and padding, or an enum or a constant. " +
        'With no name, list the requests of --header or --module.',
    )
    .argument('[name]', 'a request, a type, an enum or a constant');
  addOptions(describe, LAYOUT_ABIS, [
    'devnode describe TIOCGSERIAL',
    'devnode describe input_event --abi arm',
    'devnode describe MY_GET_CONFIG --header mydev.h',
    'devnode describe --header mydev.h',
  ]).action(async (name: string | undefined, options: RequestOptions) =>
    (await import('./describe.js')).describe(name, options),
  );
}
