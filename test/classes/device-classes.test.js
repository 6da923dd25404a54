'use strict';

// What input devices, cameras, UIO and PWM refuse before they reach a driver.

const { InputDevice, VirtualInput } = require('devnode/input');
const { Pwm } = require('devnode/pwm');
const { UioDevice } = require('devnode/uio');
const { Camera } = require('devnode/video');
const { cleanUp, failure } = require('../support/cli');
const { rejection } = require('../support/observe');

afterEach(cleanUp);

test.each([InputDevice, Camera, UioDevice])('%p opens no other kind of node', async (Class) => {
  expect((await rejection(Class.open('/dev/null'))).code).toBe('ERR_DEVICE_MISMATCH');
});

const create = (options) => VirtualInput.create({ name: 'pad', ...options });
const openPwm = (options) => Pwm.open({ chip: 'no such chip', channel: 0 }, options);

test.each([
  [() => InputDevice.open({ name: undefined }), 'must have a key to go by'],
  [() => InputDevice.open(3), 'must be a path or a match'],
  [() => InputDevice.open('/dev/null', { grap: true }), "did you mean 'grab'"],
  [() => create({ name: 'é'.repeat(40) }), 'name must have 1 to 79 bytes'],
  [() => create({ keys: ['KEY_ENTRE'] }), "did you mean 'KEY_ENTER'"],
  [() => create({ keys: ['REL_X'] }), 'keys[0] must be one of the KEY_ or BTN_ names'],
  [() => create({ keys: ['KEY_MAX'] }), "not 'KEY_MAX'"],
  [() => create({ keys: 'KEY_A' }), 'keys must be an array'],
  [() => create({ absoluteAxes: { ABS_X: { min: 5, max: 4 } } }), 'absoluteAxes.ABS_X.max'],
  [() => Camera.open('/dev/null', { pixelFormat: 'MJPEG' }), "such as 'YUYV' or 'MJPG'"],
  [() => Camera.open('/dev/null', { frameRate: NaN }), 'frameRate must be from'],
  [() => Camera.open('/dev/null', { bufferCount: 1 }), 'bufferCount'],
  [() => UioDevice.open({ label: 'fpga' }), "unknown key 'label'"],
  [() => openPwm({ dutyCycle: 50 }), 'dutyCycle must be from 0 to 1'],
  [() => openPwm({ frequencyHz: 50, periodNs: 1 }), 'not both'],
  [() => openPwm({ periodNs: 10, dutyNs: 11 }), 'dutyNs must be an integer from 0 to 10'],
  [() => openPwm({ polarity: 'inverted' }), "'normal', 'inversed'"],
])('%s is refused', async (call, message) => {
  const error = await rejection(call());
  expect(error.message).toContain(message);
  expect(['TypeError', 'RangeError']).toContain(error.name);
});

test.each([
  ['input --grab', 'Name the device'],
  ['video /dev/null --size 640', 'such as 640x480'],
  ['video /dev/null --format MJPEG', "such as 'YUYV'"],
  ['pwm none 0 --duty 50', 'such as 7.5%'],
  ['pwm none 0 --period 20000', 'such as 20ms'],
  ['pwm none --off', 'Name a chip and a channel'],
])('devnode %s is misuse', async (line, message) => {
  expect(await failure(2, line.split(' '))).toContain(message);
});
