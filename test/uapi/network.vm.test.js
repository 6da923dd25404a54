'use strict';

// linux/if_tun and the socket requests, on a tun interface, confirmed by sysfs and busybox.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { Device } = require('devnode');
const owner = require('devnode/uapi/asm/sockios');
const tun = require('devnode/uapi/linux/if_tun');
const net = require('devnode/uapi/linux/sockios');
const { readText, useDevices } = require('../support/stock-drivers');
const { loadModule } = require('../support/vm-control');

const AF_INET = 2;
const ifr_name = 'cat0';
const open = useDevices();
const sysfs = (file) => readText(`/sys/class/net/${ifr_name}/${file}`);
const ip = (...args) => execFileSync('busybox', ['ip', ...args], { encoding: 'utf8' });
const address = (text) => ({
  sa_family: AF_INET,
  sa_data: Buffer.of(0, 0, ...text.split('.').map(Number), ...Array(8).fill(0)),
});

let dev;
let socket;
const get = (request) => socket.ioctlSync(request, { ifr_name });
const set = (request, value) => socket.ioctlSync(request, { ifr_name, ...value });

beforeAll(() => {
  loadModule('tun');
  socket = Device.socket('inet');
});
afterAll(() => socket.close());
beforeEach(() => {
  dev = open('/dev/net/tun');
  dev.ioctlSync(tun.TUNSETIFF, { ifr_name, ifr_flags: tun.IFF_TUN | tun.IFF_NO_PI });
});

test('TUNSETIFF copies a whole ifreq, both ways', () => {
  expect(Number(sysfs('tun_flags'))).toBe(tun.IFF_TUN | tun.IFF_NO_PI);
  expect(dev.ioctlSync(tun.TUNGETIFF).ifr_name).toBe(ifr_name);
  dev.ioctlSync(tun.TUNSETOWNER, 1234);
  expect(sysfs('owner')).toBe('1234');
  const chosen = open('/dev/net/tun').ioctlSync(tun.TUNSETIFF, {
    ifr_name: 'auto%d',
    ifr_flags: tun.IFF_TAP,
  });
  expect([chosen.ifr_name, fs.existsSync('/sys/class/net/auto0')]).toEqual(['auto0', true]);
});

test('flags, MTU, index and metric', () => {
  set(net.SIOCSIFMTU, { ifr_mtu: 1300 });
  const request = get(net.SIOCGIFFLAGS);
  request.ifr_flags |= net.IFF_UP;
  socket.ioctlSync(net.SIOCSIFFLAGS, request);
  expect([sysfs('mtu'), sysfs('flags') & net.IFF_UP, get(net.SIOCGIFMTU).ifr_mtu]).toEqual([
    '1300',
    1,
    1300,
  ]);
  expect(get(net.SIOCGIFINDEX).ifr_ifindex).toBe(Number(sysfs('ifindex')));
  // Linux keeps no metric for an interface.
  expect(socket.ioctlSync(net.SIOCGIFMETRIC, { ifr_name, ifr_metric: 9 }).ifr_metric).toBe(0);
});

test('address, destination, broadcast and mask, and the list of interfaces', () => {
  set(net.SIOCSIFADDR, { ifr_addr: address('192.0.2.1') });
  set(net.SIOCSIFDSTADDR, { ifr_dstaddr: address('192.0.2.2') });
  set(net.SIOCSIFNETMASK, { ifr_netmask: address('255.255.255.0') });
  set(net.SIOCSIFBRDADDR, { ifr_broadaddr: address('192.0.2.255') });
  expect(ip('addr', 'show', ifr_name)).toContain(
    'inet 192.0.2.1 peer 192.0.2.2/24 brd 192.0.2.255',
  );
  expect([
    get(net.SIOCGIFDSTADDR).ifr_dstaddr,
    get(net.SIOCGIFNETMASK).ifr_netmask,
    get(net.SIOCGIFBRDADDR).ifr_broadaddr,
  ]).toEqual(['192.0.2.2', '255.255.255.0', '192.0.2.255'].map(address));
  expect(
    net.sockaddr_in.decode(net.sockaddr.encode(get(net.SIOCGIFADDR).ifr_addr)).sin_addr.s_addr,
  ).toBe(0xc0000201);

  const { ifc_len, ifc_req } = socket.ioctlSync(net.SIOCGIFCONF, { ifc_req: 16 });
  const listed = ifc_req.slice(0, ifc_len / net.ifreq.size);
  expect(listed).toHaveLength(ip('addr').match(/inet /g).length);
  expect(listed.at(-1)).toMatchObject({ ifr_name, ifr_addr: address('192.0.2.1') });
});

test('a route is added and deleted', () => {
  set(net.SIOCSIFFLAGS, { ifr_flags: net.IFF_UP });
  const route = {
    rt_dst: address('198.51.100.0'),
    rt_genmask: address('255.255.255.0'),
    rt_flags: net.RTF_UP,
    rt_metric: 8,
    rt_dev: ifr_name,
  };
  socket.ioctlSync(net.SIOCADDRT, route);
  expect(ip('route')).toMatch(/198\.51\.100\.0\/24 dev cat0 .*metric 7/);
  socket.ioctlSync(net.SIOCDELRT, route);
  expect(ip('route')).not.toContain('198.51.100.0');
});

test("a socket's owner and its queue", () => {
  socket.ioctlSync(owner.FIOSETOWN, process.pid);
  expect([socket.ioctlSync(owner.SIOCGPGRP), socket.ioctlSync(net.SIOCOUTQ)]).toEqual([
    process.pid,
    0,
  ]);
});
