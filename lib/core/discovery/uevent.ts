// The kernel's hotplug messages: "action@devpath", then KEY=value fields, each ended by a NUL.

/** The arrival or removal of a device that has a node. */
export interface Uevent {
  action: 'add' | 'remove';
  path: string;
  type: 'char' | 'block';
  major: number;
  minor: number;
  subsystem: string;
}

/** The KEY=value fields of a message, or the lines of a `uevent` file. The first of a key counts. */
export function parseProperties(fields: readonly string[]): Map<string, string> {
  const properties = new Map<string, string>();
  for (const field of fields) {
    const at = field.indexOf('=');
    const key = field.slice(0, at);
    if (at > 0 && !properties.has(key)) properties.set(key, field.slice(at + 1));
  }
  return properties;
}

function decimal(text = ''): number | undefined {
  return /^\d{1,7}$/.test(text) ? Number(text) : undefined;
}

/** What a message says, or undefined if it is about anything else or is malformed. */
export function parseUevent(message: Buffer): Uevent | undefined {
  // What follows the last NUL is empty, or a field that was cut short.
  const [header = '', ...fields] = message.toString().split('\0').slice(0, -1);
  const properties = parseProperties(fields);
  const action = properties.get('ACTION');
  if ((action !== 'add' && action !== 'remove') || !header.startsWith(`${action}@/`)) return;
  // `udevadm trigger` makes these up for devices that have neither come nor gone.
  if (properties.has('SYNTH_UUID')) return;

  const [subsystem, name] = [properties.get('SUBSYSTEM'), properties.get('DEVNAME')];
  const [major, minor] = [decimal(properties.get('MAJOR')), decimal(properties.get('MINOR'))];
  if (!subsystem || !name || major === undefined || minor === undefined) return;
  if (name.split('/').some((part) => part === '' || part === '.' || part === '..')) return;
  const type = subsystem === 'block' ? 'block' : 'char';
  return { action, path: `/dev/${name}`, type, major, minor, subsystem };
}
