'use strict';

const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SpiDevice } = require('devnode/spi');

const SHORT = { timeout: 50 };

module.exports = {
  async 'I2C registers and messages'({ see, use }) {
    const bus = await use(I2cBus.open(1));
    await see(() => bus.readByte(0x48, 1));
    await see(() => bus.writeWord(0x48, 0xff, 0x1234));
    await see(() => [bus.readWordSync(0x48, 0xff), bus.receiveByteSync(0x48)]);
    await see(() => bus.writeI2cBlock(0x49, 4, Buffer.from('abc')));
    await see(() => bus.readI2cBlock(0x49, 3, 5));
    await see(() => bus.writeBlock(0x49, 16, Buffer.from('xy')));
    await see(() => bus.readBlock(0x49, 16));
    await see(() => bus.processCall(0x49, 32, 7));
    await see(() => bus.readByte(0x2a5, 0, { tenBit: true }));
    await see(() => bus.sendByte(0x48, 9).then(() => bus.read(0x48, 3)));
    const offset = { address: 0x50, write: Buffer.of(0x7f, 0xfe) };
    await see(() => bus.transfer([offset, { address: 0x50, read: 4 }]));
  },

  async 'I2C errors and a scan'({ see, use }) {
    const bus = await use(I2cBus.open(1));
    await see(() => bus.readByte(0x20, 0));
    await see(() => bus.write(0x20, Buffer.of(1)));
    await see(() => bus.writeByte(0x3c, 0, 0));
    await see(() => bus.readByte(0x68, 0));
    await see(() => bus.readByte(0x68, 0, { force: true }));
    await see(() => bus.readBlock(0x48, 0));
    await see(() => bus.readByte(0x48, 0, { pec: true }));
    await see(async () => (await bus.scan()).filter(({ address }) => address > 0x0b));
    await see(() => I2cBus.open(7));
    await see(() => I2cBus.open('/dev/spidev0.0'));
  },

  async 'a held address is busy with 10 bits too'({ see, use }) {
    const bus = await use(I2cBus.open(1));
    await see(() => bus.readByte(0x68, 0, { tenBit: true }));
    await see(() => bus.readByte(0x68, 0, { tenBit: true, force: true }));
  },

  async "the register's number after a block with a wrong count"({ see, use }) {
    const bus = await use(I2cBus.open(1));
    await see(() => bus.readBlock(0x48, 7));
    await see(() => bus.receiveByte(0x48));
  },

  async 'SPI settings and messages'({ see, use }) {
    const spi = await use(SpiDevice.open('/dev/spidev0.0', { mode: 3, speedHz: 500_000 }));
    await see(() => [spi.settings, spi.maxMessageBytes]);
    await see(() => spi.transfer(Buffer.from('abc')));
    await see(() => spi.message([{ tx: Buffer.of(1) }, { tx: Buffer.of(2, 3), rx: 2 }]));
    await see(() => spi.transferSync(Buffer.alloc(4097)));
    await see(() => spi.write(Buffer.alloc(9000), { split: true }));
    await see(() => spi.transfer(Buffer.of(1), { txLanes: 4 }));
    await see(() => spi.configure({ bitsPerWord: 16, lsbFirst: true }).then(() => spi.settings));
    await see(() => spi.configure({ threeWire: true }).then(() => spi.transfer(Buffer.of(1, 2))));
    await spi.close();
    await see(() => use(SpiDevice.open('/dev/spidev0.0')).then(({ settings }) => settings));
  },

  async 'a sampler'({ see, use }) {
    const spi = await use(SpiDevice.open('/dev/spidev0.0'));
    const adc = spi.prepare([{ tx: Buffer.of(1, 2), rx: 2 }]);
    for await (const block of adc.sample({ rateHz: 100, blockSize: 2, count: 5 })) {
      await see(() => [block.count, block.sampleSize, block.dropped, block.data.toString('hex')]);
    }
  },

  async 'GPIO lines'({ see, use, level, drive }) {
    const chip = await use(GpioChip.open({ label: 'devnode-sample' }));
    await see(() => [chip.path, chip.name, chip.lineCount]);
    await see(() => GpioChip.findLine('IN1'));
    await see(() => chip.lineInfo('LED'));
    const options = { direction: 'output', values: [true], consumer: 'test' };
    const led = await use(chip.request(['LED'], options));
    await see(() => [level(0), led.getSync()]);
    await see(() => chip.lineInfo('LED'));
    await see(() => chip.request(['LED']));
    await see(() => chip.request(['TWIN']));
    await see(() => led.configure({ activeLow: true }).then(() => [level(0), led.getSync()]));
    const input = await use(chip.request(['IN2'], { direction: 'input', bias: 'pull-up' }));
    await see(() => input.get());
    drive(5, false);
    await see(() => input.get());
    await see(() => led.close().then(() => chip.lineInfo('LED')));
    await use(chip.request(['LED']));
    await see(() => chip.lineInfo('LED'));
  },

  async "a pull-up outlasts the bias 'as-is'"({ see, use }) {
    const chip = await use(GpioChip.open(0));
    const input = await use(chip.request(['IN2'], { direction: 'input', bias: 'pull-up' }));
    for (const bias of ['as-is', 'disabled', 'as-is']) {
      await see(() => input.configure({ bias }).then(() => input.get()));
    }
  },

  async 'a new pull is an edge by the old settings'({ see, use }) {
    const chip = await use(GpioChip.open(0));
    const input = await use(chip.request(['IN2'], { edge: 'rising', bias: 'pull-down' }));
    const changes = [
      { bias: 'pull-up', edge: 'falling' },
      { bias: 'pull-down', edge: 'falling' },
      { bias: 'pull-up', edge: 'both' },
      { bias: 'pull-down', activeLow: true },
    ];
    for (const change of changes) {
      await input.configure(change);
      await see(async () => (await input.readEvents(SHORT)).map(({ edge }) => edge));
    }
  },

  async 'GPIO edges, with an overflow'({ see, use }) {
    const chip = await use(GpioChip.open(0));
    const led = await use(chip.request(['LED'], { direction: 'output' }));
    const key = await use(chip.request(['BUTTON'], { edge: 'both', eventBufferSize: 4 }));
    const edges = async () =>
      (await key.readEvents()).map(({ offset, edge, dropped }) => [offset, edge, dropped]);
    await see(() => key.readEvents(SHORT));
    const waiting = edges();
    await led.set([true]);
    await see(() => waiting);
    for (let i = 0; i < 7; i++) led.setSync([i % 2]);
    await see(edges);
    await key.configure({ edge: 'rising', activeLow: true });
    for (const value of [true, false]) led.setSync([value]);
    await see(edges);
  },
};
