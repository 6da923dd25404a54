// Names and descriptions for errno. Drivers return many that libuv has no name for.

#include <cstring>

#include "arguments.h"

namespace devnode {
namespace {

// The kernel's private code for "not supported", which drivers leak to user space.
constexpr int ENOTSUPP = 524;

struct Name {
  int number;
  const char* text;
};

#define N(name) \
  { name, #name }
// clang-format off
constexpr Name kNames[] = {
  N(EPERM), N(ENOENT), N(ESRCH), N(EINTR), N(EIO), N(ENXIO), N(E2BIG), N(ENOEXEC), N(EBADF),
  N(ECHILD), N(EAGAIN), N(ENOMEM), N(EACCES), N(EFAULT), N(ENOTBLK), N(EBUSY), N(EEXIST), N(EXDEV),
  N(ENODEV), N(ENOTDIR), N(EISDIR), N(EINVAL), N(ENFILE), N(EMFILE), N(ENOTTY), N(ETXTBSY),
  N(EFBIG), N(ENOSPC), N(ESPIPE), N(EROFS), N(EMLINK), N(EPIPE), N(EDOM), N(ERANGE), N(EDEADLK),
  N(ENAMETOOLONG), N(ENOLCK), N(ENOSYS), N(ENOTEMPTY), N(ELOOP), N(ENOMSG), N(EIDRM), N(ECHRNG),
  N(EL2NSYNC), N(EL3HLT), N(EL3RST), N(ELNRNG), N(EUNATCH), N(ENOCSI), N(EL2HLT), N(EBADE),
  N(EBADR), N(EXFULL), N(ENOANO), N(EBADRQC), N(EBADSLT), N(EBFONT), N(ENOSTR), N(ENODATA),
  N(ETIME), N(ENOSR), N(ENONET), N(ENOPKG), N(EREMOTE), N(ENOLINK), N(EADV), N(ESRMNT), N(ECOMM),
  N(EPROTO), N(EMULTIHOP), N(EDOTDOT), N(EBADMSG), N(EOVERFLOW), N(ENOTUNIQ), N(EBADFD),
  N(EREMCHG), N(ELIBACC), N(ELIBBAD), N(ELIBSCN), N(ELIBMAX), N(ELIBEXEC), N(EILSEQ), N(ERESTART),
  N(ESTRPIPE), N(EUSERS), N(ENOTSOCK), N(EDESTADDRREQ), N(EMSGSIZE), N(EPROTOTYPE), N(ENOPROTOOPT),
  N(EPROTONOSUPPORT), N(ESOCKTNOSUPPORT), N(ENOTSUP), N(EPFNOSUPPORT), N(EAFNOSUPPORT),
  N(EADDRINUSE), N(EADDRNOTAVAIL), N(ENETDOWN), N(ENETUNREACH), N(ENETRESET), N(ECONNABORTED),
  N(ECONNRESET), N(ENOBUFS), N(EISCONN), N(ENOTCONN), N(ESHUTDOWN), N(ETOOMANYREFS), N(ETIMEDOUT),
  N(ECONNREFUSED), N(EHOSTDOWN), N(EHOSTUNREACH), N(EALREADY), N(EINPROGRESS), N(ESTALE),
  N(EUCLEAN), N(ENOTNAM), N(ENAVAIL), N(EISNAM), N(EREMOTEIO), N(EDQUOT), N(ENOMEDIUM),
  N(EMEDIUMTYPE), N(ECANCELED), N(ENOKEY), N(EKEYEXPIRED), N(EKEYREVOKED), N(EKEYREJECTED),
  N(EOWNERDEAD), N(ENOTRECOVERABLE), N(ERFKILL), N(EHWPOISON), N(ENOTSUPP),
};
// clang-format on
#undef N

// errorName(errno) returns undefined for a number that has none.
Napi::Value ErrorName(const Arguments& args) {
  const int number = args.Integer(0);
  for (const Name& name : kNames) {
    if (name.number == number) return Napi::String::New(args.env(), name.text);
  }
  return {};
}

// errorText(errno)
Napi::Value ErrorText(const Arguments& args) {
  const int number = args.Integer(0);
  return Napi::String::New(args.env(), std::strerror(number == ENOTSUPP ? ENOTSUP : number));
}

}  // namespace

void AddErrors(Exports& exports) {
  exports.Add<ErrorName>("errorName");
  exports.Add<ErrorText>("errorText");
}

}  // namespace devnode
