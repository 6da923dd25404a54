'use strict';

const { InputDevice } = require('devnode/input');
const { Pwm } = require('devnode/pwm');
const { UioDevice } = require('devnode/uio');
const { eventsOf, take } = require('../device-classes');

const SHORT = { timeout: 50 };
const PAD = {
  name: 'test pad',
  vendorId: 0x1234,
  productId: 0xabcd,
  keys: ['KEY_1', 'KEY_A', 'KEY_ENTER', 'KEY_LEFTSHIFT', 'BTN_LEFT'],
  relativeAxes: ['REL_X'],
  absoluteAxes: { ABS_X: { min: -100, max: 100, fuzz: 8, flat: 3 } },
  switches: ['SW_LID'],
  leds: ['LED_MAIL'],
  properties: ['INPUT_PROP_POINTER'],
};

const brief = (events) => events.map(({ type, code, value }) => [type, code, value].join(' '));

module.exports = {
  async 'input events, of which some change nothing'({ see, use, addInput }) {
    const source = await addInput(PAD, use);
    const pad = await use(InputDevice.open({ vendorId: 0x1234, productId: 0xabcd }));
    await see(() => [pad.name, pad.vendorId, pad.productId, pad.capabilities]);
    const reports = [{ KEY_A: 1, SW_LID: 1 }, { KEY_A: 1, REL_X: 0 }, { KEY_A: 2 }, { REL_X: -3 }];
    for (const values of reports) source.emit(eventsOf(values));
    for (const ABS_X of [3, 7, -12, 90]) source.emit(eventsOf({ ABS_X }));
    await see(async () => (await take(pad.reports(), 6)).map(brief));
    await see(() => [pad.pressedKeys(), pad.get('ABS_X'), pad.get('SW_LID')]);
    await see(() => take(pad.events(SHORT), 1));
    await pad.setLed('LED_MAIL', true);
    await see(async () => [pad.get('LED_MAIL'), brief(await take(pad.events(), 1))]);
  },

  async 'a scanner that is grabbed, and then unplugged'({ see, use, addInput }) {
    const source = await addInput(PAD, use);
    const other = await use(InputDevice.open({ name: PAD.name }));
    const scanner = await use(InputDevice.open(other.path, { grab: true }));
    await see(() => other.grab());
    source.type('aA1!\n');
    await see(() => take(scanner.lines(), 1));
    await see(() => take(other.events(SHORT), 1));
    const waiting = take(other.events(), 1).catch(({ code }) => code);
    await source.unplug();
    await see(() => waiting);
    await see(() => InputDevice.open({ name: PAD.name }));
  },

  async 'UIO memory and interrupts'({ see, use, addUio }) {
    const hardware = addUio();
    const fpga = await use(UioDevice.open({ name: 'devnode-sample' }));
    fpga.map('registers').write32(8, 0xcafe);
    await see(() => [fpga.maps[0].name, fpga.maps[0].size, fpga.map(0).read16(8)]);
    await see(() => fpga.waitForInterrupt(SHORT));
    for (let i = 0; i < 3; i++) hardware.interrupt();
    for (let i = 0; i < 3; i++) await see(() => fpga.waitForInterrupt(SHORT));
    const waiting = fpga.waitForInterrupt().catch(({ code }) => code);
    hardware.unplug();
    await see(() => waiting);
  },

  async 'PWM settings, which outlive an export'({ see, use }) {
    const target = { chip: 'devnode-sample', channel: 1 };
    const fan = await use(Pwm.open(target, { frequencyHz: 50, dutyCycle: 0.5 }));
    await see(() => fan.settings);
    await see(() =>
      fan.set({ frequencyHz: 25_000, polarity: 'inversed' }).then(() => fan.settings),
    );
    await fan.close();
    await see(() => fan.set({ enabled: true }));
    await see(() => use(Pwm.open(target)).then(({ settings }) => settings));
    await see(() => Pwm.open({ chip: 9, channel: 0 }));
  },
};
