// mmap, and access to mapped memory that cannot crash the process.

#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

#include <cstring>

#include "arguments.h"

namespace devnode {
namespace {

// A page whose device was unplugged, or whose file was cut short, raises SIGBUS when it is touched.
thread_local sigjmp_buf* volatile recovery = nullptr;
struct sigaction previous_action;

void OnBusError(int signal, siginfo_t* info, void* context) {
  if (recovery != nullptr && info->si_code > 0) siglongjmp(*recovery, 1);
  if ((previous_action.sa_flags & SA_SIGINFO) != 0) {
    previous_action.sa_sigaction(signal, info, context);
  } else if (previous_action.sa_handler == SIG_DFL) {
    sigaction(SIGBUS, &previous_action, nullptr);
    raise(SIGBUS);
  } else if (previous_action.sa_handler != SIG_IGN) {
    previous_action.sa_handler(signal);
  }
}

void CatchBusErrors() {
  [[maybe_unused]] static const int installed = [] {
    struct sigaction action = {};
    action.sa_sigaction = OnBusError;
    action.sa_flags = SA_SIGINFO | SA_NODEFER;
    return sigaction(SIGBUS, &action, &previous_action);
  }();
}

template <typename Word>
void Move(uint8_t* mapped, uint8_t* buffer, bool store) {
  volatile Word* const place = reinterpret_cast<volatile Word*>(mapped);
  Word word;
  if (store) {
    std::memcpy(&word, buffer, sizeof word);
    *place = word;
  } else {
    word = *place;
    std::memcpy(buffer, &word, sizeof word);
  }
}

// Each step is the widest access that is aligned and fits, so an aligned 1, 2, 4 or 8 bytes are one
// access. memcpy would not do: device memory faults on its unaligned and overlapping accesses.
__attribute__((noinline)) void Copy(uint8_t* mapped, Span buffer, bool store) {
  using Step = void (*)(uint8_t*, uint8_t*, bool);
  for (size_t done = 0; done < buffer.size;) {
    size_t width = 8;
    while (width > buffer.size - done || reinterpret_cast<uintptr_t>(mapped + done) % width != 0) {
      width /= 2;
    }
    const Step step = width == 8   ? Move<uint64_t>
                      : width == 4 ? Move<uint32_t>
                      : width == 2 ? Move<uint16_t>
                                   : Move<uint8_t>;
    step(mapped + done, buffer.data + done, store);
    done += width;
  }
}

int CopyGuarded(uint8_t* mapped, Span buffer, bool store) {
  sigjmp_buf landing;
  if (sigsetjmp(landing, 0) != 0) {
    recovery = nullptr;
    return -EFAULT;
  }
  recovery = &landing;
  Copy(mapped, buffer, store);
  recovery = nullptr;
  return 0;
}

// map(descriptor or undefined, offset, length, writable)
Napi::Value Map(const Arguments& args) {
  const int fd = args[0].IsUndefined() ? -1 : args.Fd(0);
  const int64_t offset = args.Offset(1).value_or(0);
  const size_t length = args.Integer(2);
  const bool writable = args.Boolean(3);
  const size_t lead = static_cast<uint64_t>(offset) % PageSize();
  Pages pages(lead + length, writable ? PROT_READ | PROT_WRITE : PROT_READ, fd, offset - lead);
  if (!pages) return args.Result(-errno);
  CatchBusErrors();
  uint8_t* const start = pages.data() + lead;
  return args.Result(args.context.mappings.Add({std::move(pages), start, length, writable}));
}

// mappingAddress(mapping)
Napi::Value Address(const Arguments& args) {
  const uint64_t address = reinterpret_cast<uintptr_t>(args.Entry(args.context.mappings, 0).start);
  return Napi::BigInt::New(args.env(), address);
}

// copyMapping(mapping, offset, buffer, store)
Napi::Value CopyMapping(const Arguments& args) {
  const Mapping& mapping = args.Entry(args.context.mappings, 0);
  const size_t offset = args.Integer(1, mapping.length);
  const Span buffer = args.Buffer(2);
  const bool store = args.Boolean(3);
  if (buffer.size > mapping.length - offset) args.Refuse(2, "no longer than the mapping");
  if (store && !mapping.writable) args.Refuse(0, "writable");
  return args.Result(CopyGuarded(mapping.start + offset, buffer, store));
}

// unmap(mapping)
Napi::Value Unmap(const Arguments& args) {
  args.Entry(args.context.mappings, 0);
  args.context.mappings.Remove(args.Integer(0));
  return {};
}

}  // namespace

void AddMapping(Exports& exports) {
  exports.Add<Map>("map");
  exports.Add<Address>("mappingAddress");
  exports.Add<CopyMapping>("copyMapping");
  exports.Add<Unmap>("unmap");
}

}  // namespace devnode
