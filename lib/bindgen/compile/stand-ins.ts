// Small headers that take the place of ones that the machine does not have.

/** The `asm/` headers that are the kernel's `asm-generic/` ones on all five ABIs. */
const GENERIC = ['errno', 'ioctl', 'poll', 'socket', 'sockios', 'termbits', 'termios', 'types'];

/** Headers that a driver's header includes for the sake of its users, and takes little from. */
const LIBC_BASICS = [
  'assert',
  'ctype',
  'errno',
  'fcntl',
  'stdio',
  'stdlib',
  'string',
  'unistd',
  'sys/mman',
  'sys/stat',
];

const POSIX_TYPES = `
#define __kernel_old_uid_t __kernel_old_uid_t
#if defined(__riscv)
typedef unsigned int __kernel_old_uid_t, __kernel_old_gid_t;
#else
typedef unsigned short __kernel_old_uid_t, __kernel_old_gid_t;
#endif
#if defined(__i386__) || defined(__arm__)
typedef unsigned short __kernel_mode_t, __kernel_ipc_pid_t, __kernel_old_dev_t;
typedef unsigned short __kernel_uid_t, __kernel_gid_t;
#define __kernel_mode_t __kernel_mode_t
#define __kernel_ipc_pid_t __kernel_ipc_pid_t
#define __kernel_old_dev_t __kernel_old_dev_t
#define __kernel_uid_t __kernel_uid_t
#elif defined(__x86_64__)
typedef unsigned long __kernel_old_dev_t;
#define __kernel_old_dev_t __kernel_old_dev_t
#endif
#include <asm-generic/posix_types.h>`;

const SYS_TYPES = `
#include <stddef.h>
#include <stdint.h>
typedef long ssize_t, off_t, time_t, suseconds_t, clock_t;
typedef int pid_t, key_t, clockid_t;
typedef unsigned int uid_t, gid_t, mode_t, uint, u_int, u_int32_t;
typedef unsigned char u_char, u_int8_t;
typedef unsigned short ushort, u_short, u_int16_t;
typedef unsigned long ulong, u_long, ino_t;
typedef long long loff_t;
typedef unsigned long long dev_t, u_int64_t;
typedef char *caddr_t;`;

const TIME = `
#include <sys/types.h>
struct timeval { time_t tv_sec; suseconds_t tv_usec; };
struct timespec { time_t tv_sec; long tv_nsec; };`;

const SYS_SOCKET = `
#include <sys/time.h>
#include <asm/socket.h>
typedef unsigned short sa_family_t;
typedef unsigned int socklen_t;
struct sockaddr { sa_family_t sa_family; char sa_data[14]; };`;

/**
 * The parts of `asm/` and of the C library that an ordinary driver header needs, for an ABI whose
 * own are not installed. With `-ffreestanding`, clang supplies stdint.h, stddef.h and limits.h.
 */
export const ABI_STAND_INS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(
    GENERIC.map((name) => [`asm/${name}.h`, `#include <asm-generic/${name}.h>`]),
  ),
  ...Object.fromEntries(LIBC_BASICS.map((name) => [`${name}.h`, '#include <sys/types.h>'])),
  'asm/bitsperlong.h':
    '#define __BITS_PER_LONG (__SIZEOF_LONG__ * 8)\n#include <asm-generic/bitsperlong.h>',
  'asm/byteorder.h': '#include <linux/byteorder/little_endian.h>',
  'asm/ioctls.h':
    '#ifdef __arm__\n#define FIOQSIZE 0x545E\n#endif\n#include <asm-generic/ioctls.h>',
  'asm/posix_types.h': POSIX_TYPES,
  'asm/swab.h': '',
  'endian.h':
    '#define __LITTLE_ENDIAN 1234\n#define __BIG_ENDIAN 4321\n#define __BYTE_ORDER 1234\n' +
    '#define LITTLE_ENDIAN 1234\n#define BIG_ENDIAN 4321\n#define BYTE_ORDER 1234',
  'inttypes.h': '#include <stdint.h>',
  'sys/ioctl.h':
    '#include <asm/ioctls.h>\n' +
    'struct winsize { unsigned short ws_row, ws_col, ws_xpixel, ws_ypixel; };',
  'sys/socket.h': SYS_SOCKET,
  'sys/time.h': TIME,
  'sys/types.h': `#include <endian.h>${SYS_TYPES}`,
  'time.h': '#include <sys/time.h>',
};

/** Kernel-only headers that a driver's header includes for what the prelude defines anyway. */
export const KERNEL_STAND_INS: Readonly<Record<string, string>> = {
  'linux/bitops.h': '',
  'linux/bits.h': '',
  'linux/compiler.h': '',
  'linux/compiler_types.h': '',
};
