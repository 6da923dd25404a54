'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { isRequest, lookupRequest } = require('devnode');
const { ABIS, compareWithGcc, loadOn } = require('../../scripts/uapi/gcc');
const { catalogueFile, catalogueHeaders, headersVersion } = require('../../scripts/uapi/headers');
const { includeFlags } = require('../../scripts/uapi/sysroot');
const { ROOT } = require('../support/bindgen');

/**
 * What Linux promises to keep from one version to the next: request numbers, and where members
 * lie. Counts and masks grow, names go, and new members take the place of reserved ones.
 */
const isPromised = (claim) => !/^the (constant|size|alignment) |reserved|pad|unused/i.test(claim);

describe.each(catalogueHeaders())('%s', (header) => {
  const name = `devnode/uapi/${header.slice(0, -2)}`;
  const source = fs.readFileSync(require.resolve(name), 'utf8');
  const overrides = JSON.parse(fs.readFileSync(catalogueFile(header), 'utf8'));

  test('agrees with gcc on five ABIs', async () => {
    const headers = [...(overrides.include ?? []), header];
    const includes = headers.map((file) => `#include <${file}>`).join('\n');
    const sameVersion = source.includes(`of Linux ${headersVersion()}.`);
    const results = await Promise.all(
      ABIS.map((abi) => compareWithGcc({ source, includes, abi, flags: includeFlags(abi) })),
    );
    for (const { checked, wrong, unknown } of results) {
      expect(sameVersion ? [...wrong, ...unknown] : wrong.filter(isPromised)).toEqual([]);
      expect(checked).toBeGreaterThan(5 * unknown.length);
    }
  });

  test("has its overrides applied (else run 'npm run generate')", () => {
    const exported = require(name);
    const entries = Object.entries(overrides.requests ?? {});
    for (const [key, { arg, status = false, waits = false, ordered = false }] of entries) {
      const request = typeof exported[key] === 'function' ? exported[key](1) : exported[key];
      expect(request).toMatchObject({ name: key, status, waits, ordered, ...(arg && { arg }) });
    }
    expect(Object.keys(overrides.omit ?? {}).filter((key) => key in exported)).toEqual([]);
  });

  test('has each of its requests in the index, on every ABI', () => {
    for (const abi of ABIS) {
      for (const [key, value] of Object.entries(loadOn(source, abi))) {
        const args = typeof value === 'function' ? Array(value.length).fill(3) : undefined;
        const request = args ? value(...args) : value;
        if (!isRequest(request)) continue;
        const entry = {
          name: args ? `${key}(${args.join(', ')})` : key,
          header,
          number: request.number,
          module: name,
        };
        expect(lookupRequest(request.number, abi)).toContainEqual(entry);
      }
    }
  });
});

test('input_event has the two words of time that the kernel writes', () => {
  const { input_event } = require('devnode/uapi/linux/input');
  expect(ABIS.map((abi) => input_event.forAbi(abi).size)).toEqual([24, 16, 16, 24, 24]);
  const late = input_event.forAbi('arm').decode(Buffer.alloc(16, 0x80));
  expect(late.time.tv_sec).toBe(0x80808080n);
});

test('what the kernel keeps after a call is an address, never a pointer', () => {
  const { usbdevfs_urb, USBDEVFS_SUBMITURB } = require('devnode/uapi/linux/usbdevice_fs');
  const { v4l2_buffer, v4l2_plane } = require('devnode/uapi/linux/videodev2');
  const member = (type, name) => type.fields.find((field) => field.name === name).type;
  const kept = [
    member(usbdevfs_urb, 'buffer'),
    ...[v4l2_buffer, v4l2_plane].map((type) => member(member(type, 'm'), 'userptr')),
  ];
  expect([USBDEVFS_SUBMITURB.arg, ...kept.map(({ name }) => name)]).toEqual([
    'value',
    'ulong',
    'ulong',
    'ulong',
  ]);
});

test('modules and the index load only when asked for, and `import` finds their names', () => {
  const program = `
    import { createRequire } from 'node:module';
    import { lookupRequest } from 'devnode';
    import { RTC_RD_TIME } from 'devnode/uapi/linux/rtc';
    const { cache } = createRequire(process.cwd() + '/');
    const loaded = () => Object.keys(cache).filter((file) => /uapi|names/.test(file)).map((file) => file.split('/').pop());
    console.log(loaded().join(), lookupRequest(RTC_RD_TIME.number)[0].name, loaded().join());`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect(output).toBe('rtc.js RTC_RD_TIME rtc.js,request-names.js\n');
});
