#pragma once

#include <sys/types.h>

#include <mutex>
#include <vector>

namespace devnode {

// O_NONBLOCK belongs to the open file, but on the safe path calls disagree about it: ioctls keep it
// set, and reads and writes need it cleared, as a plain C program has it. A driver looks at the
// flag before it sleeps, so the flag changes only once the calls that need the other mode are
// asleep.
class FileMode {
 public:
  // The mode that one system call needs, from just before it until just after.
  class Lease {
   public:
    // If it is not `blocking`, the call gets the mode that the file has between calls.
    Lease(FileMode& mode, int fd, bool blocking);
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease();

   private:
    friend FileMode;
    FileMode& mode_;
    const int fd_;
    const bool blocking_;
    const pid_t thread_;
    bool has_slept_ = false;
  };

  // Whether any call has asked for blocking mode. Until then, the JavaScript thread, which alone
  // uses this, needs no lease for its own calls.
  bool is_contested = false;

 private:
  void Set(int fd, bool blocking);

  std::mutex mutex_;
  std::vector<Lease*> leases_;
  bool blocking_ = false;
};

}  // namespace devnode
