// The checks use modules of the core, which are all in the file of its entry point.
import 'devnode';
import { inspector } from '../../../core/linux/files';
import { type Looking, searchSync } from '../../../core/linux/look';

/** Runs a check to its end. A command has nothing else to do meanwhile. */
export function inspect<T>(check: Looking<T>): T {
  return searchSync(check, inspector()?.sync) as T;
}
