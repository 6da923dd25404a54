'use strict';

// Input devices, from the side that makes them and from the side that reads them.

const fs = require('node:fs');
const { until } = require('../../observe');
const {
  arrives,
  fails,
  findNode,
  hex,
  ioctl,
  read,
  waits,
  withoutTimes,
  write,
} = require('../steps');

const [EV_KEY, BTN_TRIGGER] = [1, 0x120];
const [UI_DEV_CREATE, UI_SET_EVBIT, UI_SET_KEYBIT] = [0x5501, 0x40045564, 0x40045565];
const [UHID_CREATE2, UHID_INPUT2, UHID_EVENT_SIZE] = [11, 12, 4380];

/** The struct input_event of a button's change, and that of the report which follows it. */
function button(value) {
  const events = Buffer.alloc(48);
  events.writeUInt16LE(EV_KEY, 16);
  events.writeUInt16LE(BTN_TRIGGER, 18);
  events.writeInt32LE(value, 20);
  return events;
}

const CLICK = Buffer.concat([button(1), button(0)]);
const steady = withoutTimes(24, 16);
const clickArrives = arrives(steady(CLICK), (far) => steady(far.received()));

/** A struct uinput_user_dev with nothing but a name. */
const UINPUT_DEVICE = Buffer.concat([Buffer.from('sweep')], 1116);

/** The uhid event that makes a joystick of eight buttons, with one byte of output. */
function createJoystick(product) {
  const descriptor = hex(
    '0501 0904 a101 0509 1901 2908 1500 2501 7501 9508 8102 0600ff 0901 9102 c0',
  );
  const event = Buffer.alloc(280);
  event.writeUInt32LE(UHID_CREATE2);
  event.write('sweep', 4);
  event.writeUInt16LE(descriptor.length, 260);
  event.writeUInt16LE(6, 262); // BUS_VIRTUAL
  event.writeUInt32LE(0x1209, 264);
  event.writeUInt32LE(product, 268);
  return Buffer.concat([event, descriptor]);
}

const report = (buttons) => Buffer.from([UHID_INPUT2, 0, 0, 0, 1, 0, buttons]);
const joystickNode = (product, below) => () =>
  findNode(`/sys/bus/hid/devices/0006:1209:000${product}.*/${below}`);
const evdevNode = joystickNode(1, 'input/input*/event*');

function uinputNode() {
  const inputs = '/sys/devices/virtual/input';
  const named = (input) => fs.readFileSync(`${inputs}/${input}/name`, 'utf8') === 'sweep\n';
  return findNode(`${inputs}/${fs.readdirSync(inputs).find(named)}/event*`);
}

let joystick;
const press = (buttons) => () => fs.writeSync(joystick, report(buttons));

module.exports = {
  input: {
    up: [
      'modprobe -a evdev joydev uinput uhid hid-generic',
      () => {
        joystick = fs.openSync('/dev/uhid', 'r+');
        fs.writeSync(joystick, createJoystick(1));
      },
      // This node is the last to be made.
      () => until(joystickNode(1, 'hidraw/hidraw*')),
    ],
    down: [() => fs.closeSync(joystick)],
    rows: [
      {
        driver: 'evdev',
        path: evdevNode,
        inline: true,
        steps: [
          waits(read(24)),
          fails(read(8)),
          (far) => far.open(evdevNode()),
          write(CLICK),
          clickArrives,
          read(240, { steady }),
        ],
      },
      // It starts with an event for the state of each button.
      {
        driver: 'joydev',
        path: joystickNode(1, 'input/input*/js*'),
        steps: [read(256, { steady: withoutTimes(8, 4) }), waits(read(8)), fails(write('x'))],
      },
      // 0xf2 asks a PS/2 mouse for its kind.
      {
        driver: 'mousedev',
        path: '/dev/input/mice',
        steps: [write([0xf2]), read(8), waits(read(3))],
      },
      {
        driver: 'hidraw on uhid',
        path: joystickNode(1, 'hidraw/hidraw*'),
        steps: [
          waits(read(8)),
          press(2),
          press(0),
          read(8),
          read(8),
          write([0, 0x55]),
          fails(write([0])),
        ],
      },
      {
        driver: 'uinput',
        path: '/dev/uinput',
        steps: [
          fails(read(24)),
          ioctl(UI_SET_EVBIT, EV_KEY),
          ioctl(UI_SET_KEYBIT, BTN_TRIGGER),
          write(UINPUT_DEVICE),
          ioctl(UI_DEV_CREATE),
          async (far) => far.open(await until(uinputNode)),
          write(CLICK),
          clickArrives,
          waits(read(24)),
        ],
      },
      {
        driver: 'uhid',
        path: '/dev/uhid',
        steps: [
          waits(read(UHID_EVENT_SIZE)),
          write(createJoystick(2)),
          read(UHID_EVENT_SIZE),
          async (far) => far.open(await until(joystickNode(2, 'hidraw/hidraw*'))),
          write(report(0x81)),
          arrives([0x81]),
        ],
      },
    ],
  },
};
