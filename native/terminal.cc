// The kernel's termios2 carries speeds as numbers. Its header conflicts with the C library's
// <termios.h>, which libuv includes, so it is confined to this file.

#include "terminal.h"

#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <sys/ioctl.h>

#include <cstring>
#include <iterator>

namespace devnode {
namespace {

enum Field { kIflag, kOflag, kCflag, kLflag, kLine, kIspeed, kOspeed, kCc };
static_assert(sizeof(TerminalSettings::cc) == sizeof(termios2::c_cc));

// A standard rate gets its own code, because stty and older drivers do not understand BOTHER.
tcflag_t SpeedCode(uint32_t rate) {
  constexpr uint32_t kLow[] = {0,   50,   75,   110,  134,  150,  200,   300,
                               600, 1200, 1800, 2400, 4800, 9600, 19200, 38400};
  constexpr uint32_t kHigh[] = {57600,   115200,  230400,  460800,  500000,
                                576000,  921600,  1000000, 1152000, 1500000,
                                2000000, 2500000, 3000000, 3500000, 4000000};
  static_assert(B0 + std::size(kLow) - 1 == B38400 && B57600 + std::size(kHigh) - 1 == B4000000);
  for (size_t i = 0; i < std::size(kLow); i++) {
    if (kLow[i] == rate) return B0 + i;
  }
  for (size_t i = 0; i < std::size(kHigh); i++) {
    if (kHigh[i] == rate) return B57600 + i;
  }
  return BOTHER;
}

void Merge(const TerminalSettings& settings, termios2& target) {
  const auto given = [&](Field field) { return (settings.given >> field & 1) != 0; };
  if (given(kIflag)) target.c_iflag = settings.iflag;
  if (given(kOflag)) target.c_oflag = settings.oflag;
  if (given(kCflag)) target.c_cflag = settings.cflag;
  if (given(kLflag)) target.c_lflag = settings.lflag;
  if (given(kLine)) target.c_line = settings.line;
  if (given(kCc)) std::memcpy(target.c_cc, settings.cc, sizeof settings.cc);
  if (given(kOspeed)) target.c_ispeed = target.c_ospeed = settings.ospeed;
  if (given(kIspeed)) target.c_ispeed = settings.ispeed;
  target.c_cflag = (target.c_cflag & ~(CBAUD | CIBAUD)) | SpeedCode(target.c_ospeed);
  if (target.c_ispeed != target.c_ospeed) target.c_cflag |= SpeedCode(target.c_ispeed) << IBSHIFT;
}

}  // namespace

int GetTerminalSettings(int fd, TerminalSettings& settings) {
  termios2 now;
  if (ioctl(fd, TCGETS2, &now) != 0) return -1;
  settings = {0,          now.c_iflag,  now.c_oflag,  now.c_cflag, now.c_lflag,
              now.c_line, now.c_ispeed, now.c_ospeed, {}};
  std::memcpy(settings.cc, now.c_cc, sizeof settings.cc);
  return 0;
}

int SetTerminalSettings(int fd, const TerminalSettings& settings, When when) {
  termios2 target;
  if (ioctl(fd, TCGETS2, &target) != 0) return -1;
  Merge(settings, target);
  return ioctl(fd,
               when == When::kNow     ? TCSETS2
               : when == When::kDrain ? TCSETSW2
                                      : TCSETSF2,
               &target);
}

}  // namespace devnode
