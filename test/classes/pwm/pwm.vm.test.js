'use strict';

// devnode/pwm and `devnode pwm` on the sample module's chip, whose record has each state it was given.

const fs = require('node:fs');
const { Pwm } = require('devnode/pwm');
const { inChild, startChild } = require('../../support/child');
const { cleanUp, output, ROOT } = require('../../support/cli');
const { asNobody, useHandles } = require('../../support/device-classes');
const { rejection, sleep, thrown, until } = require('../../support/observe');
const { readRecord, resetRecord, resetSample, setControl } = require('../../support/sample-record');
const { readText } = require('../../support/stock-drivers');

const CHIPS = '/sys/devices/platform/devnode-sample/pwm';
const [CHIP_NAME] = fs.readdirSync(CHIPS);
const CHIP = `/sys/class/pwm/${CHIP_NAME}`;
const FOLDER = `${CHIP}/pwm1`;
const TARGET = { chip: 'devnode-sample', channel: 1 };
const FILES = ['period', 'duty_cycle', 'polarity', 'enable'];
const keep = useHandles();

const inSysfs = () => FILES.map((name) => readText(`${FOLDER}/${name}`)).join(' ');

/** The states that the driver has been given since the last call. */
function applied() {
  const states = readRecord('pwm', 'apply').map(({ period, duty, inversed, enabled, ret }) =>
    [`${duty}/${period}`, inversed && 'inversed', enabled ? 'on' : 'off', ret]
      .filter(Boolean)
      .join(' '),
  );
  resetRecord();
  return states;
}

beforeEach(resetSample);
afterEach(async () => {
  await cleanUp();
  if (fs.existsSync(FOLDER)) fs.writeFileSync(`${CHIP}/unexport`, '1');
});

test('open exports and starts a channel, and close stops and unexports it', async () => {
  const chip = Number(CHIP_NAME.slice('pwmchip'.length));
  expect(await Pwm.list()).toContainEqual({ chip, name: TARGET.chip, channelCount: 4, path: CHIP });
  const servo = await keep(Pwm.open({ chip, channel: 1 }, { frequencyHz: 50, dutyCycle: 0.075 }));
  expect(inSysfs()).toBe('20000000 1500000 normal 1');
  expect(servo.settings).toMatchObject({ frequencyHz: 50, dutyCycle: 0.075, enabled: true });
  await servo.close();
  expect([applied().at(-1), fs.existsSync(FOLDER)]).toEqual(['1500000/20000000 off', false]);
  expect((await rejection(servo.set({ dutyCycle: 0 }))).code).toBe('ERR_DEVICE_CLOSED');
  // The kernel still has that duty, which must not come back by itself.
  await keep(Pwm.openSync(TARGET, { frequencyHz: 50 }));
  expect(inSysfs()).toBe('20000000 0 normal 1');
});

test('each change goes in an order that is accepted, and never overshoots', async () => {
  const pwm = await keep(Pwm.open(TARGET, { periodNs: 1000, dutyNs: 500, polarity: 'inversed' }));
  expect(applied().at(-1)).toBe('500/1000 inversed on');
  await pwm.set({ periodNs: 10_000 });
  expect(applied()).toEqual(['500/10000 inversed on', '5000/10000 inversed on']);
  pwm.setSync({ periodNs: 6000, dutyCycle: 0.1 });
  expect(applied()).toEqual(['600/10000 inversed on', '600/6000 inversed on']);
  await pwm.set({ polarity: 'normal' });
  expect(applied()).toEqual(['600/6000 inversed off', '600/6000 off', '600/6000 on']);
});

test('calls that are not awaited keep their order', async () => {
  const pwm = await keep(Pwm.open(TARGET, { periodNs: 1000, dutyCycle: 0.5 }));
  const calls = [
    pwm.set({ periodNs: 200 }),
    pwm.set({ periodNs: 8000 }),
    pwm.set({ dutyNs: 7000 }),
  ];
  expect(thrown(() => pwm.setSync({ dutyNs: 0 })).code).toBe('EBUSY');
  await Promise.all(calls);
  expect(inSysfs()).toBe('8000 7000 normal 1');
});

test('a change that the hardware refuses is taken back whole', async () => {
  const pwm = await keep(Pwm.open(TARGET, { periodNs: 1000, dutyNs: 500 }));
  expect(await rejection(pwm.set({ periodNs: 50, polarity: 'inversed' }))).toMatchObject({
    code: 'EINVAL',
    path: `${FOLDER}/period`,
  });
  expect((await rejection(pwm.set({ dutyNs: 1001 }))).message).toMatch('at most the period');
  const signal = AbortSignal.abort();
  expect((await rejection(pwm.set({ dutyNs: 100 }, { signal }))).code).toBe('ABORT_ERR');
  expect(inSysfs()).toBe('1000 500 normal 1');
});

test('an open that fails names the cause, and leaves nothing exported', async () => {
  const failureOf = async (target, options) =>
    (await rejection(Pwm.open({ ...TARGET, ...target }, options))).message;
  expect(await failureOf({ chip: 'fan' })).toMatch(/^ENOENT.*'devnode-sample'/);
  expect(await failureOf({ channel: 4 })).toMatch('from 0 to 3');
  expect(await failureOf({ channel: 3 })).toMatch(/^EBUSY.*kernel driver/);
  expect(await failureOf({}, { dutyCycle: 0.5 })).toMatch('no period yet');
  expect(await failureOf({}, { periodNs: 1000, dutyNs: 5 })).toMatch(/^EINVAL.*duty_cycle to 5/);
  expect(fs.existsSync(FOLDER)).toBe(false);
});

test("somebody else's export stays, and their unexport is a disconnection", async () => {
  fs.writeFileSync(`${CHIP}/export`, '1');
  Pwm.openSync(TARGET, { periodNs: 1000, dutyNs: 500 }).closeSync();
  expect(inSysfs()).toBe('1000 500 normal 0');
  const pwm = await keep(Pwm.open(TARGET));
  expect(inSysfs()).toBe('1000 500 normal 0');
  fs.writeFileSync(`${CHIP}/unexport`, '1');
  expect((await rejection(pwm.set({ enabled: true }))).code).toBe('ERR_DEVICE_DISCONNECTED');
});

test('closeSync waits for a write that is under way, so the channel ends up off', async () => {
  for (let round = 0; round < 10; round++) {
    const motor = await Pwm.open(TARGET, { periodNs: 1000, dutyNs: 500, enabled: false });
    applied();
    const starting = motor.set({ enabled: true }).catch(({ code }) => code);
    motor.closeSync();
    expect([applied(), fs.existsSync(FOLDER)]).toEqual([['500/1000 on', '500/1000 off'], false]);
    await starting;
    expect(applied()).toEqual([]);
  }
});

describe('a chip that starts inversed', () => {
  beforeEach(() => setControl('pwm/starts_inversed'));
  const running = () => applied().filter((state) => state.endsWith(' on'));

  test('gets normal polarity before it runs, at open or with its first period', async () => {
    Pwm.openSync(TARGET, { periodNs: 1000 }).closeSync();
    const late = await keep(Pwm.open({ ...TARGET, channel: 0 }));
    await late.set({ periodNs: 1000, dutyNs: 75, enabled: true });
    expect(running()).toEqual(['0/1000 on', '75/1000 on']);
  });

  test('keeps its polarity if that is asked for, or if it was exported already', async () => {
    Pwm.openSync(TARGET, { periodNs: 1000, polarity: 'inversed' }).closeSync();
    fs.writeFileSync(`${CHIP}/export`, '1');
    await keep(Pwm.open(TARGET, { dutyNs: 75 }));
    expect(running()).toEqual(['0/1000 inversed on', '75/1000 inversed on']);
  });

  test('makes the same output with the opposite duty if it refuses normal', async () => {
    setControl('pwm/only_inversed');
    const motor = await keep(Pwm.open(TARGET, { periodNs: 1000 }));
    await motor.set({ dutyCycle: 0.1 });
    expect(running()).toEqual(['1000/1000 inversed on', '900/1000 inversed on']);
    expect(motor.settings).toMatchObject({ dutyNs: 100, polarity: 'normal' });
  });
});

test("a channel is found under the name that BeagleBoard's older kernels give it", async () => {
  const main = async (_, chip, target) => {
    const { execSync } = require('node:child_process');
    // In a mount namespace of its own, the chip's folder is replaced by one with the other name.
    execSync(
      `mkdir /tmp/pwm-1:1 && mount --bind ${chip}/pwm1 /tmp/pwm-1:1 && mount -t tmpfs none ${chip}/`,
    );
    execSync(`cd ${chip} && echo 4 > npwm && mkdir pwm-1:1 && mount --bind /tmp/pwm-1:1 pwm-1:1`);
    return require('devnode/pwm').Pwm.openSync(target, { periodNs: 1000, persist: true }).path;
  };
  fs.writeFileSync(`${CHIP}/export`, '1');
  const target = { chip: Number(CHIP_NAME.slice('pwmchip'.length)), channel: 1 };
  expect(await inChild(main, [CHIP, target], { under: ['unshare', '-m'] })).toBe(`${CHIP}/pwm-1:1`);
  expect(inSysfs()).toBe('1000 0 normal 1');
});

test('an open channel can be set and closed after the process has given up root', async () => {
  const pwm = await keep(Pwm.open(TARGET, { periodNs: 1000 }));
  await asNobody(async () => {
    await pwm.set({ dutyNs: 100 });
    pwm.setSync({ dutyNs: 200 });
    pwm.closeSync();
  });
  expect(applied().slice(-3)).toEqual(['100/1000 on', '200/1000 on', '200/1000 off']);
  expect(fs.existsSync(FOLDER)).toBe(false);
});

test('open waits for udev to grant access', async () => {
  const main = async (_, root, target) => {
    const { Pwm } = require(`${root}/dist/classes/pwm`);
    process.setuid(65534);
    await Pwm.open(target, { periodNs: 1000, dutyNs: 250, persist: true });
  };
  fs.chmodSync(`${CHIP}/export`, 0o222);
  const { ended } = startChild(main, [ROOT, TARGET]);
  await until(() => fs.existsSync(`${FOLDER}/polarity`)).finally(() =>
    fs.chmodSync(`${CHIP}/export`, 0o200),
  );
  await sleep(100);
  for (const name of FILES) fs.chmodSync(`${FOLDER}/${name}`, 0o666);
  expect(await ended).toMatchObject({ status: 0, stderr: '' });
  expect(inSysfs()).toBe('1000 250 normal 1');
});

test('the command leaves the channel running', async () => {
  expect(await output('pwm devnode-sample 1 --frequency 25k --duty 40%'.split(' '))).toBe(
    `${FOLDER}: on, 25000 Hz (40000 ns), duty 40% (16000 ns), normal\n`,
  );
  expect(inSysfs()).toBe('40000 16000 normal 1');
});
