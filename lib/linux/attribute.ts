import { readFileSync } from 'node:fs';

/** A file of sysfs or /proc without its newline, if it is there. */
export function attribute(folder: string, name: string): string | undefined {
  try {
    return readFileSync(`${folder}/${name}`, 'utf8').replace(/\n$/, '');
  } catch {
    return undefined;
  }
}
