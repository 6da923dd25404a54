// The library's main job, on a pty that this program makes. `npm start` runs it.

import { DeviceError, defineRequest, open, openPty, struct, u16, u32, u8 } from 'devnode';

const Winsize = struct({ rows: u16, columns: u16, width: u16, height: u16 });
const TIOCGWINSZ = defineRequest(0x5413, { arg: 'get', type: Winsize, name: 'TIOCGWINSZ' });
const TIOCSWINSZ = defineRequest(0x5414, { arg: 'set', type: Winsize, name: 'TIOCSWINSZ' });
const Sample = struct({ channel: u8, value: u32 });

async function refusal(opening: Promise<unknown>): Promise<string> {
  try {
    await opening;
  } catch (error) {
    if (error instanceof DeviceError) return error.message;
    throw error;
  }
  throw new Error('An open that had to be refused went through');
}

const { master, path } = openPty();
await using farEnd = master;
console.log('Made the pty', path);

console.log('\nIdentity');
console.log('  as spidev:', await refusal(open(path, { expect: { major: 153 } })));
await using dev = await open(path, { expect: { type: 'char', subsystem: 'tty' }, exclusive: true });
const { type, major, minor } = dev.stat();
console.log(`  as a tty: opened, ${type} device ${major}:${minor}`);

console.log('\nExclusive access');
for (const { kind, enforced } of dev.guards) {
  console.log(`  holding ${kind} (${enforced ? 'enforced' : 'advisory'})`);
}
console.log('  a second open:', await refusal(open(path, { exclusive: true })));

console.log('\nA typed ioctl');
await dev.ioctl(TIOCSWINSZ, { rows: 40, columns: 120 });
console.log('  set here, and read at the far end:', farEnd.ioctlSync(TIOCGWINSZ));

console.log('\nA round trip');
await dev.setTermios({ c_iflag: 0, c_oflag: 0, c_lflag: 0 });
const sent = await dev.writeStruct(Sample, { channel: 3, value: process.pid });
const request = await farEnd.readStruct(Sample, { timeout: 5000 });
console.log(`  sent ${sent} bytes, and the far end read`, request);
await farEnd.writeStruct(Sample, { ...request, value: request.value + 1 });
console.log('  it answered, and poll says', await dev.poll(['in'], { timeout: 5000 }));
console.log('  read', await dev.readStruct(Sample, { timeout: 5000 }));
