#include "descriptor.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <csignal>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <unordered_map>

namespace devnode {

// process.exit() runs no cleanup hook of the main thread, so claims are kept for the whole process.
struct Descriptor::Registry {
  std::mutex mutex;
  std::unordered_map<const Descriptor*, Claims> claims;
};

Descriptor::Registry& Descriptor::registry() {
  // Never destroyed: a detached thread may close a descriptor while the process exits.
  static Registry* const instance = [] {
    auto created = std::make_unique<Registry>();
    std::atexit(UndoAllAtExit);
    std::at_quick_exit(UndoAllAtExit);  // Bun ends with quick_exit.
    return created.release();
  }();
  return *instance;
}

void Descriptor::Claim(bool Claims::*claim) {
  std::lock_guard lock(registry().mutex);
  registry().claims[this].*claim = true;
}

// Whether two fds are one open file. kcmp(2) is often forbidden, so this changes a harmless
// property of the first and looks for it in the second.
static bool IsSameOpenFile(int first, int second) {
  struct stat a, b;
  if (fstat(first, &a) != 0 || fstat(second, &b) != 0) return false;
  const int signal = fcntl(first, F_GETSIG);
  if (a.st_dev != b.st_dev || a.st_ino != b.st_ino || signal != fcntl(second, F_GETSIG))
    return false;
  fcntl(first, F_SETSIG, signal == 0 ? SIGIO : 0);
  const bool is_same = fcntl(second, F_GETSIG) != signal;
  fcntl(first, F_SETSIG, signal);
  return is_same;
}

int Descriptor::SetNonblocking(bool nonblocking) {
  const int flags = fcntl(fd(), F_GETFL);
  if (flags < 0) return -errno;
  std::lock_guard lock(registry().mutex);
  auto& original = registry().claims[this].was_nonblocking;
  if (!original && is_adopted) {
    for (const auto& [other, claims] : registry().claims) {
      if (!original && claims.was_nonblocking && IsSameOpenFile(fd(), other->fd())) {
        original = claims.was_nonblocking;
      }
    }
  }
  if (!original) original = std::make_shared<bool>((flags & O_NONBLOCK) != 0);
  const int wanted = nonblocking ? flags | O_NONBLOCK : flags & ~O_NONBLOCK;
  return wanted == flags ? 0 : OrErrno(fcntl(fd(), F_SETFL, wanted));
}

void Descriptor::OwnLockFile(std::string path) {
  std::lock_guard lock(registry().mutex);
  registry().claims[this].lock_file = std::move(path);
}

void Descriptor::MoveLockFile(const Descriptor& heir) {
  std::lock_guard lock(registry().mutex);
  std::swap(registry().claims[this].lock_file, registry().claims[&heir].lock_file);
}

bool Descriptor::IsOwnedLockFile(const std::string& path) {
  struct stat wanted, owned;
  if (lstat(path.c_str(), &wanted) != 0) return false;
  std::lock_guard lock(registry().mutex);
  for (const auto& [descriptor, claims] : registry().claims) {
    if (claims.lock_file.empty() || lstat(claims.lock_file.c_str(), &owned) != 0) continue;
    if (owned.st_dev == wanted.st_dev && owned.st_ino == wanted.st_ino) return true;
  }
  return false;
}

int Descriptor::Close() {
  if (!fd_) return 0;
  watch.reset();
  std::unique_lock lock(registry().mutex);
  if (const auto entry = registry().claims.find(this); entry != registry().claims.end()) {
    // The entry stays until it is undone, in case the process exits halfway.
    if (entry->second.was_nonblocking.use_count() == 1) RestoreMode(entry->second);
    entry->second.was_nonblocking.reset();
    const Claims claims = entry->second;
    lock.unlock();
    Undo(claims);
    lock.lock();
    registry().claims.erase(this);
  }
  lock.unlock();
  return fd_.Close();
}

void Descriptor::UndoAllAtExit() {
  std::lock_guard lock(registry().mutex);
  for (const auto& [descriptor, claims] : registry().claims) {
    descriptor->RestoreMode(claims);
    descriptor->Undo(claims);
  }
  registry().claims.clear();
}

// Somebody may have removed our lock file and made their own.
static bool NamesThisProcess(const std::string& lock_file) {
  UniqueFd file(open(lock_file.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK));
  // With no fd to spare for reading it, a file that we made is taken to be ours still.
  if (!file) return errno == EMFILE || errno == ENFILE;
  char text[16] = {};
  return read(file.get(), text, sizeof text - 1) > 0 && std::atoi(text) == getpid();
}

void Descriptor::RestoreMode(const Claims& claims) const {
  if (!claims.was_nonblocking || *claims.was_nonblocking) return;
  fcntl(fd(), F_SETFL, fcntl(fd(), F_GETFL) & ~O_NONBLOCK);
}

void Descriptor::Undo(const Claims& claims) const {
  if (claims.tty_exclusive) ioctl(fd(), TIOCNXCL);
  if (claims.flock) flock(fd(), LOCK_UN);
  if (!claims.lock_file.empty() && NamesThisProcess(claims.lock_file)) {
    unlink(claims.lock_file.c_str());
  }
}

}  // namespace devnode
