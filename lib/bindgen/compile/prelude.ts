import type { Diagnostic } from './clang';

/**
 * What comes before every header. The annotations must be there from the start: without a
 * definition, `struct s { ... } __packed;` compiles, as a variable of a struct that is not packed.
 */
export const PRELUDE = `
#define __user
#define __force
#define __iomem
#define __packed __attribute__((packed))
#define __aligned(n) __attribute__((aligned(n)))
#define BIT(n) (1ULL << (n))
#define BIT_ULL(n) (1ULL << (n))
#define GENMASK(high, low) ((~0ULL >> (63 - (high))) & (~0ULL << (low)))
#define GENMASK_ULL(high, low) GENMASK(high, low)
#include <linux/ioctl.h>`;

const SUPPLIERS: readonly (readonly [RegExp, string])[] = [
  [/^__([us]\d+|[lb]e\d+|aligned_\w+64|kernel_\w+_t|bitwise)$/, 'linux/types.h'],
  [/^u?int(\d+|ptr|max)_t$|^U?INT\d+_(MAX|MIN|C)$/, 'stdint.h'],
  [/^(size_t|ptrdiff_t|wchar_t|offsetof)$/, 'stddef.h'],
  [/^(bool|true|false)$/, 'stdbool.h'],
  [/^U?(CHAR|SHRT|INT|LONG|LLONG)_(MAX|MIN)$/, 'limits.h'],
  [/^(ssize|l?off|time|pid|uid|gid|mode|dev|caddr|u_int\d+)_t$/, 'sys/types.h'],
  [/^u_?(short|int|long)$|^u_char$/, 'sys/types.h'],
  [/^struct time(val|spec)$/, 'sys/time.h'],
  [/^(struct sockaddr|sa_family_t)$/, 'sys/socket.h'],
  [/^struct termios2$/, 'asm/termbits.h'],
  [/^IFNAMSIZ$/, 'linux/if.h'],
  [/_MAJOR$/, 'linux/major.h'],
  [/^BASE_VIDIOC_PRIVATE$/, 'linux/videodev2.h'],
  [/^(PATH|NAME)_MAX$/, 'linux/limits.h'],
  [/^_(BITULL?|AC)$/, 'linux/const.h'],
];

const MISSING_NAME =
  /(?:unknown type name|undeclared identifier|incomplete (?:element )?type|undeclared function) '(?:const )?([\w ]+)'/;

/** The lines that declare the basic types which these errors say a header forgot to include. */
export function missingBasics(errors: readonly Diagnostic[]): string[] {
  return errors.flatMap(({ message }) => {
    const name = MISSING_NAME.exec(message)?.[1] ?? '';
    if (/^[us](8|16|32|64)$/.test(name)) {
      return ['#include <linux/types.h>', `typedef __${name} ${name};`];
    }
    const supplier = SUPPLIERS.find(([pattern]) => pattern.test(name));
    return supplier ? [`#include <${supplier[1]}>`] : [];
  });
}
