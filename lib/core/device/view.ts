import type { Place } from '../queue/call';
import type { Input } from './io/input';
import type { OpenFile } from './open-file';

/** What a `Device` object stands for: a file, and where in that file's order its calls go. */
export interface View extends Place {
  readonly file: OpenFile;
  /** The file's own, or a transaction's. */
  readonly input: Input;
  /** Whether its calls are the steps of a device class. */
  readonly isOwn?: boolean;
}
