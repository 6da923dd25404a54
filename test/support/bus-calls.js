'use strict';

const { rejection } = require('./observe');

/**
 * For `describe.each`: a name, and `call(object, method, ...args)`, which makes the asynchronous
 * call or its `Sync` twin and gives a promise either way.
 */
const BOTH_FORMS = [
  ['async', (object, method, ...args) => object[method](...args)],
  ['sync', async (object, method, ...args) => object[`${method}Sync`](...args)],
];

/** Gives `keep(handle)`, which gives the handle back and closes it after the test. */
function closeAfterEach() {
  const handles = [];
  afterEach(() => {
    for (const handle of handles.splice(0)) handle.closeSync();
  });
  return (handle) => {
    handles.push(handle);
    return handle;
  };
}

/** Checks that both forms of a method report that the hardware has been removed. */
async function expectGone(handle, method, ...args) {
  for (const [, call] of BOTH_FORMS) {
    const error = await rejection(call(handle, method, ...args));
    expect(error).toMatchObject({ code: 'ERR_DEVICE_DISCONNECTED', path: handle.path });
  }
}

module.exports = { expectGone, BOTH_FORMS, closeAfterEach };
