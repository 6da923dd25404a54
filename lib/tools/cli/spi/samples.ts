import type { SampleBlock } from 'devnode';
import { warn } from '../failure';
import { counted, emit, jsonText } from '../terminal/output';

/** Prints a line for each sample, as CSV or JSON. What was lost is said on standard error. */
export async function printSamples(
  blocks: AsyncIterable<SampleBlock>,
  json = false,
): Promise<void> {
  let heading = json ? '' : 'timestamp_ns,data\n';
  for await (const { timestampsNs, data, sampleSize, missed, dropped } of blocks) {
    if (missed > 0) warn(`devnode: missed ${counted(missed, 'period')}`);
    if (dropped > 0) warn(`devnode: dropped ${counted(dropped, 'sample')}: the output is too slow`);
    const lines = Array.from(timestampsNs, (timestampNs, index) => {
      const hex = data.toString('hex', index * sampleSize, (index + 1) * sampleSize);
      return `${json ? jsonText({ timestampNs, data: hex }) : `${timestampNs},${hex}`}\n`;
    });
    await emit(heading + lines.join(''));
    heading = '';
  }
}
