import type { Command } from 'commander';
import { examples, integerOption, repeatable, timeoutOption } from '../options';
import type { VideoOptions } from './run';

/** Declares `devnode video`. */
export function addVideo(program: Command): void {
  program
    .command('video')
    .summary("list a camera's formats and controls, and save a frame")
    .description("List a camera's formats and controls, or save a frame with --output.")
    .argument('[node]', 'the camera', '/dev/video0')
    .option('-o, --output <file>', "save one frame in the camera's format; - is standard output")
    .option('--size <WxH>', 'ask for this size, such as 640x480')
    .option('--format <code>', 'ask for this pixel format; an MJPG frame is a JPEG file')
    .option('--set <control=value>', 'set a control first', repeatable)
    .addOption(integerOption('--skip <n>', 'let that many frames pass, for the exposure', 0))
    .addOption(timeoutOption())
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples([
        'devnode video /dev/video0',
        'devnode video --format MJPG --size 1280x720 --skip 10 -o photo.jpg',
        'devnode video --set brightness=140',
      ]),
    )
    .action(async (node: string, options: VideoOptions) =>
      (await import('./run.js')).video(node, options),
    );
}
