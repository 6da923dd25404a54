#pragma once

#include <array>
#include <cstring>

#include "memory.h"

namespace devnode {

// The small calls that have succeeded against the guard page. The kernel copies more slowly next to
// it, so the very same call on the same file may then keep its distance.
class PassedCalls {
 public:
  // `file` is a descriptor's id. Nothing is remembered for 0.
  struct Key {
    uint32_t file;
    uint32_t request;
    Span argument;
  };

  bool Has(const Key& key) const {
    const Entry& entry = entries_[Slot(key)];
    return key.file != 0 && entry.file == key.file && entry.request == key.request &&
           entry.size == key.argument.size &&
           std::memcmp(entry.argument, key.argument.data, entry.size) == 0;
  }

  void Add(const Key& key) {
    Entry& entry = entries_[Slot(key)];
    if (key.argument.size > sizeof entry.argument) return;
    entry = {key.file, key.request, static_cast<uint32_t>(key.argument.size), {}};
    std::memcpy(entry.argument, key.argument.data, entry.size);
  }

 private:
  struct Entry {
    uint32_t file, request, size;
    uint8_t argument[64];
  };
  static constexpr size_t kEntries = 16;
  static size_t Slot(const Key& key) { return (key.file * 5 + key.request) % kEntries; }

  std::array<Entry, kEntries> entries_ = {};
};

// The memory that the kernel sees during an ioctl. It ends at a page that cannot be accessed, so a
// driver that runs past the argument gets EFAULT. Each thread has one, and reuses it.
class BounceBuffer {
 public:
  // The end of at least `size` usable bytes, or null if there is no memory for them.
  uint8_t* Reserve(size_t size) { return size < capacity_ ? end_ : Grow(size); }

  // Frees the memory of an unusually large call.
  void Trim() {
    if (capacity_ > kKeptBytes) *this = BounceBuffer();
  }

  PassedCalls passed;

 private:
  static constexpr size_t kKeptBytes = 1 << 20;

  uint8_t* Grow(size_t size);

  Pages pages_;
  uint8_t* end_ = nullptr;
  size_t capacity_ = 0;
};

}  // namespace devnode
