#include "bounce_buffer.h"

#include <sys/mman.h>

namespace devnode {

uint8_t* BounceBuffer::Grow(size_t size) {
  // A driver may index into its argument without touching what lies between, so the guard is wide.
  constexpr size_t kGuardBytes = 64 << 10;
  const size_t capacity = (size / PageSize() + 1) * PageSize();
  Pages pages(capacity + kGuardBytes, PROT_NONE);
  if (!pages || mprotect(pages.data(), capacity, PROT_READ | PROT_WRITE) != 0) return nullptr;
  pages_ = std::move(pages);
  capacity_ = capacity;
  return end_ = pages_.data() + capacity;
}

}  // namespace devnode
