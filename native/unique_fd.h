#pragma once

#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <utility>

namespace devnode {

// A system call's result the way the kernel gave it: negative errno for a failure.
inline int64_t OrErrno(int64_t result) { return result < 0 ? -errno : result; }

// Owns a file descriptor, and is the only place that closes one.
class UniqueFd {
 public:
  UniqueFd() = default;
  explicit UniqueFd(int fd) : fd_(fd) {}
  UniqueFd(UniqueFd&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  UniqueFd& operator=(UniqueFd&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~UniqueFd() { Close(); }

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

  // Linux frees the number whatever close(2) says, so it is never repeated and EINTR is no failure.
  int Close() {
    if (fd_ < 0 || close(std::exchange(fd_, -1)) == 0 || errno == EINTR) return 0;
    return -errno;
  }

 private:
  int fd_ = -1;
};

}  // namespace devnode
