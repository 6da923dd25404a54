// Where each subcommand is declared. A command.ts only declares, and its actions load the code that
// does the work.

import type { Command } from 'commander';

type Declare = (program: Command) => void;

/** The names that each function declares, in the order of the help. */
const SUBCOMMANDS: [names: string, load: () => Declare][] = [
  ['ioctl', () => require('./ioctl/command').addIoctl],
  ['decode encode describe', () => require('./requests/command').addRequests],
  ['list watch wait info', () => require('./devices/command').addDevices],
  ['doctor pins', () => require('./doctor/command').addDoctor],
  ['read write', () => require('./transfers/command').addTransfers],
  ['serial', () => require('./serial/command').addSerial],
  ['spi', () => require('./spi/command').addSpi],
  ['i2c', () => require('./i2c/command').addI2c],
  ['gpio', () => require('./gpio/command').addGpio],
  ['can', () => require('./can/command').addCan],
  ['pwm', () => require('./pwm/command').addPwm],
  ['input', () => require('./input/command').addInput],
  ['video', () => require('./video/command').addVideo],
  ['bindgen', () => require('./bindgen/command').addBindgen],
  ['vm', () => require('./vm/command').addVm],
  // It has no name here, since it describes all the others.
  ['', () => require('./completion/command').addCompletion],
];

/** Declares the subcommand that is about to run. The help and a misspelt name need them all. */
export function addSubcommands(program: Command, name: string | undefined): void {
  if (name === '--version') return;
  const wanted = SUBCOMMANDS.find(([names]) => name && names.split(' ').includes(name));
  for (const [, load] of wanted ? [wanted] : SUBCOMMANDS) load()(program);
}
