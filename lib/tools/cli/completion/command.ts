import { Argument, type Command } from 'commander';
import { examples } from '../options';

/** Declares `devnode completion`, which needs all the other commands to be declared too. */
export function addCompletion(program: Command): void {
  program
    .command('completion')
    .summary('print the script that completes this command in a shell')
    .description(
      'Print a script that completes commands, options, nodes and the names of requests.',
    )
    .addArgument(new Argument('<shell>', 'the shell that is to load it').choices(['bash', 'zsh']))
    .addHelpText(
      'after',
      examples([
        'source <(devnode completion bash)',
        'devnode completion zsh > "${fpath[1]}/_devnode"',
      ]),
    )
    .action(async (shell: 'bash' | 'zsh') => (await import('./run.js')).completion(program, shell));
}
