// Calls on a descriptor that is still being opened.

import { operation } from '../../queue/operation';
import { perform, type Steps } from '../../queue/steps';
import { INLINE, type Place, THREAD } from './addon';
import { addon } from './connection';
import { collect, runJob } from './job';

/** A system call of the open of `path`, as a step that returns its result or negative errno. */
export function jobStep(path: string, start: (place: Place) => number): Steps<number> {
  return perform(operation('open', path, (caller) => runJob(caller, THREAD, start)));
}

/** Closes a descriptor whose close cannot sleep. */
export function closeDescriptor(id: number): void {
  collect(addon.close(id, INLINE));
}
