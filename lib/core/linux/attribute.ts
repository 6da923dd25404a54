import { attempt, files } from './files';

/** A file of sysfs or /proc without its newline, if it is there. */
export function attribute(folder: string, name: string): string | undefined {
  return attempt(() => files.read(`${folder}/${name}`))?.replace(/\n$/, '');
}
