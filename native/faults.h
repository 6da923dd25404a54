#pragma once

#include "memory.h"

namespace devnode {

// A page whose device was unplugged, or whose file was cut short, raises SIGBUS when it is touched.
// Neither that nor a store to a read-only view may end the process.

// Calls `access(argument)`, and returns false if it touched such a page.
bool TryAccess(void (*access)(void*), void* argument);

// Pages that JavaScript touches directly. While this exists, one that faults is replaced: by zeroes
// if it is gone, and by a private copy if it is read-only. An access that the CPU refuses for its
// alignment cannot be repaired, and ends the process as it would in C.
class ExposedPages {
 public:
  ExposedPages(std::shared_ptr<Pages> pages, bool writable);
  ExposedPages(const ExposedPages&) = delete;
  ExposedPages& operator=(const ExposedPages&) = delete;
  ~ExposedPages();

  // Whether a page has been replaced, and so no longer shows the device.
  bool has_faulted() const;
  // Lets go of the file. Zeroes stay, since another thread may still be reading a view.
  void Blank();

  struct Range;

 private:
  const std::shared_ptr<Pages> pages_;
  Range& range_;
};

}  // namespace devnode
