#include "faults.h"

#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <mutex>
#include <string_view>
#include <utility>

namespace devnode {

// A signal handler can take no lock, so ranges are reused and never freed.
struct ExposedPages::Range {
  std::atomic<uint8_t*> start{nullptr};
  std::atomic<size_t> size{0};
  std::atomic<bool> has_faulted{false};
  Range* next = nullptr;
  Range* next_unused = nullptr;
};

namespace {

using Range = ExposedPages::Range;

std::atomic<Range*> ranges{nullptr};
std::mutex unused_mutex;
Range* unused = nullptr;
thread_local sigjmp_buf* volatile recovery = nullptr;
struct sigaction previous_bus, previous_segv;

bool MapZeroes(uint8_t* start, size_t size) {
  constexpr int kFlags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
  return mmap(start, size, PROT_READ | PROT_WRITE, kFlags, -1, 0) != MAP_FAILED;
}

bool MapCopy(uint8_t* start, size_t size) {
  void* const copy =
      mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (copy == MAP_FAILED) return false;
  std::memcpy(copy, start, size);
  if (mremap(copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, start) != MAP_FAILED) return true;
  munmap(copy, size);
  return false;
}

// Each replacement splits the kernel's mapping, and a process may have only 65,530 by default. So a
// range is replaced in at most this many parts, of one page or more.
constexpr size_t kMostParts = 256;

void Complain(std::string_view message) {
  [[maybe_unused]] const ssize_t count = write(STDERR_FILENO, message.data(), message.size());
}

bool Repair(const siginfo_t& fault) {
  for (Range* range = ranges; range != nullptr; range = range->next) {
    uint8_t* const start = range->start;
    const size_t size = range->size;
    const size_t offset =
        reinterpret_cast<uintptr_t>(fault.si_addr) - reinterpret_cast<uintptr_t>(start);
    if (offset >= size || range->start != start) continue;
    // The device is still there. Zeroes in its place would swallow every later write to it.
    if (fault.si_signo == SIGBUS && fault.si_code == BUS_ADRALN) {
      Complain(
          "devnode: an unaligned access to device memory through a view. "
          "Use the mapping's read and write methods.\n");
      return false;
    }
    range->has_faulted = true;
    const size_t part_size = (size / kMostParts / PageSize() + 1) * PageSize();
    const size_t part = offset / part_size * part_size;
    const size_t end = std::min(part + part_size, size);
    // The pages before one that is gone may still be there, as when a file was cut short.
    const size_t page = offset / PageSize() * PageSize();
    const bool is_replaced = fault.si_signo == SIGBUS ? MapZeroes(start + page, end - page)
                                                      : MapCopy(start + part, end - part);
    // Some drivers do not let their mapping be split.
    return is_replaced || MapZeroes(start, size);
  }
  return false;
}

void OnFault(int signal, siginfo_t* info, void* context) {
  if (info->si_code > 0) {
    const int error = errno;
    if (signal == SIGBUS && recovery != nullptr) siglongjmp(*recovery, 1);
    const bool is_repaired = Repair(*info);
    errno = error;
    if (is_repaired) return;
  }
  const struct sigaction& previous = signal == SIGBUS ? previous_bus : previous_segv;
  if ((previous.sa_flags & SA_SIGINFO) != 0) {
    previous.sa_sigaction(signal, info, context);
  } else if (previous.sa_handler == SIG_DFL) {
    sigaction(signal, &previous, nullptr);
    raise(signal);
  } else if (previous.sa_handler != SIG_IGN) {
    previous.sa_handler(signal);
  }
}

template <int kSignal>
void Catch() {
  [[maybe_unused]] static const int installed = [] {
    PageSize();  // Its first call takes a lock.
    struct sigaction action = {};
    action.sa_sigaction = OnFault;
    action.sa_flags = SA_SIGINFO | SA_NODEFER | (kSignal == SIGSEGV ? SA_ONSTACK : 0);
    return sigaction(kSignal, &action, kSignal == SIGBUS ? &previous_bus : &previous_segv);
  }();
}

Range& Register(const Pages& pages) {
  const std::lock_guard lock(unused_mutex);
  Range* range = unused;
  if (range != nullptr) {
    unused = range->next_unused;
  } else {
    range = std::make_unique<Range>().release();
    range->next = ranges;
    ranges = range;
  }
  range->has_faulted = false;
  range->start = pages.data();
  range->size = pages.size();
  return *range;
}

}  // namespace

bool TryAccess(void (*access)(void*), void* argument) {
  Catch<SIGBUS>();
  sigjmp_buf landing;
  if (sigsetjmp(landing, 0) != 0) {
    recovery = nullptr;
    return false;
  }
  recovery = &landing;
  access(argument);
  recovery = nullptr;
  return true;
}

ExposedPages::ExposedPages(std::shared_ptr<Pages> pages, bool writable)
    : pages_(std::move(pages)), range_(Register(*pages_)) {
  Catch<SIGBUS>();
  if (!writable) Catch<SIGSEGV>();
}

ExposedPages::~ExposedPages() {
  range_.size = 0;
  range_.start = nullptr;
  const std::lock_guard lock(unused_mutex);
  range_.next_unused = std::exchange(unused, &range_);
}

bool ExposedPages::has_faulted() const { return range_.has_faulted; }

void ExposedPages::Blank() { MapZeroes(pages_->data(), pages_->size()); }

}  // namespace devnode
