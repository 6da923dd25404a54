#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>

namespace devnode {

// The most that one job or one ioctl batch may carry. JavaScript enforces the documented limit,
// which is a little lower.
constexpr size_t kMaxTransferBytes = 17 << 20;

size_t PageSize();

// Memory that somebody else owns.
struct Span {
  uint8_t* data;
  size_t size;
};

// Heap memory that a job owns, so that no other thread ever sees a JavaScript buffer.
class Bytes {
 public:
  Bytes() = default;
  // Not zeroed. Both throw std::bad_alloc.
  explicit Bytes(size_t size);
  explicit Bytes(Span original);

  uint8_t* data() const { return data_.get(); }
  size_t size() const { return size_; }
  Span span() const { return {data(), size_}; }
  void Truncate(size_t size) { size_ = size; }

 private:
  struct Free {
    void operator()(uint8_t* data) const { std::free(data); }
  };
  std::unique_ptr<uint8_t, Free> data_;
  size_t size_ = 0;
};

// Owns pages from mmap(2).
class Pages {
 public:
  Pages() = default;
  // Empty, with errno set, if mmap(2) fails. An `fd` of -1 gives anonymous memory.
  Pages(size_t size, int protection, int fd = -1, int64_t offset = 0);

  uint8_t* data() const { return data_.get(); }
  size_t size() const { return data_ ? data_.get_deleter().size : 0; }
  explicit operator bool() const { return data_ != nullptr; }

 private:
  struct Unmap {
    size_t size;
    void operator()(uint8_t* data) const;
  };
  std::unique_ptr<uint8_t, Unmap> data_{nullptr, Unmap{0}};
};

}  // namespace devnode
