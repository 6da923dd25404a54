'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { openSync } = require('devnode');
const {
  cleanUp,
  failure,
  file,
  json,
  output,
  pty,
  run,
  SAMPLE_MODULE,
  scratch,
} = require('../../support/cli');

afterEach(cleanUp);

const stty = (node, ...args) =>
  execFileSync('stty', ['-F', node, ...args], { encoding: 'utf8' }).trim();
const dryRun = (args, options) =>
  json(['ioctl', '/nowhere', ...args, '--module', SAMPLE_MODULE, '--dry-run'], options);

/** Runs the command, and gives the opens that reached a driver and the ioctls, as strace saw them. */
async function traced(args) {
  const log = path.join(scratch(), 'trace');
  const result = await run(args, {
    through: ['strace', '-f', '-qq', '-e', 'trace=open,openat,ioctl', '-o', log],
  });
  const trace = fs.readFileSync(log, 'utf8');
  const opens = [...trace.matchAll(/"\/proc\/self\/fd\/\d+", (O_\w+)/g)].map(
    ([, access]) => access,
  );
  return { ...result, opens, trace };
}

describe('on a pty', () => {
  test('sets and gets what stty sees', async () => {
    const { path } = pty();
    expect(await output(['ioctl', path, 'TIOCSWINSZ', '{"ws_row":40,"ws_col":120}'])).toBe('');
    expect(stty(path, 'size')).toBe('40 120');
    stty(path, 'rows', '7');
    expect(await output(['ioctl', path, 'TIOCGWINSZ'])).toBe(
      'ws_row: 7\nws_col: 120\nws_xpixel: 0\nws_ypixel: 0\n',
    );
  });

  test('what --json prints restores the settings through standard input', async () => {
    const [from, to] = [pty(), pty()];
    stty(from.path, '9600', 'raw', '-echo', 'intr', '^G');
    const input = await output(['ioctl', from.path, 'TCGETS', '--json']);
    expect(await json(['ioctl', to.path, 'TCSETS', '-'], { input })).toBe(0);
    expect(stty(to.path, '-g')).toBe(stty(from.path, '-g'));
  });

  test('a number takes --hex and --size, and its JSON can be fed back', async () => {
    const [from, to] = [pty(), pty()];
    await output(['ioctl', from.path, '0x5414', '--hex', '0x18, 0x00, 50:00', '--size', '8']);
    expect(stty(from.path, 'size')).toBe('24 80');
    const printed = await output(['ioctl', from.path, '0x5413', '--size', '8', '--json']);
    expect(printed).toBe('"1800500000000000"\n');
    await output(['ioctl', to.path, '0x5414', printed]);
    expect(stty(to.path, 'size')).toBe('24 80');
  });

  test('--status gives the return value too', async () => {
    expect(await json(['ioctl', pty().path, 'FIONREAD', '--status'])).toEqual({
      status: 0,
      value: 0,
    });
  });

  test('a driver that writes past --size gets EFAULT', async () => {
    expect(await failure(1, ['ioctl', pty().path, '0x5401', '--size', '8'])).toContain('EFAULT');
  });

  test('--exclusive names the holder', async () => {
    const { path } = pty();
    const held = openSync(path, { exclusive: true });
    const message = await failure(1, ['ioctl', path, 'TIOCGWINSZ', '--exclusive']);
    held.closeSync();
    expect(message).toMatch(new RegExp(`EBUSY.*pid ${process.pid}`));
  });
});

describe('opening', () => {
  test('a tty is opened read-only even to set, unless --access says otherwise', async () => {
    const args = ['ioctl', pty().path, '0x540b', '--value', '2'];
    const { opens, trace } = await traced(args);
    expect(opens).toEqual(['O_RDONLY']);
    expect(trace).toContain('TCFLSH, TCIOFLUSH');
    expect((await traced([...args, '--access', 'rw'])).opens).toEqual(['O_RDWR']);
  });

  test('a request that may need it gets write access, and one that fails is not repeated', async () => {
    const { status, stderr, opens, trace } = await traced([
      'ioctl',
      file('plain', ''),
      '0xc0086b03',
      '--hex',
      '0100000002000000',
    ]);
    expect({ status, opens }).toEqual({ status: 1, opens: ['O_RDWR'] });
    expect(trace.match(/_IOC\(_IOC_READ\|_IOC_WRITE, 0x6b, 0x3, 0x8\)/g)).toHaveLength(1);
    expect(stderr).toMatch(/ENOTTY.*_IOWR\('k', 3, 8 bytes\)/);
  });

  test('a refused open moves on to less access', async () => {
    // Not even root may write to a program that is running.
    const { stderr, opens } = await traced(['ioctl', process.execPath, '0xeeee']);
    expect(opens).toEqual(['O_RDWR', 'O_RDONLY']);
    expect(stderr).toContain('ENOTTY');
  });

  test.each([
    [['--expect-major', '240'], 1],
    [['--expect-major', '1', '--expect-minor', '5'], 1],
    [['--dry-run'], 0],
  ])('%j opens nothing', async (options, status) => {
    expect(await traced(['ioctl', '/dev/null', 'TIOCGWINSZ', ...options])).toMatchObject({
      status,
      opens: [],
    });
  });
});

describe('the argument', () => {
  test.each([['18446744073709551615'], ['"18446744073709551615"'], ['0xffffffffffffffff']])(
    '%s is exact',
    async (text) => {
      const { bytes } = await dryRun(['SAMPLE_BUMP_PACKED', `{"a":1,"b":${text},"e":-2}`]);
      expect(bytes).toBe('01ffffffffffffffff000000000000fe');
    },
  );

  test('an integer is passed by value or by address, as the request says', async () => {
    expect(await dryRun(['SAMPLE_SET_VALUE', '-1'])).toMatchObject({ value: '-1', bytes: null });
    expect(await dryRun(['SAMPLE_BUMP_U32', '--value', '0x102'])).toMatchObject({
      value: null,
      bytes: '02010000',
    });
  });

  test('--dry-run shows pointees, with their lengths filled in', async () => {
    const { bytes, pointees } = await dryRun(['SAMPLE_SCRAMBLE', '{"data":[1,2,3]}']);
    expect(bytes).toBe('03'.padEnd(32, '0'));
    expect(pointees).toEqual([{ parent: null, offset: 8, bytes: '010203' }]);
  });

  const text = '{\r\n  "label": "é"\r\n}\r\n';
  test.each([
    ['UTF-8 with a BOM', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE with no BOM', Buffer.from(text, 'utf16le').swap16()],
  ])('may be a file in %s', async (_, contents) => {
    const { bytes } = await dryRun(['SAMPLE_SET_CONFIG', '--file', file('config.json', contents)]);
    expect(bytes).toBe('0000000000000000c3a9'.padEnd(48, '0'));
  });

  test('is refused in a code page, which could be any', async () => {
    const input = Buffer.from(text, 'latin1');
    expect(await failure(2, ['ioctl', '/nowhere', 'TIOCSWINSZ', '-'], { input })).toContain(
      'save it as UTF-8',
    );
  });

  // The node does not exist, so status 2 also shows that the argument is checked first.
  test.each([
    [['TIOCGWINSIZE'], 'Did you mean TIOCGWINSZ'],
    [['TIOCSWINSZ'], 'needs an argument'],
    [['TIOCGWINSZ', '{}'], 'takes no argument'],
    [['TIOCSWINSZ', '{"ws_rwo":1}'], "did you mean 'ws_row'?"],
    [['TIOCSWINSZ', '{"ws_row":65536}'], 'ws_row must be an integer from 0 to 65535'],
    [['TIOCSWINSZ', '{\n"ws_row":1,}'], 'line 2, column 12'],
    [['TIOCSWINSZ', '{"ws_row":', '1}'], 'put JSON in quotation marks'],
    [['TIOCSWINSZ', '--file', '/nowhere/a.json'], 'no such file'],
    [['TIOCSWINSZ', '{}', '--hex', '00'], 'Give one of'],
    [['0xc0086b03', '--hex', '0102'], 'needs 8 bytes, not 2'],
    [['0x40046b01'], 'Give --hex, --size or --value'],
    [['0x6b01', '--value', '0x10000000000000000'], 'does not fit'],
  ])('%j is misuse', async (args, message) => {
    expect(await failure(2, ['ioctl', '/nowhere', ...args])).toContain(message);
  });
});
