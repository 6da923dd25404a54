'use strict';

// Full-HD frames from the kernel's vivid driver, in the VM.

/** @param {(data: Buffer) => boolean} isGood */
const capturing =
  (isGood, copy = false) =>
  async (/** @type {string} */ path) => {
    const format = { width: 1920, height: 1080, pixelFormat: 'YUYV' };
    const frames = (await require('devnode/video').Camera.open(path, format)).frames({ copy });
    return async (/** @type {number} */ count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) {
        const { value } = await frames.next();
        if (value && isGood(value.data)) sum += value.data.length;
      }
      return sum;
    };
  };

/** @type {import('../contestant').Contestants} */
module.exports = {
  'take-frames devnode': capturing(() => true),
  // No byte of the test picture is 0xff, so a search for one reads it all.
  'read-frames devnode': capturing((data) => !data.includes(0xff)),
  'copy-frames devnode': capturing((data) => data.at(-1) !== 0xff, true),
};
