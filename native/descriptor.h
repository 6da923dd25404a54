#pragma once

#include <string>

#include "file_mode.h"
#include "poll_thread.h"
#include "turns.h"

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
    bool nonblocking = false;
    std::string lock_file;
  };

  explicit Descriptor(UniqueFd fd) : fd_(std::move(fd)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { Close(); }

  int fd() const { return fd_.get(); }

  // Records a claim, which is then undone at close or at process exit, whichever is first.
  void Claim(bool Claims::*claim);
  // Takes over the removal of a lock file.
  void OwnLockFile(std::string path);
  // Passes that duty on.
  void MoveLockFile(const Descriptor& heir);
  // Whether any descriptor of this process has taken that file over.
  static bool IsOwnedLockFile(const std::string& path);

  // Only for the last owner. Gives 0 or negative errno.
  int Close();

  // For an ioctl on the JavaScript thread.
  std::optional<FileMode::Lease> LeaseIfContested() {
    if (!mode.is_contested) return std::nullopt;
    return std::optional<FileMode::Lease>(std::in_place, mode, fd(), false);
  }

  FileMode mode;
  Turns turns;
  // Set if the poll thread watches it, by the first job that borrows it.
  std::unique_ptr<PollThread::Watch> watch;

 private:
  struct Registry;
  static Registry& registry();
  static void UndoAllAtExit();
  void Undo(const Claims& claims) const;

  UniqueFd fd_;
};

}  // namespace devnode
