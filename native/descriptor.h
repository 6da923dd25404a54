#pragma once

#include <string>

#include "blocking_mode.h"
#include "fair_lock.h"
#include "poll_thread.h"

namespace devnode {

// An open file and the claims made through it. It is shared with the jobs that borrow it, and the
// last owner closes it, so no call can reach a reused fd number.
class Descriptor {
 public:
  // What has to be undone although the kernel would not undo it, or not while another process
  // shares the open file.
  struct Claims {
    bool flock = false;
    bool tty_exclusive = false;
    // Whether the file had O_NONBLOCK at first. The descriptors of one open file share this.
    std::shared_ptr<const bool> was_nonblocking;
    std::string lock_file;
  };

  explicit Descriptor(UniqueFd fd) : mode(fd.get()), fd_(std::move(fd)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { Close(); }

  int fd() const { return fd_.get(); }

  // Records a claim, which is then undone at close or at process exit, whichever is first.
  void Claim(bool Claims::*claim);
  // Sets or clears O_NONBLOCK. The last of this process's descriptors for the open file clears it
  // again, unless the file came with it. Returns 0 or negative errno.
  int SetNonblocking(bool nonblocking);
  // Takes over the removal of a lock file.
  void OwnLockFile(std::string path);
  // Passes that duty on.
  void MoveLockFile(const Descriptor& heir);
  // Whether any descriptor of this process has taken that file over.
  static bool IsOwnedLockFile(const std::string& path);

  // Only for the last owner. Returns 0 or negative errno.
  int Close();

  // For an ioctl on the JavaScript thread, which need not take a lock until there has been a
  // transfer.
  std::optional<BlockingMode::ScopedIoctl> ModeForIoctl() {
    if (!mode.is_switched) return std::nullopt;
    return std::optional<BlockingMode::ScopedIoctl>(std::in_place, mode);
  }

  BlockingMode mode;
  // Lets the queue's ioctls and the samplers into the driver one at a time.
  FairLock ioctl_lock;
  // Whether the fd came from the program, so that other descriptors may share its open file.
  bool is_adopted = false;
  // Set if the poll thread watches it, by the first job that borrows it.
  std::unique_ptr<PollThread::Watch> watch;

 private:
  struct Registry;
  static Registry& registry();
  static void UndoAllAtExit();
  void RestoreMode(const Claims& claims) const;
  void Undo(const Claims& claims) const;

  UniqueFd fd_;
};

}  // namespace devnode
