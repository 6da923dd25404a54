'use strict';

// Headers as vendors write them. Where the header is not plain C, gcc gets a twin that is.

const path = require('node:path');
const { hostAbi } = require('devnode');
const { bindHeader, printModule, summarize } = require('../../../dist/tools/bindgen');
const { ABIS, compareWithGcc, loadOn } = require('../../../scripts/uapi/gcc');
const { devnode, useProjects, withoutCrossHeaders } = require('../../support/bindgen');

const project = useProjects();

/** Binds `a.h`, or the first of several files. */
function bind(files, options) {
  const all = typeof files === 'string' ? { 'a.h': files } : files;
  return bindHeader(path.join(project(all), Object.keys(all)[0]), { abis: [hostAbi], ...options });
}

async function expectAsGcc(binding, includes) {
  const source = typeof binding === 'string' ? binding : printModule(binding, 'cjs', 'a test');
  for (const abi of binding.abis ?? ABIS) {
    const { checked, wrong, unknown } = await compareWithGcc({ source, includes, abi });
    expect({ abi, wrong, unknown }).toEqual({ abi, wrong: [], unknown: [] });
    expect(checked).toBeGreaterThan(0);
  }
}

const requestsOf = ({ definitions }) =>
  definitions.filter(({ kind }) => kind === 'request').map(({ name }) => name);
const reasons = ({ omitted }) =>
  Object.fromEntries(omitted.map(({ name, reason }) => [name, reason]));

describe('names that a header takes for granted', () => {
  test('have their true value on each ABI, with or without its C library', async () => {
    const header = (wide, little) => `#include <fcntl.h>
      #include <stdint.h>
      struct lift {
      #if ${wide[0]}
        uint8_t first[3];
      #endif
      #if ${wide[1]}
        uint8_t second[5];
      #endif
      #if ${wide[2]}
        uint8_t third[7];
      #endif
      #if ${little}
        uint8_t low;
      #endif
        int_fast16_t fast;
      };
      #define LIFT _IOW('c', 1, struct lift)
      #define FLAGS (O_RDWR | O_DIRECTORY)
      static inline int mode(void) { return undeclared(O_RDWR); }`;
    const wide = ['__WORDSIZE == 64', 'BITS_PER_LONG == 64', 'IS_ENABLED(CONFIG_64BIT)'];
    const cwd = project({ 'a.h': header(wide, 'defined(__LITTLE_ENDIAN_BITFIELD)') });
    const args = ['bindgen', 'a.h', '--format', 'cjs'];
    const bare = devnode(args, { cwd, env: withoutCrossHeaders(project()) });
    expect(bare).toEqual(devnode(args, { cwd }));
    expect(bare.stderr).not.toContain('warning');
    await expectAsGcc(bare.stdout, header(Array(3).fill('__SIZEOF_LONG__ == 8'), '1'));
  });

  test('a supplied header does not make the machine big-endian, and an included one is named', async () => {
    const header =
      'struct w {\n#ifdef __BIG_ENDIAN\nchar high, low;\n#else\nchar low, high;\n#endif\npid_t p; };';
    const { exports, doubts } = await bind(header);
    expect([exports.w.offsetOf('low'), doubts]).toEqual([0, []]);
    const included = await bind(`#include <stdlib.h>\n${header}`);
    expect(included.doubts).toMatchObject([{ name: '__BIG_ENDIAN' }]);
  });

  const OPTIONAL = `#ifndef A_H
    #define A_H
    #define WANTS_WIDE CONFIG_WIDE
    struct config { int rate;
    #ifdef CONFIG_STATS
      int errors;
    #endif
    };
    #if WANTS_WIDE
    #define SLOTS 64
    #else
    #define SLOTS 8
    #endif
    #ifdef TIGHT
    #define ATTRIBUTES __attribute__((packed))
    #else
    #define ATTRIBUTES
    #endif
    #ifndef DEPTH
    #define DEPTH 4
    #endif
    #ifdef DEBUG
    #define TRACE(text) puts(text)
    #define DUMP _IO('d', 1)
    #else
    #define TRACE(text)
    #endif
    #if 0
    #ifdef UNREACHED
    #define SLOTS 1
    #endif
    #endif
    #ifdef _WIN32
    #define SLOTS 2
    #endif
    #endif`;

  test('any other is named if it decides a layout or a number, and only then', async () => {
    const binding = await bind(OPTIONAL);
    expect(binding.doubts.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^CONFIG_STATS is not defined, and decides struct config \(a.h:5\)/),
      expect.stringMatching(/^CONFIG_WIDE .* SLOTS/),
      expect.stringMatching(/^TIGHT .* ATTRIBUTES/),
    ]);
    expect(reasons(binding).DUMP).toMatch(/condition on DEBUG/);
    expect(printModule(binding, 'ts', 'a test')).toContain('// WARNING: CONFIG_STATS');
  });

  test('-D and -U settle it', async () => {
    const binding = await bind(OPTIONAL, {
      defines: ['CONFIG_STATS'],
      undefines: ['CONFIG_WIDE', 'TIGHT'],
    });
    expect([binding.doubts, binding.exports.config.size]).toEqual([[], 8]);
  });
});

describe('what does not compile takes only its dependents with it', () => {
  const SHARED = `struct job { int id; char tag[3]; };
    #define START _IOW('k', 1, struct job)
    #define STOP _IO('k', 2)\n`;

  test("in a driver's .c file", async () => {
    const binding = await bind({
      'driver.c': `#include <linux/cdev.h>
        #include "../board/pins.h"
        static DEFINE_MUTEX(lock);
        struct state { struct mutex guard; struct job *current; };
        typedef struct { struct state inner; } outer_t;
        struct ring { dma_addr_t bus; };
        struct tight { char a; int b; } VENDOR_PACKED;
        struct map { DECLARE_BITMAP(bits, 9); };
        static int __init start(void) { list_for_each(at, &all) { pr_info("}"); } return 0; }
        static const struct file_operations fops = { .owner = THIS_MODULE };
        module_init(start)
        ${SHARED}
        #define PEEK _IOR('k', 3, outer_t)
        #define TIGHT _IOR('k', 4, struct tight)
        MODULE_LICENSE("GPL");`,
    });
    expect(requestsOf(binding)).toEqual(['START', 'STOP']);
    expect(binding.skipped).toEqual(['linux/cdev.h', '../board/pins.h']);
    expect(reasons(binding)).toMatchObject({
      'struct state': 'it needs struct mutex, which is not defined',
      'struct ring': 'it needs dma_addr_t, which is not defined',
      'struct map': expect.stringMatching(/does not compile as C \(driver.c:8/),
      PEEK: 'it needs outer_t, which is left out for lack of struct mutex',
      TIGHT: 'it needs struct tight, which is left out for lack of VENDOR_PACKED',
    });
    await expectAsGcc(binding, SHARED);
  });

  test('overrides may name what is left out', async () => {
    const binding = await bind({
      'a.h': `struct state { struct mutex m; char *p; };\n${SHARED}`,
      'a.overrides.json':
        '{ "omit": { "state": "private" }, "fields": { "state.p": { "address": true } } }',
    });
    expect(reasons(binding)).toEqual({ 'struct state': 'private' });
  });

  test('a slip of the keyboard is still an error', async () => {
    await expect(bind(`struct a { int x y; };\n${SHARED}`)).rejects.toThrow(/a\.h:1: expected ';'/);
  });

  test("a missing macro is named, and DRM's are supplied", async () => {
    const binding = await bind(`${SHARED}
      #define CUT FAMILY_IOWR(3, struct job)
      #define PAYLOAD (FRAME_BYTES - 4)
      #define HALT _IO('s', 2);
      #define SUBMIT DRM_IOWR(DRM_COMMAND_BASE + 1, struct job)`);
    expect(reasons(binding)).toEqual({
      CUT: 'it needs FAMILY_IOWR, which is not defined',
      PAYLOAD: 'it needs FRAME_BYTES, which is not defined',
      HALT: 'its definition ends with a stray semicolon',
    });
    await expectAsGcc(binding, `${SHARED}#define SUBMIT _IOWR('d', 0x41, struct job)`);
    const summary = summarize(binding).join('\n');
    expect(summary).toMatch(
      /not bound: CUT: [^]*try: .*FAMILY_IOWR.*"include"[^]*Bound 3 of 5 requests/,
    );
  });
});

test('enumerators and constants can be requests, and overrides can name them', async () => {
  const header = (broken) => `struct line { int x, y; };
    enum call { COUNT = _IOR('o', 1, int), ${broken} HALT = _IO('o', 2), DRAW = 0x50, CLEAR };
    #define ALSO_COUNT COUNT\n`;
  const binding = await bind({
    'a.h': `${header("LOCK = _IOW('o', 3, struct mutex), AFTER_LOCK,")}
      static const unsigned char MASK = 0x1ff;
      static const unsigned long GO = _IOW('p', 1, struct line);`,
    'a.overrides.json': '{ "requests": { "DRAW": { "arg": "set", "type": "struct line" } } }',
  });
  const { COUNT, ALSO_COUNT, DRAW, GO, line } = binding.exports;
  expect([COUNT, ALSO_COUNT, DRAW, GO].map(({ arg }) => arg)).toEqual(['get', 'get', 'set', 'set']);
  expect([DRAW.type, GO.type]).toEqual([line, line]);
  expect(Object.keys(reasons(binding))).toEqual(['LOCK', 'AFTER_LOCK']);
  await expectAsGcc(
    binding,
    `${header('')}#define MASK 0xff\n#define GO _IOW('p', 1, struct line)`,
  );
});

test('C++ is bound as the C that the driver has', async () => {
  const binding = await bind({
    'a.hpp': `#pragma once
      #include <array>
      #include <cstdint>
      #include <string>
      namespace lamp::v1 {
      using Percent = std::uint16_t;
      constexpr std::size_t kZones = 3;
      enum class Mode : std::uint8_t { Off, On = Off + 4 };
      enum class Colour { Off, Red };
      struct Level {
        Level() : percent(0) {}
        bool isOn() const { return mode == Mode::On; }
        static constexpr int kMost = 100;
        Mode mode = Mode::Off;
        Percent percent{0};
        std::array<std::uint32_t, kZones> zones;
      };
      struct Derived : Level { int more; };
      struct Virtual { virtual void run(); int x; };
      class Lamp {
        public: void dim(std::string name);
        private: static constexpr unsigned kReset = _IO('l', 9), kSteps = 5;
      };
      constexpr auto kDim = _IOW('l', static_cast<int>(Mode::On), Level);
      }
      namespace one { struct Twin { char c; }; }
      namespace two { struct Twin { long l; }; }
      extern "C" { struct Plain { bool flag; Plain *next; }; }
      #define LAMP_GET _IOR('l', 2, lamp::v1::Level)
      #define TWIN _IOR('l', 3, two::Twin)`,
  });
  expect(requestsOf(binding)).toEqual(['kReset', 'kDim', 'LAMP_GET']);
  expect(Object.keys(reasons(binding))).toEqual(
    expect.arrayContaining(['struct Derived', 'struct Virtual', 'struct Twin', 'TWIN']),
  );
  await expectAsGcc(
    binding,
    `typedef unsigned short Percent;
    enum { kZones = 3, Mode_Off = 0, Mode_On = 4, Colour_Off = 0, Colour_Red };
    struct Plain { _Bool flag; void *next; };
    struct Level { unsigned char mode; Percent percent; unsigned zones[3]; };
    #define kReset _IO('l', 9)
    #define kSteps 5
    #define kDim _IOW('l', 4, struct Level)
    #define LAMP_GET _IOR('l', 2, struct Level)`,
  );
});

test('a header that only includes another binds that one, and any other says which to name', async () => {
  expect(requestsOf(await bindHeader('mtd/mtd-user.h', { abis: [hostAbi] }))).toContain(
    'MEMGETINFO',
  );
  const binding = await bind('#include <linux/rtc.h>\nstruct mine { struct rtc_time t; };');
  expect(requestsOf(binding)).toEqual([]);
  expect(summarize(binding).join('\n')).toContain('the requests are in linux/rtc.h');
});

describe('a macro that names a pointer', () => {
  const HEADER = `struct amount { unsigned litres; };
    #define FILL _IOW('v', 1, struct amount *)
    #define LEVEL _IOR('v', 2, int32_t *)
    #define NAME _IOW('v', 3, char *)
    #define RAW _IOW('v', 4, int *)\n`;

  test('takes an address, and the summary says once what to try', async () => {
    const binding = await bind(HEADER);
    expect(binding.exports.FILL.arg).toBe('value');
    expect(summarize(binding).filter((line) => line.includes('--pointer-args pointee'))).toEqual([
      expect.stringMatching(/FILL .* LEVEL, RAW/),
    ]);
  });

  test.each([
    ['the option', {}, { pointerArgs: 'pointee' }],
    ['the key', { pointerArgs: 'pointee' }, {}],
  ])('copies its pointee with %s, under the same number', async (_, keys, options) => {
    const overrides = JSON.stringify({ ...keys, requests: { RAW: { arg: 'value' } } });
    const binding = await bind(
      { 'a.h': HEADER, 'a.overrides.json': overrides },
      { ...options, abis: ['x64', 'arm'] },
    );
    const { FILL, LEVEL, NAME, RAW, amount } = loadOn(printModule(binding, 'cjs', 'a test'), 'arm');
    expect([FILL, LEVEL, NAME, RAW].map(({ arg }) => arg)).toEqual([
      'set',
      'get',
      'value',
      'value',
    ]);
    expect([FILL.type, LEVEL.type.name]).toEqual([amount, 'i32']);
    await expectAsGcc(binding, `#include <stdint.h>\n${HEADER}`);
  });
});

test("a request's hover says what it takes and gives, and its comment stays a comment", async () => {
  const comment = 'Blocks. */ globalThis.attacked = true; /* @ts-ignore';
  const binding = await bind({
    'a.h': "struct job { int id; };\n#define NEXT _IOR('k', 1, struct job)",
    'a.overrides.json': JSON.stringify({ requests: { NEXT: { waits: true, comment } } }),
  });
  const source = printModule(binding, 'cjs', 'a test');
  const [, hover] = /\/\*\*(.*?)\*\/\nexports.NEXT/s.exec(source);
  expect(hover.replace(/\n \*/g, '')).toMatch(
    /Takes no argument, and gives `struct job`. It can sleep .* Blocks/,
  );
  expect(hover).not.toMatch(/\*\/|@/);
});

test('the summary of a header full of harmless things is short, and --verbose has them all', () => {
  const noise = Array.from({ length: 60 }, (_, n) => `#define TEXT${n} "x"\nint call${n}(void);\n`);
  const cwd = project({ 'sizes.h': '#define NR 7' });
  const input = `#include "sizes.h"\n${noise.join('')}#define GO _IO('g', NR)`;
  const { status, stdout, stderr } = devnode(['bindgen', '-'], { cwd, input });
  expect([status, stdout]).toEqual([0, expect.stringContaining("GO = _IO('g', 0x07")]);
  expect(stderr).toMatch(/^Bound 1 request, 0 types and 1 constant. Left out 120 more.*\n$/);
  expect(devnode(['bindgen', '-', '--verbose'], { cwd, input }).stderr).toMatch(
    /call59[^]*TEXT59|TEXT59[^]*call59/,
  );
});
