'use strict';

const Binding = require('devnode/compat/serialport-bindings');
const { rejection } = require('../support/observe');
const { pty, stty } = require('../support/terminals');

test('a binding of serialport 8 opens, moves bytes, cancels its read and opens again', async () => {
  const { master, path } = pty();
  const binding = new Binding({ bindingOptions: { vmin: 3 } });
  await expect(binding.write(Buffer.of(1))).rejects.toThrow('Port is not open');
  await binding.open(path, { baudRate: 9600 });
  await expect(binding.open(path, { baudRate: 9600 })).rejects.toThrow('Already open');
  await binding.update({ baudRate: 19200 });
  expect(stty(path, '-a')).toMatch(/speed 19200 baud[^]* min = 3/);

  await Promise.all([binding.write(Buffer.from('out')), binding.drain(), master.write('in!')]);
  const { buffer, bytesRead } = await binding.read(Buffer.alloc(4, '.'), 1, 3);
  expect([String(await master.read(9)), String(buffer), bytesRead]).toEqual(['out', '.in!', 3]);

  const waiting = rejection(binding.read(buffer, 0, 4));
  await binding.close();
  expect([(await waiting).canceled, binding.isOpen, binding.fd]).toEqual([true, false, null]);
  await binding.open(path, { baudRate: 300 });
  expect(await binding.getBaudRate()).toEqual({ baudRate: 300 });
  await binding.close();
});
