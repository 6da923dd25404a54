// Linked into the prebuilds only. Debian 12's headers call these, and glibc 2.28, musl or the
// libstdc++ of GCC 8 does not have them.

#include <linux/fcntl.h>
#include <stdbool.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

// glibc 2.32. Zero has libstdc++ keep its reference counts atomic, which is always right.
char __libc_single_threaded = 0;

// glibc 2.33. On x64, arm64 and arm, struct stat64 is the kernel's own structure.
#ifndef SYS_fstat64
#define SYS_fstat64 SYS_fstat
#define SYS_fstatat64 SYS_newfstatat
#endif
int fstat64(int fd, void* status) { return syscall(SYS_fstat64, fd, status); }
int lstat64(const char* path, void* status) {
  return syscall(SYS_fstatat64, AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW);
}

// Not in musl. On arm64, libgcc asks with it which atomic instructions the CPU has.
#ifdef __aarch64__
unsigned long __getauxval(unsigned long type) { return getauxval(type); }
#endif

// GCC 11: std::__throw_bad_array_new_length().
void __cxa_throw_bad_array_new_length(void);
void _ZSt28__throw_bad_array_new_lengthv(void) { __cxa_throw_bad_array_new_length(); }

// GCC 9: std::_Sp_make_shared_tag::_S_eq(). It only recognises a tag made by an older compiler's
// code, and the addon shares no std::shared_ptr with any.
bool _ZNSt19_Sp_make_shared_tag5_S_eqERKSt9type_info(const void* type) {
  (void)type;
  return false;
}
