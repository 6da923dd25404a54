#pragma once

#include "memory.h"

namespace devnode {

// The memory that the kernel sees during an ioctl. It ends at a page that cannot be accessed, so a
// driver that runs past the argument gets EFAULT. Each thread has one, and reuses it.
class Frame {
 public:
  // The end of at least `size` usable bytes, or null if there is no memory for them.
  uint8_t* Reserve(size_t size) { return size < capacity_ ? end_ : Grow(size); }

  uint8_t* end() const { return end_; }

  // Gives back the memory of an unusually large call.
  void Trim() {
    if (capacity_ > kKeptBytes) *this = Frame();
  }

 private:
  static constexpr size_t kKeptBytes = 1 << 20;

  uint8_t* Grow(size_t size);

  Pages pages_;
  uint8_t* end_ = nullptr;
  size_t capacity_ = 0;
};

}  // namespace devnode
