#pragma once

#include <cstdint>

namespace devnode {

// A terminal's settings as lib/core/backend/kernel/termios.ts reads and writes them. `given` has a
// bit for each field that is to be set, in the order of this struct.
struct TerminalSettings {
  uint32_t given;
  uint32_t iflag, oflag, cflag, lflag, line, ispeed, ospeed;
  uint8_t cc[19];
};

enum class When { kNow, kDrain, kFlush };

// Both return 0, or -1 with errno set.
int GetTerminalSettings(int fd, TerminalSettings& settings);
int SetTerminalSettings(int fd, const TerminalSettings& settings, When when);

}  // namespace devnode
