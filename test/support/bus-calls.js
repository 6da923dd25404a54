'use strict';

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

module.exports = { BOTH_FORMS, closeAfterEach };
