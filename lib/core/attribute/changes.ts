import { codeOf } from '../arguments/error-code';
import { type Device, open } from '../device/device';
import type { Deadline } from '../time/deadline';
import type { Location } from './location';

/** An attribute has at most a page, and no CPU that Node.js runs on has larger pages. */
const PAGE_BYTES = 64 << 10;

/** sysfs reports `pri` from a change until the file is read again from its start. */
export async function* changesOf(
  location: Location,
  deadline: Deadline,
): AsyncGenerator<string, void, undefined> {
  const { path, device } = location;
  location.check(path, 'read');
  let file: Device | undefined;
  const close = (): Promise<void> | undefined => file?.close();
  const onClose = (): void => void close()?.catch(() => undefined);
  device?.on('close', onClose);
  try {
    file = await open(path, { access: 'r', expect: { type: 'file' }, ...deadline.next() });
    for (let isChange = false; !device?.closed; isChange = true) {
      const bytes = await file.read(PAGE_BYTES, { position: 0, ...deadline.next() });
      if (isChange) yield String(bytes ?? '').replace(/\n$/, '');
      deadline.check(path, 'The loop was still running then.', 'poll');
      await file.poll('pri', deadline.next());
    }
  } catch (error) {
    if (codeOf(error) !== 'ERR_DEVICE_CLOSED') throw location.explain(error, path, 'read');
  } finally {
    device?.off('close', onClose);
    await close();
  }
}
