'use strict';

// A program that plays a CP2112 USB bridge for the kernel's own hid-cp2112, through uhid, until it is
// killed. The bus has one chip, at 0x48, whose every byte is 0x5a.

const fs = require('node:fs');

const EVENT_BYTES = 4380;
const UHID = {
  output: 6,
  getReport: 9,
  getReply: 10,
  create: 11,
  input: 12,
  setReport: 13,
  setReply: 14,
};
const REPORT = { send: 0x12, data: 0x13, ask: 0x15, status: 0x16 };
const [COMPLETE, FAILED, ADDRESS_NACKED] = [2, 3, 0];
const [BUS_USB, VENDOR, PRODUCT, PART_NUMBER] = [3, 0x10c4, 0xea90, 0x0c];
const CHIP = 0x48;

const uhid = fs.openSync('/dev/uhid', 'r+');

function send(type, fill) {
  const event = Buffer.alloc(EVENT_BYTES);
  event.writeUInt32LE(type);
  fill(event.subarray(4));
  fs.writeSync(uhid, event);
}

function sendReport(...bytes) {
  send(UHID.input, (body) => body.set([64, 0, ...bytes]));
}

const inputReport = (id) => [0x85, id, 0x95, 63, 0x09, 1, 0x81, 2];
const descriptor = [
  ...[0x06, 0, 0xff, 0x09, 1, 0xa1, 1, 0x75, 8, 0x15, 0, 0x26, 0xff, 0],
  ...inputReport(REPORT.data),
  ...inputReport(REPORT.status),
  0xc0,
];
send(UHID.create, (body) => {
  body.write('bridge');
  body.writeUInt16LE(descriptor.length, 256);
  body.writeUInt16LE(BUS_USB, 258);
  body.writeUInt32LE(VENDOR, 260);
  body.writeUInt32LE(PRODUCT, 264);
  body.set(descriptor, 276);
});

let address;
for (const event = Buffer.alloc(EVENT_BYTES); fs.readSync(uhid, event);) {
  const [type, body] = [event.readUInt32LE(), event.subarray(4)];
  const id = body.subarray(0, 4);
  if (type === UHID.getReport) {
    send(UHID.getReply, (reply) => reply.set([...id, 0, 0, 64, 0, body[4], PART_NUMBER, 2]));
  } else if (type === UHID.setReport) send(UHID.setReply, (reply) => reply.set(id));
  else if (type !== UHID.output) continue;
  else if (body[0] === REPORT.send) sendReport(REPORT.data, COMPLETE, 1, 0x5a);
  else if (body[0] !== REPORT.ask) address = body[1] >> 1;
  else if (address === CHIP) sendReport(REPORT.status, COMPLETE, 5, 0, 0, 0, 1);
  else sendReport(REPORT.status, FAILED, ADDRESS_NACKED);
}
