'use strict';

const { _IO, _IOR, long, lookupRequest, perAbi } = require('devnode');

const names = (...args) => lookupRequest(...args).map(({ name }) => name);

test('a number and its name give the same entry', () => {
  const entry = {
    name: 'RTC_RD_TIME',
    header: 'linux/rtc.h',
    number: 0x80247009,
    module: 'devnode/uapi/linux/rtc',
  };
  for (const key of ['RTC_RD_TIME', 0x80247009, 0x80247009n, 0x80247009 | 0]) {
    expect(lookupRequest(key)).toEqual([entry]);
  }
});

test('legacy numbers are known', () => {
  expect([0x5401, 0x8921, 0x4b3a, 0x2285].map((number) => names(number)[0])).toEqual([
    'TCGETS',
    'SIOCGIFMTU',
    'KDSETMODE',
    'SG_IO',
  ]);
});

test("a number gives every name, the catalogue's first", () => {
  expect(names(0x541b)).toEqual(['FIONREAD', 'TIOCINQ', 'SIOCINQ']);
  expect(lookupRequest(0x5402)).toMatchObject([
    { name: 'TCSETS', module: 'devnode/uapi/asm/ioctls' },
    { name: 'SNDCTL_TMR_START', header: 'linux/soundcard.h', module: undefined },
  ]);
});

test('headers outside linux/ are known', () => {
  expect(
    ['DRM_IOCTL_VERSION', 'SNDRV_PCM_IOCTL_PREPARE', 'MEMGETINFO'].flatMap((name) =>
      lookupRequest(name, 'x64').map(({ number }) => number),
    ),
  ).toEqual([0xc0406400, 0x4140, 0x80204d01]);
});

test('a request that its module leaves out has no module', () => {
  expect(lookupRequest('TCGETX')).toEqual([
    { name: 'TCGETX', header: 'asm/ioctls.h', number: 0x5432, module: undefined },
  ]);
});

test('numbers are those of the ABI', () => {
  expect(['x64', 'arm'].map((abi) => lookupRequest('BLKGETSIZE64', abi)[0].number)).toEqual([
    0x80081272, 0x80041272,
  ]);
  expect([names(0x545e, 'arm'), names(0x545e, 'arm64')]).toEqual([['FIOQSIZE'], []]);
  expect([names('KVM_GET_MSRS', 'x64'), names('KVM_GET_MSRS', 'riscv64')]).toEqual([
    ['KVM_GET_MSRS'],
    [],
  ]);
});

test.each([
  [0x81004506, 'EVIOCGNAME(256)'],
  [0x80604521, 'EVIOCGBIT(1, 96)'],
  [0x80184541, 'EVIOCGABS(1)'],
  [0x40406b00, 'SPI_IOC_MESSAGE(2)'],
])('%d is the macro call %s', (number, name) => {
  expect(names(number)).toEqual([name]);
  expect(lookupRequest(name)).toMatchObject([{ name, number }]);
});

test.each([
  'NO_SUCH',
  '',
  'constructor',
  '__proto__',
  'EVIOCGNAME',
  'EVIOCGNAME()',
  'EVIOCGNAME(16384)',
  'EVIOCGBIT(1)',
  0x40416b00,
])('%j matches nothing', (key) => expect(lookupRequest(key)).toEqual([]));

test('anything but a request number, a name or an ABI is refused', () => {
  expect(() => lookupRequest(2 ** 32)).toThrow(RangeError);
  expect(() => lookupRequest(null)).toThrow(TypeError);
  expect(() => lookupRequest(1, 'mips')).toThrow(/abi must be one of/);
});

test('perAbi of requests makes one whose forAbi picks the branch', () => {
  const request = perAbi({ arm: _IOR('a', 1, long), default: _IO('a', 2) });
  expect(request.forAbi('arm')).toMatchObject({ number: 0x80046101, arg: 'get' });
  expect(request.forAbi('arm').forAbi('x64')).toMatchObject({ number: 0x6102, arg: 'none' });
});
