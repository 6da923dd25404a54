// Terminals: their settings, their exclusive mode, and new ptys.

#include <sys/ioctl.h>

#include "arguments.h"
#include "terminal.h"

namespace devnode {
namespace {

TerminalSettings& SettingsOf(Job& job) {
  return *reinterpret_cast<TerminalSettings*>(job.bytes.data());
}

Bytes SettingsAt(const Arguments& args, size_t index) {
  const Span settings = args.Buffer(index);
  if (settings.size != sizeof(TerminalSettings)) args.Refuse(index, "as long as the settings");
  return Bytes(settings);
}

// getTermios(descriptor, settings, place)
Napi::Value GetTermios(const Arguments& args) {
  return args.Start(
      args.PlaceAt(2), args.DescriptorAt(0), SettingsAt(args, 1), [](Job& job, BounceBuffer&) {
        return job.Retry([&] { return GetTerminalSettings(job.fd(), SettingsOf(job)); });
      });
}

// setTermios(descriptor, settings, when, place)
Napi::Value SetTermios(const Arguments& args) {
  const auto when = static_cast<When>(args.Integer(2, static_cast<uint32_t>(When::kFlush)));
  return args.Start(
      args.PlaceAt(3), args.DescriptorAt(0), SettingsAt(args, 1), [when](Job& job, BounceBuffer&) {
        return job.Retry([&] { return SetTerminalSettings(job.fd(), SettingsOf(job), when); });
      });
}

// isTtyExclusive(descriptor) returns 1, 0 or negative errno.
Napi::Value IsTtyExclusive(const Arguments& args) {
  int exclusive = 0;
  return args.Result(ioctl(args.Fd(0), TIOCGEXCL, &exclusive) != 0 ? -errno : exclusive);
}

// claimTty(descriptor). The flag belongs to the tty, and on a pty it outlives every opener.
Napi::Value ClaimTty(const Arguments& args) {
  Descriptor& descriptor = *args.DescriptorAt(0);
  descriptor.Claim(&Descriptor::Claims::tty_exclusive);
  return args.Result(OrErrno(ioctl(descriptor.fd(), TIOCEXCL)));
}

// unlockPty(master) returns the number of its other end.
Napi::Value UnlockPty(const Arguments& args) {
  const int fd = args.Fd(0);
  int locked = 0;
  unsigned number = 0;
  if (ioctl(fd, TIOCSPTLCK, &locked) != 0 || ioctl(fd, TIOCGPTN, &number) != 0) {
    return args.Result(-errno);
  }
  return args.Result(number);
}

}  // namespace

void AddTermios(Exports& exports) {
  exports.Add<GetTermios>("getTermios");
  exports.Add<SetTermios>("setTermios");
  exports.Add<IsTtyExclusive>("isTtyExclusive");
  exports.Add<ClaimTty>("claimTty");
  exports.Add<UnlockPty>("unlockPty");
}

}  // namespace devnode
