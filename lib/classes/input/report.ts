import type { Device } from 'devnode';
import { write } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import { EV_SYN, input_event, SYN_REPORT } from '../../uapi/linux/input';
import type { RawEvent } from './state';

/** Writes the events and a SYN_REPORT in one call. The kernel adds the time. */
export function* writeReport(device: Device, events: readonly RawEvent[]): Steps<void> {
  const report = [...events, { type: EV_SYN, code: SYN_REPORT, value: 0 }];
  yield* write(device, Buffer.concat(report.map((event) => input_event.encode(event))));
}
