'use strict';

// Plays one row of the sweep with one caller, and writes down what happened.

const { createHash } = require('node:crypto');
const { sleep, until } = require('../observe');
const { FarSide } = require('./far-side');
const { close, open } = require('./steps');

/** Gives a caller that cannot answer a ping the time to reach the driver. No outcome depends on it. */
const HEAD_START_MS = 30;

function describeBytes(bytes) {
  const digest = () => `SHA-1 ${createHash('sha1').update(bytes).digest('hex')}`;
  return `${bytes.length} bytes, ${bytes.length > 32 ? digest() : bytes.toString('hex')}`;
}

function endOf({ waits, error, data }) {
  if (waits) return 'waits';
  if (error) return 'fails';
  return data === '' ? 'end of file' : 'works';
}

function describeAnswer({ call, steady = (bytes) => bytes }, answer) {
  const details = [
    answer.error,
    answer.data && describeBytes(steady(Buffer.from(answer.data, 'hex'))),
    call === 'write' && `${answer.written ?? 0} written`,
    answer.disconnected && 'after a disconnect event',
  ];
  return [`${call} ${endOf(answer)}`, ...details.filter(Boolean)].join(': ');
}

async function describeArrival({ expected, look }, far) {
  // If too little comes, the outcome says how much did.
  await until(() => look(far).length >= expected.length, 10_000).catch(() => {});
  const bytes = look(far);
  if (expected.equals(bytes)) return 'all arrives';
  return `the far side has ${describeBytes(bytes)}, not ${describeBytes(expected)}`;
}

function stepsOf({ steps }) {
  const find = (name) => steps.find(({ call }) => call === name);
  const opens = (find('open') ?? open()).ends === 'works';
  return [
    ...(find('open') ? [] : [open()]),
    ...steps,
    ...(opens && !find('close') ? [close()] : []),
  ];
}

/** How each outcome of a row begins when C plays it. */
function expectedOfC(row) {
  return stepsOf(row)
    .filter((step) => typeof step !== 'function')
    .map((step) => {
      if (step.call) return `${step.call} ${step.ends}`;
      return step.tally ? 'the driver had' : 'all arrives';
    });
}

async function makeCall(step, path, far, { caller, hasLoop, timeout }) {
  const text = step.call === 'open' ? `${step.access}:${path}` : step.text;
  const answer = caller.ask({ timeout, ...step, text });
  if (step.release) {
    await (hasLoop ? caller.ask({ call: 'ping' }) : sleep(HEAD_START_MS));
    await step.release(far);
  }
  return answer;
}

/**
 * `form` is `{ name, caller, hasLoop?, timeout?, trace? }`. Resolves to `outcomes`, a line for each call
 * and arrival; to devnode's `io`; and to `traced`, the system calls that each call made on the device.
 */
async function play(row, form) {
  const path = typeof row.path === 'string' ? row.path : await until(row.path);
  const far = new FarSide();
  const [outcomes, traced] = [[], []];
  let opened;
  try {
    for (const step of stepsOf(row)) {
      if (typeof step === 'function') await step(far);
      else if (step.tally) outcomes.push(`the driver had: ${step.tally().join(', ')}`);
      else if (!step.call) outcomes.push(await describeArrival(step, far));
      else {
        form.trace?.take();
        const answer = await makeCall(step, path, far, form);
        outcomes.push(describeAnswer(step, answer));
        if (step.call === 'open') opened = answer;
        if (step.call === 'open' && endOf(answer) !== 'works') break;
        const made = form.trace?.take().filter(({ fd }) => fd === opened.fd);
        traced.push({ call: step.call, ends: endOf(answer), made });
      }
    }
    // An open that should not have worked must not hold the device.
    if (endOf(opened) === 'works' && traced.at(-1).call !== 'close') await form.caller.ask(close());
  } catch (error) {
    throw new Error(`With ${form.name}, after [${outcomes.join('; ')}]: ${error.message}`, {
      cause: error,
    });
  } finally {
    far.close();
  }
  return { outcomes, io: opened.io, traced };
}

module.exports = { expectedOfC, play };
