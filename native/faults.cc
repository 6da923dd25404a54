#include "faults.h"

#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

#include <atomic>
#include <cerrno>
#include <cstring>
#include <mutex>

namespace devnode {

// A signal handler can take no lock, so ranges are reused and never freed.
struct ExposedPages::Range {
  std::atomic<uint8_t*> start{nullptr};
  std::atomic<size_t> size{0};
  std::atomic<bool> has_faulted{false};
  Range* next = nullptr;
};

namespace {

using Range = ExposedPages::Range;

std::atomic<Range*> ranges{nullptr};
thread_local sigjmp_buf* volatile recovery = nullptr;
struct sigaction previous_bus, previous_segv;

bool MapZeroes(uint8_t* start, size_t size) {
  constexpr int kFlags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
  return mmap(start, size, PROT_READ | PROT_WRITE, kFlags, -1, 0) != MAP_FAILED;
}

bool MapCopy(uint8_t* page) {
  const size_t size = PageSize();
  void* const copy =
      mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (copy == MAP_FAILED) return false;
  std::memcpy(copy, page, size);
  return mremap(copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, page) != MAP_FAILED;
}

bool Repair(int signal, uintptr_t address) {
  for (Range* range = ranges; range != nullptr; range = range->next) {
    uint8_t* const start = range->start;
    const size_t size = range->size;
    const size_t offset = address - reinterpret_cast<uintptr_t>(start);
    if (offset >= size || range->start != start) continue;
    range->has_faulted = true;
    uint8_t* const page = start + offset / PageSize() * PageSize();
    // Some drivers do not let their mapping be split.
    return (signal == SIGBUS ? MapZeroes(page, PageSize()) : MapCopy(page)) ||
           MapZeroes(start, size);
  }
  return false;
}

void OnFault(int signal, siginfo_t* info, void* context) {
  if (info->si_code > 0) {
    const int error = errno;
    if (signal == SIGBUS && recovery != nullptr) siglongjmp(*recovery, 1);
    const bool is_repaired = Repair(signal, reinterpret_cast<uintptr_t>(info->si_addr));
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
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  Range* range = ranges;
  while (range != nullptr && range->start != nullptr) range = range->next;
  if (range == nullptr) {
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
}

bool ExposedPages::has_faulted() const { return range_.has_faulted; }

void ExposedPages::Blank() { MapZeroes(pages_->data(), pages_->size()); }

}  // namespace devnode
