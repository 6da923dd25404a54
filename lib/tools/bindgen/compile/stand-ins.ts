// Small headers that take the place of ones that the machine does not have.

/** The `asm/` headers that are the kernel's `asm-generic/` ones on all five ABIs. */
const GENERIC = [
  'errno',
  'ioctl',
  'param',
  'poll',
  'socket',
  'sockios',
  'termbits',
  'termios',
  'types',
];

/**
 * Headers that a driver's header includes for the sake of its users, and takes little from. With
 * glibc, only the second kind define `__BIG_ENDIAN` and the other byte orders.
 */
const LIBC_BASICS = [
  'assert',
  'poll',
  'stdio',
  'string',
  'strings',
  'unistd',
  'sys/mman',
  'sys/poll',
];
const LIBC_WITH_BYTE_ORDER = [
  'ctype',
  'pthread',
  'semaphore',
  'signal',
  'stdlib',
  'sys/select',
  'sys/stat',
];

/** The open flags that ARM numbers its own way. */
const FCNTL = `
#if defined(__arm__) || defined(__aarch64__)
#define O_DIRECTORY 040000
#define O_NOFOLLOW 0100000
#define O_DIRECT 0200000
#define O_LARGEFILE 0400000
#endif
#include <asm-generic/fcntl.h>`;

/** glibc makes the fast types a word wide, where clang's own header makes them as small as can be. */
const FAST_TYPES = ['int_fast16_t', 'int_fast32_t', 'uint_fast16_t', 'uint_fast32_t'];
const STDINT = [
  ...FAST_TYPES.map((name) => `#define ${name} __clang_${name}`),
  '#include_next <stdint.h>',
  ...FAST_TYPES.map((name) => `#undef ${name}`),
  '#include <features.h>',
  'typedef __INTPTR_TYPE__ int_fast16_t, int_fast32_t;',
  'typedef __UINTPTR_TYPE__ uint_fast16_t, uint_fast32_t;',
].join('\n');

const FEATURES = `
#define __GLIBC__ 2
#define __WORDSIZE (__SIZEOF_LONG__ * 8)
#define __BEGIN_DECLS
#define __END_DECLS
#define __THROW`;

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
#if _FILE_OFFSET_BITS == 64 && __SIZEOF_LONG__ == 4
typedef long long off_t;
typedef unsigned long long ino_t;
#else
typedef long off_t;
typedef unsigned long ino_t;
#endif
#if _TIME_BITS == 64 && __SIZEOF_LONG__ == 4
typedef long long time_t, suseconds_t;
#else
typedef long time_t, suseconds_t;
#endif
typedef long ssize_t, clock_t;
typedef struct _IO_FILE FILE;
typedef int pid_t, key_t, clockid_t;
typedef unsigned int uid_t, gid_t, mode_t, uint, u_int, u_int32_t;
typedef unsigned char u_char, u_int8_t;
typedef unsigned short ushort, u_short, u_int16_t;
typedef unsigned long ulong, u_long;
typedef long long loff_t;
typedef unsigned long long dev_t, u_int64_t;
typedef char *caddr_t;`;

const TIME = `
#include <sys/types.h>
struct timeval { time_t tv_sec; suseconds_t tv_usec; };
struct timespec { time_t tv_sec; long tv_nsec;
#if _TIME_BITS == 64 && __SIZEOF_LONG__ == 4
int : 32;
#endif
};`;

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
  ...Object.fromEntries(LIBC_BASICS.map((name) => [`${name}.h`, '#include <bits/basics.h>'])),
  ...Object.fromEntries(LIBC_WITH_BYTE_ORDER.map((name) => [`${name}.h`, '#include <sys/time.h>'])),
  'asm/bitsperlong.h':
    '#define __BITS_PER_LONG (__SIZEOF_LONG__ * 8)\n#include <asm-generic/bitsperlong.h>',
  'asm/byteorder.h': '#include <linux/byteorder/little_endian.h>',
  'asm/fcntl.h': FCNTL,
  'asm/ioctls.h':
    '#ifdef __arm__\n#define FIOQSIZE 0x545E\n#endif\n#include <asm-generic/ioctls.h>',
  'asm/posix_types.h': POSIX_TYPES,
  'asm/swab.h': '',
  'bits/basics.h': SYS_TYPES,
  'endian.h':
    '#define __LITTLE_ENDIAN 1234\n#define __BIG_ENDIAN 4321\n#define __BYTE_ORDER 1234\n' +
    '#define LITTLE_ENDIAN 1234\n#define BIG_ENDIAN 4321\n#define BYTE_ORDER 1234',
  'errno.h': '#include <asm/errno.h>',
  'fcntl.h': '#include <sys/time.h>\n#include <asm/fcntl.h>',
  'features.h': FEATURES,
  'inttypes.h': '#include <stdint.h>',
  'stdint.h': STDINT,
  'sys/cdefs.h': '#include <features.h>',
  'sys/ioctl.h':
    '#include <features.h>\n#include <asm/ioctls.h>\n' +
    'struct winsize { unsigned short ws_row, ws_col, ws_xpixel, ws_ypixel; };',
  'sys/socket.h': SYS_SOCKET,
  'sys/time.h': TIME,
  'sys/types.h': '#include <endian.h>\n#include <bits/basics.h>',
  'time.h': '#include <sys/time.h>',
};

/** The C headers that C++ has under other names, such as `cstdint`. */
const CPLUSPLUS = [
  'errno',
  'inttypes',
  'limits',
  'stddef',
  'stdint',
  'stdio',
  'stdlib',
  'string',
  'time',
];

/** For every ABI: those, and kernel-only headers that have little but what the prelude defines. */
export const COMMON_STAND_INS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(CPLUSPLUS.map((name) => [`c${name}`, `#include <${name}.h>`])),
  array: '',
  'linux/bitops.h': '',
  'linux/bits.h': '',
  'linux/compiler.h': '',
  'linux/compiler_types.h': '',
};
