'use strict';

// The recipes for chips and conversations, run as the programs that they are.

const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { binding } = require('devnode/compat/serialport');
const { ServerSerial } = require('modbus-serial');
const { makeProject, saveFiles } = require('../support/doc-examples');
const { closeAll, makePty, stty } = require('../support/serial');

let project, remove;
beforeEach(() => ({ project, remove } = makeProject()));
afterEach(() => closeAll().then(remove));

const save = (name, text) => fs.writeFileSync(path.join(project, name), text);
const node = (...args) => spawnSync(process.execPath, args, { cwd: project, encoding: 'utf8' });

const saveFilesOf = (page) => saveFiles(`docs/${page}`, project);

test("the BME280 driver's package gets the datasheet's temperature over I2C and SPI", () => {
  ['registers.md', 'recipes/sensor-package.md'].forEach(saveFilesOf);
  expect(node('--test', '--test-reporter=tap').stdout).toMatch(/^# pass 2\n# fail 0$/m);
});

test('each sensor behind the mux has its own reading', () => {
  saveFilesOf('recipes/i2c-mux.md');
  save(
    'board.mjs',
    `import { simulate } from 'devnode/testing';
    const bus = simulate().i2c(1);
    const readings = { 0x01: [0xff, 0xc0], 0x02: [0x19, 0x00], 0x20: [0x32, 0x80] };
    let channels;
    bus.chip(0x70).onTransfer((written) => void ([channels] = written));
    bus.chip(0x48).onTransfer(() => readings[channels]);
    await import('./rooms.mjs');`,
  );
  expect(node('board.mjs').stdout).toBe('cellar: -0.25 °C\nkitchen: 25 °C\nattic: 50.5 °C\n');
});

/** Puts modbus-serial's server at the far end of a new port at `link`. Returns what unplugs it. */
async function plugMeter(link, base) {
  const [near, far] = [makePty(), makePty()];
  stty(near.path, 'raw', '-echo');
  const getHoldingRegister = (address) => {
    if (address > 999) throw { modbusErrorCode: 2 };
    return base + address;
  };
  const server = new ServerSerial(
    { getHoldingRegister },
    { path: far.path, binding, unitID: 17, interval: 5 },
  );
  await once(server, 'initialized');
  fs.symlinkSync(near.path, link);
  const join = async (from, to) => {
    for await (const chunk of from.peer) await to.peer.write(chunk);
  };
  // A master would read EIO until the gateway has opened its port.
  const holder = fs.openSync(near.path, fs.constants.O_RDWR | fs.constants.O_NOCTTY);
  const cable = Promise.all([join(near, far), join(far, near)]);
  return async () => {
    fs.rmSync(link);
    await Promise.all([near.peer.close(), far.peer.close(), cable]);
    await new Promise((resolve) => server.close(resolve));
    fs.closeSync(holder);
  };
}

test("the gateway serves a crowd from modbus-serial's server, before and after an unplug", async () => {
  saveFilesOf('recipes/modbus-gateway.md');
  const link = path.join(project, 'port');
  const gateway = spawn(process.execPath, ['gateway.mjs', link, '0'], { cwd: project });
  try {
    const [port] = /\d+/.exec(await once(gateway.stdout, 'data'));
    const get = async (url) => (await fetch(`http://127.0.0.1:${port}/${url}`)).text();
    for (const base of [1000, 2000]) {
      const firsts = [0, 10, 20, 30, 40, 50];
      const replies = Promise.all(firsts.map((first) => get(`17/${first}/2`)));
      const unplug = await plugMeter(link, base);
      expect(await replies).toEqual(firsts.map((first) => `[${base + first},${base + first + 1}]`));
      expect(await get('17/1000/1')).toBe('Modbus exception 2');
      const [[lost]] = await Promise.all([once(gateway.stderr, 'data'), unplug()]);
      expect(String(lost)).toContain('ERR_DEVICE_DISCONNECTED');
    }
  } finally {
    gateway.kill();
  }
});
