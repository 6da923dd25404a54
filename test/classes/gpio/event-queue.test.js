'use strict';

// Orders of events that real interrupts can give, and that the VM's chip cannot be made to.

const { gpio_v2_line_event } = require('devnode/uapi/linux/gpio');
const { EventQueue } = require('../../../dist/classes/gpio/events');

function droppedIn(reads, size = 4) {
  const queue = new EventQueue(size);
  return reads.map((numbers) => {
    queue.push(Buffer.concat(numbers.map((seqno) => gpio_v2_line_event.encode({ seqno, id: 1 }))));
    return queue.takeAll().map(({ dropped }) => dropped);
  });
}

test('an event that overtakes another is no loss, within a read or across two', () => {
  expect(droppedIn([[2, 1, 4, 3]])).toEqual([[0, 0, 0, 0]]);
  expect(droppedIn([[2], [1, 3]])).toEqual([[0], [0, 0]]);
});

test('a buffer is not full until the power of two that the kernel rounds its size up to', () => {
  expect(droppedIn([[1, 2, 4], [3]], 3)).toEqual([[0, 0, 0], [0]]);
});

test('a loss during a read is reported where it happened', () => {
  expect(droppedIn([[1, 2, 5, 6], [8]])).toEqual([[0, 0, 2, 0], [1]]);
});

test('the sequence number may wrap', () => {
  const run = (first) => [0, 1, 2, 3].map((step) => (first + step) >>> 0);
  const reads = [run(2 ** 31 - 8), run(2 ** 32 - 16), run(2 ** 32 - 2)];
  expect(droppedIn(reads).at(-1)).toEqual([10, 0, 0, 0]);
});
