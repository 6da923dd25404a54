#include "memory.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <new>

namespace devnode {

size_t PageSize() {
  static const size_t size = sysconf(_SC_PAGESIZE);
  return size;
}

Bytes::Bytes(size_t size) : size_(size) {
  // O_DIRECT transfers are whole sectors, and need memory that is aligned like them.
  const size_t alignment = size > 0 && size % 512 == 0 ? PageSize() : alignof(std::max_align_t);
  void* data = nullptr;
  if (posix_memalign(&data, alignment, size > 0 ? size : 1) != 0) throw std::bad_alloc();
  data_.reset(static_cast<uint8_t*>(data));
}

Bytes::Bytes(Span original) : Bytes(original.size) {
  if (size_ > 0) std::memcpy(data(), original.data, size_);
}

Pages::Pages(size_t size, int protection, int fd, int64_t offset) {
  const int flags = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
  void* data = mmap(nullptr, size, protection, flags, fd, offset);
  if (data != MAP_FAILED) data_ = {static_cast<uint8_t*>(data), Unmap{size}};
}

void Pages::Unmap::operator()(uint8_t* data) const { munmap(data, size); }

}  // namespace devnode
