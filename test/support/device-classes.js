'use strict';

// Shared by the VM tests of input devices, cameras, UIO and PWM.

const { loadModule } = require('./vm-control');

/** Returns a function that takes a handle, or a promise of one, and has it closed after each test. */
function useHandles() {
  const handles = [];
  afterEach(async () => {
    for (const handle of handles.splice(0).reverse()) await handle.close();
  });
  return async (opening) => {
    handles.push(await opening);
    return handles.at(-1);
  };
}

/** The next `count` items of a loop, which is then left. */
async function take(iterator, count) {
  const items = [];
  for await (const item of iterator) if (items.push(item) === count) break;
  return items;
}

/** Runs `work` without root's rights, as a service does once it has opened its devices. */
async function asNobody(work) {
  process.setegid(65534);
  process.seteuid(65534);
  try {
    return await work();
  } finally {
    process.seteuid(0);
    process.setegid(0);
  }
}

/** Two webcams, the second with the multi-planar interface. The first also has a node for metadata. They get the numbers from `first` on. */
function loadWebcams(first) {
  const both = ['n_devs=2', 'node_types=0x20001,1', 'num_inputs=1,1', 'input_types=0,0'];
  loadModule('vivid', ...both, 'multiplanar=1,2', `vid_cap_nr=${first},${first + 1}`);
}

/** Events from `{ code: value }`. */
const eventsOf = (values) => Object.entries(values).map(([code, value]) => ({ code, value }));

/** The events that type keys, where `LEFTSHIFT+A` holds the first while it types the others. */
function keystrokes(text) {
  const edge = (key, value) => ({ code: `KEY_${key}`, value });
  return text.split(' ').flatMap((chord) => {
    const [held, ...others] = chord.split('+');
    return [edge(held, 1), ...others.flatMap((key) => [edge(key, 1), edge(key, 0)]), edge(held, 0)];
  });
}

module.exports = { asNobody, eventsOf, keystrokes, loadWebcams, take, useHandles };
