import { createRequire } from 'node:module';
import type { Command } from 'commander';
import { examples, repeatable } from '../options';

interface Vm {
  runCommand(command: string[], options: { directory: string; modules: string[] }): Promise<number>;
}

/** Declares `devnode vm`. */
export function addVm(program: Command): void {
  program
    .command('vm')
    .summary('run a command in a VM that has devices, and your kernel module')
    .description(
      "Boot Debian's kernel in QEMU with the sample devices and your modules, and run a command " +
        "there as root, in this folder. Its exit status is the command's, or 125 if the VM failed " +
        'or the kernel reported an oops or a warning. Needs x64 Debian 12.',
    )
    .argument('[command...]', 'what to run, after -- (default: a shell)')
    .option('--module <path>', 'a folder with a Kbuild or a Makefile, or a .ko file', repeatable)
    .addHelpText('after', examples(['devnode vm --module ./driver -- node --test', 'devnode vm']))
    .action(async (command: string[], { module: modules = [] }: { module?: string[] }) => {
      // The project's own tests use the same VM, so it is not part of dist/.
      const vm = createRequire(__filename)('../../../../scripts/vm/command.js') as Vm;
      process.exitCode = await vm.runCommand(command, { directory: process.cwd(), modules });
    });
}
