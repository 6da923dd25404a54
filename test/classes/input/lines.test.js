'use strict';

// How keys become lines. It takes no driver, so a simulated scanner types them.

const { InputDevice } = require('devnode/input');
const { simulate } = require('devnode/testing');
const { keystrokes, take } = require('../../support/device-classes');
const { rejection, sleep } = require('../../support/observe');

const KEYS = 'A B Q Y 2 102ND TAB ENTER CAPSLOCK BACKSPACE LEFTSHIFT LEFTCTRL LEFTALT RIGHTALT';
const altCode = (number) => `LEFTALT+${[...String(number)].map((digit) => `KP${digit}`).join('+')}`;

let board, scanner, reader;
beforeEach(() => {
  board = simulate();
  const keys = keystrokes(`${KEYS} ${altCode('0123456789')}`).map(({ code }) => code);
  scanner = board.input('/dev/input/event0', { name: 'scanner', keys });
  reader = InputDevice.openSync(scanner.path);
});
afterEach(() => board.close());

const type = (text) => scanner.emit(keystrokes(text));

test.each(['ä', '中', '한', '😀'])('the Alt code of %s is that character', async (character) => {
  const code = altCode(character.codePointAt(0));
  type(`A ${code} ${code} BACKSPACE B ENTER`);
  expect(await take(reader.lines(), 1)).toEqual([`a${character}b`]);
});

test.each([
  ['RIGHTALT+Q', 'AltGr+KEY_Q'],
  ['102ND', 'KEY_102ND'],
  [altCode(0x11_0000), 'Alt code 1114112'],
])('%s has no character, which costs its line and no other', async (chord, named) => {
  type(`A ${chord} ${chord} B ENTER B ENTER`);
  expect(await rejection(reader.lines().next())).toMatchObject({
    code: 'ERR_DEVICE_UNSUPPORTED',
    message: expect.stringContaining(named),
  });
  expect(await take(reader.lines(), 1)).toEqual(['b']);
});

test('a table of keys replaces those of the US layout that it names', async () => {
  const keys = { KEY_Y: 'zZ', KEY_Q: ['q', 'Q', '@'], KEY_102ND: '<>|', KEY_B: 'öÖ' };
  type('A Y LEFTSHIFT+Y RIGHTALT+Q+102ND LEFTSHIFT+102ND CAPSLOCK B 2 ENTER');
  expect(await take(reader.lines({ keys }), 1)).toEqual(['azZ@|>Ö2']);
});

test('other terminators take the place of Enter', async () => {
  type('A ENTER B TAB Q LEFTCTRL+B');
  expect(await take(reader.lines({ terminators: ['\t', '\x02'] }), 2)).toEqual(['a\nb', 'q']);
});

test('a gap ends a line, whether it has passed already or is still to come', async () => {
  type('A B');
  await sleep(60);
  type('Q Y');
  expect(await take(reader.lines({ idleMs: 50 }), 2)).toEqual(['ab', 'qy']);
  type('A');
  expect((await rejection(reader.lines({ idleMs: 60_000, timeout: 20 }).next())).code).toBe(
    'ETIMEDOUT',
  );
  type('B ENTER');
  expect(await take(reader.lines(), 1)).toEqual(['ab']);
});

test.each([
  [{ keys: { KEY_ENTRE: 'a' } }, "did you mean 'KEY_ENTER'"],
  [{ keys: { KEY_A: 'abcde' } }, 'at most 4 entries'],
  [{ keys: { KEY_A: [1] } }, 'keys.KEY_A[0] must be a string'],
  [{ terminators: ['\r\n'] }, 'must be one character'],
  [{ terminators: [] }, 'unless there is an idleMs'],
  [{ idleMs: 0 }, 'more than 0'],
])('%j is refused', (options, message) => {
  expect(() => reader.lines(options)).toThrow(message);
});
