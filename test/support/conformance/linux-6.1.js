'use strict';

// The simulation follows Linux 6.1 in these. Later kernels allow more.

const { SpiDevice } = require('devnode/spi');

module.exports = {
  async 'the lanes that a segment may use'({ see, use }) {
    const spi = await use(SpiDevice.open('/dev/spidev0.0'));
    for (const most of [2, 4, 8]) {
      await spi.configure({ txLanes: most, rxLanes: most });
      // Linux 6.1 keeps a segment's lanes in three bits, so it takes eight for one on any device.
      for (const lanes of [1, 2, 4, most]) {
        await see(() => spi.write(Buffer.of(most), { txLanes: lanes }));
        await see(() => spi.transfer(Buffer.of(most), { rxLanes: lanes }));
      }
    }
  },
};
