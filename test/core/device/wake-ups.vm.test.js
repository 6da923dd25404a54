'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { staysPending } = require('../../support/observe');
const { later, openForTest } = require('../../support/terminals');
const { loadModule, unloadModule } = require('../../support/vm-control');

const TUNSETIFF = 0x400454ca;
const IFF_TUN_NO_PI = 0x1001;
/** An ICMP echo request from 192.0.2.2 to 192.0.2.1. */
const PING = Buffer.from('4500001c000000004001f6ddc0000202c00002010800f7ff00000000', 'hex');

test('a driver that has no wait queue until it is set up still wakes a read', async () => {
  loadModule('tun');
  later(() => unloadModule('tun'));
  const tun = await openForTest('/dev/net/tun');
  const request = Buffer.alloc(40);
  request.write('wake0');
  request.writeUInt16LE(IFF_TUN_NO_PI, 16);
  tun.ioctlSync(TUNSETIFF, request);
  fs.writeFileSync('/proc/sys/net/ipv6/conf/wake0/disable_ipv6', '1');
  execFileSync('busybox', ['ifconfig', 'wake0', '192.0.2.1', 'netmask', '255.255.255.0', 'up']);

  const reply = tun.read(100, { timeout: 20_000 });
  expect(await staysPending(reply)).toBe(true);
  fs.writeSync(tun.fd, PING);
  expect([...(await reply).subarray(12, 21)]).toEqual([192, 0, 2, 1, 192, 0, 2, 2, 0]);
});
