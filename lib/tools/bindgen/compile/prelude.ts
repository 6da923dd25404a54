import type { Diagnostic } from './clang';

/**
 * What comes before every header. The annotations must be there from the start: without a
 * definition, `struct s { ... } __packed;` compiles, as a variable of a struct that is not packed.
 */
const PRELUDE = `
#define __user
#define __force
#define __iomem
#define __rcu
#define __percpu
#define __packed __attribute__((packed))
#define __aligned(n) __attribute__((aligned(n)))
#define BIT(n) (1ULL << (n))
#define BIT_ULL(n) (1ULL << (n))
#define GENMASK(high, low) ((~0ULL >> (63 - (high))) & (~0ULL << (low)))
#define GENMASK_ULL(high, low) GENMASK(high, low)
#include <linux/ioctl.h>`;

/** The C library defines these on every machine, and the kernel only on one of that byte order. */
const OTHER_BYTE_ORDERS = ['__BIG_ENDIAN', 'BIG_ENDIAN', '__PDP_ENDIAN', 'PDP_ENDIAN'];

/** The C that goes before a header, with the lines that supply what the header takes for granted. */
export function preludeWith(basics: Iterable<string>): string[] {
  return [PRELUDE, ...basics, ...OTHER_BYTE_ORDERS.map((name) => `#undef ${name}`)];
}

const WORD_BITS = '(__SIZEOF_LONG__ * 8)';
const define = (name: string, value: string | number) => `#define ${name} ${value}`;
const optionIf = (condition: string) => (name: string) =>
  `#if ${condition}\n${define(name, 1)}\n#endif`;

type Supply = readonly [pattern: RegExp, lines: (name: string) => string];

/** Macros of the kernel and the C library whose value follows from the ABI alone. */
const ABI_FACTS: readonly Supply[] = [
  [/^((__)?BITS_PER_LONG|__WORDSIZE|LONG_BIT)$/, (name) => define(name, WORD_BITS)],
  [/^__TIMESIZE$/, (name) => define(name, WORD_BITS)],
  [/^(__)?BITS_PER_LONG_LONG$/, (name) => define(name, 64)],
  [/^BITS_PER_BYTE$/, (name) => define(name, 8)],
  [/^(__)?(LITTLE_ENDIAN|BYTE_ORDER)$/, (name) => define(name, 1234)],
  [/^__LITTLE_ENDIAN_BITFIELD$/, (name) => define(name, '')],
  [/^CONFIG_64BIT$/, optionIf('__SIZEOF_LONG__ == 8')],
  [/^CONFIG_X86$/, optionIf('defined __i386__ || defined __x86_64__')],
  [/^CONFIG_X86_32$/, optionIf('defined __i386__')],
  [/^CONFIG_X86_64$/, optionIf('defined __x86_64__')],
  [/^CONFIG_ARM$/, optionIf('defined __arm__')],
  [/^CONFIG_ARM64$/, optionIf('defined __aarch64__')],
  [/^CONFIG_RISCV$/, optionIf('defined __riscv')],
];

/** `IS_ENABLED(x)` is 1 if x is defined as 1. Pasting then makes a comma, which moves a 1 up. */
const OPTION_TESTS = `#define __devnode_on_1 ,
#define __devnode_second(first, second, ...) second
#define __devnode_pick(...) __devnode_second(__VA_ARGS__)
#define __devnode_is_on(value) __devnode_pick(__devnode_on_##value 1, 0,)`;

const DRM = `#define DRM_IOCTL_BASE 'd'
#define DRM_COMMAND_BASE 0x40
#define DRM_COMMAND_END 0xa0
#define DRM_IO(nr) _IO(DRM_IOCTL_BASE, nr)
${['R', 'W', 'WR'].map((dir) => define(`DRM_IO${dir}(nr, type)`, `_IO${dir}(DRM_IOCTL_BASE, nr, type)`)).join('\n')}`;

const include = (header: string) => () => `#include <${header}>`;

function sizeMacro(name: string): string {
  const shift = 10 * ('KMG'.indexOf(name.slice(-1)) + 1);
  return define(name, `(${parseInt(name.slice(3))}ULL << ${shift})`);
}

const SUPPLIERS: readonly Supply[] = [
  ...ABI_FACTS,
  [/^[us](8|16|32|64)$/, (name) => `#include <linux/types.h>\ntypedef __${name} ${name};`],
  [/^__([us]\d+|[lb]e\d+|aligned_\w+64|kernel_\w+_t|bitwise)$/, include('linux/types.h')],
  [/^__(DECLARE_FLEX_ARRAY|struct_group)$/, include('linux/stddef.h')],
  [/^u?int(\d+|ptr|max)_t$|^U?INT(\d+|PTR)_(MAX|MIN|C)$|^SIZE_MAX$/, include('stdint.h')],
  [/^(size_t|ptrdiff_t|wchar_t|offsetof)$/, include('stddef.h')],
  [/^(bool|true|false)$/, include('stdbool.h')],
  [/^U?(CHAR|SHRT|INT|LONG|LLONG)_(MAX|MIN)$|^CHAR_BIT$/, include('limits.h')],
  [/^(ssize|l?off|time|pid|uid|gid|mode|dev|caddr|u_int\d+)_t$/, include('sys/types.h')],
  [/^u_?(short|int|long)$|^u_char$/, include('sys/types.h')],
  [/^struct time(val|spec)$/, include('sys/time.h')],
  [/^(struct sockaddr|sa_family_t)$/, include('sys/socket.h')],
  [/^struct termios2$/, include('asm/termbits.h')],
  [/^IFNAMSIZ$/, include('linux/if.h')],
  [/^ETH_ALEN$/, include('linux/if_ether.h')],
  [/_MAJOR$/, include('linux/major.h')],
  [/^BASE_VIDIOC_PRIVATE$/, include('linux/videodev2.h')],
  [/^SIOC(DEV|PROTO)PRIVATE$/, include('linux/sockios.h')],
  [/^(PATH|NAME)_MAX$/, include('linux/limits.h')],
  [/^_(BITULL?|AC)$/, include('linux/const.h')],
  [/^(KERNEL_VERSION|LINUX_VERSION_CODE)$/, include('linux/version.h')],
  [/^SZ_[1-9]\d{0,2}[KMG]?$/, sizeMacro],
  [/^IS_(ENABLED|BUILTIN)$/, (name) => `${OPTION_TESTS}\n#define ${name}(x) __devnode_is_on(x)`],
  [/^DRM_(IO(R|W|WR)?|IOCTL_BASE|COMMAND_(BASE|END))$/, () => DRM],
];

/** Names that compilers define elsewhere: on another system, CPU or byte order, or in the kernel. */
const NEVER_DEFINED = new RegExp(
  `^(${[
    '_+KERNEL_*|__cplusplus|__ASSEMBL(Y|ER)__|__CHECKER__|__EXPORTED_HEADERS__|__STRICT_ANSI__',
    '_*WIN(32|64|NT|DOWS)_*|_MSC_VER|_M_[A-Z\\d]+|__(MINGW|CYGWIN|APPLE|MACH|QNX|sun|DragonFly)\\w*',
    '__\\w+BSD\\w*|_*(BIG|PDP)_ENDIAN\\w*|__(ARM|AARCH64|MIPS)EB__|_+I?LP(32|64)_*|__ARM_\\w+',
    '__(x86_64|amd64|i[3-6]86|arm|aarch64|riscv|mips|powerpc|ppc|PPC|sparc|s390)\\w*',
    '__(alpha|hppa|ia64|m68k|sh|loongarch|xtensa|arch64)__|CONFIG_CPU_BIG_ENDIAN|__USE_TIME_BITS64',
  ].join('|')})$`,
);

/** Whether a macro's value on each ABI is known without any header. */
export const isAbiFact = (name: string): boolean =>
  ABI_FACTS.some(([pattern]) => pattern.test(name));

/** Whether it is known to be right that a name is not defined. */
export const isRightlyUndefined = (name: string): boolean =>
  NEVER_DEFINED.test(name) || isAbiFact(name);

const MISSING_NAME =
  /(?:unknown type name|undeclared identifier|incomplete (?:element )?type|undeclared function) '(?:(?:const|volatile) )*([\w ]*\w)[^']*'(?: \(aka '((?:struct|union|enum) \w+)'\))?/;

/** The name that an error says is not defined. */
export function missingName({ message }: Diagnostic): string | undefined {
  const [, name, behind] = MISSING_NAME.exec(message) ?? [];
  return behind ?? name;
}

/** The lines that define those of some names which are well known. */
export function basicsFor(names: readonly string[]): string[] {
  return names.flatMap(
    (name) => SUPPLIERS.find(([pattern]) => pattern.test(name))?.[1](name) ?? [],
  );
}
