// mmap, and access to mapped memory that cannot crash the process.

#include <sys/mman.h>

#include <cstring>

#include "arguments.h"

namespace devnode {
namespace {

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

struct Copying {
  uint8_t* mapped;
  Span buffer;
  bool store;
  // In bytes.
  size_t widest;
};

// Each step is the widest access that is aligned and fits, so an aligned 1, 2, 4 or 8 bytes are one
// access. memcpy would not do: device memory faults on its unaligned and overlapping accesses.
void Copy(void* copying) {
  const auto [mapped, buffer, store, widest] = *static_cast<Copying*>(copying);
  using Step = void (*)(uint8_t*, uint8_t*, bool);
  for (size_t done = 0; done < buffer.size;) {
    size_t width = widest;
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

// map(descriptor or undefined, offset, length, writable)
Napi::Value Map(const Arguments& args) {
  const int fd = args[0].IsUndefined() ? -1 : args.Fd(0);
  const int64_t offset = args.Offset(1).value_or(0);
  const size_t length = args.Integer(2);
  const bool writable = args.Boolean(3);
  const size_t lead = static_cast<uint64_t>(offset) % PageSize();
  auto pages = std::make_shared<Pages>(lead + length, writable ? PROT_READ | PROT_WRITE : PROT_READ,
                                       fd, offset - lead);
  if (!*pages) return args.Result(-errno);
  uint8_t* const start = pages->data() + lead;
  return args.Result(
      args.context.mappings.Add({std::move(pages), start, length, writable, {}, {}}));
}

// mappingAddress(mapping)
Napi::Value Address(const Arguments& args) {
  const uint64_t address = reinterpret_cast<uintptr_t>(args.Entry(args.context.mappings, 0).start);
  return Napi::BigInt::New(args.env(), address);
}

// copyMapping(mapping, offset, buffer, store, widest or undefined)
Napi::Value CopyMapping(const Arguments& args) {
  const Mapping& mapping = args.Entry(args.context.mappings, 0);
  const size_t offset = args.Integer(1, mapping.length);
  const Span buffer = args.Buffer(2);
  const bool store = args.Boolean(3);
  const size_t widest = args[4].IsUndefined() ? 8 : args.Integer(4, 8);
  if (widest == 0 || 8 % widest != 0) args.Refuse(4, "1, 2, 4 or 8");
  if (buffer.size > mapping.length - offset) args.Refuse(2, "no longer than the mapping");
  if (store && !mapping.writable) args.Refuse(0, "writable");
  if (mapping.exposed && mapping.exposed->has_faulted()) return args.Result(-EFAULT);
  Copying copying = {mapping.start + offset, buffer, store, widest};
  return args.Result(TryAccess(Copy, &copying) ? 0 : -EFAULT);
}

// viewMapping(mapping) returns an ArrayBuffer on all of it, or nothing where the runtime forbids
// that.
Napi::Value ViewMapping(const Arguments& args) {
  Mapping& mapping = args.Entry(args.context.mappings, 0);
  // A byte stream detaches a buffer that it is given.
  bool is_detached = mapping.view.IsEmpty();
  if (!is_detached) napi_is_detached_arraybuffer(args.env(), mapping.view.Value(), &is_detached);
  if (!is_detached) return mapping.view.Value();
  if (!mapping.exposed) {
    mapping.exposed = std::make_shared<ExposedPages>(mapping.pages, mapping.writable);
  }
  // The address stays taken while the memory has an owner, which a transfer can change, and while
  // the object lives, since a thread of zlib or crypto may be using it when it is detached.
  using Share = std::shared_ptr<ExposedPages>;
  const auto release = [](napi_env, void*, void* share) {
    const std::unique_ptr<Share> released(static_cast<Share*>(share));
  };
  const auto share = [&] { return std::make_unique<Share>(mapping.exposed).release(); };
  napi_value view;
  Share* const first = share();
  if (napi_create_external_arraybuffer(args.env(), mapping.start, mapping.length, release, first,
                                       &view) != napi_ok) {
    release(nullptr, nullptr, first);
    napi_get_and_clear_last_exception(args.env(), &view);
    return {};
  }
  napi_add_finalizer(args.env(), view, nullptr, release, share(), nullptr);
  mapping.view = Napi::Persistent(Napi::Value(args.env(), view));
  return mapping.view.Value();
}

// detachViews(mapping)
Napi::Value DetachViews(const Arguments& args) {
  Mapping& mapping = args.Entry(args.context.mappings, 0);
  if (!mapping.view.IsEmpty()) napi_detach_arraybuffer(args.env(), mapping.view.Value());
  mapping.view.Reset();
  return {};
}

// Has the collector count `size` bytes as garbage until it next runs. A detached buffer weighs
// nothing, so its addresses would otherwise stay taken until a 32-bit process has none left.
void WeighOnCollector(Napi::Env env, size_t size) {
  const auto relieve = [](napi_env env, void* size, void*) {
    int64_t total;
    napi_adjust_external_memory(env, -static_cast<int64_t>(reinterpret_cast<size_t>(size)), &total);
  };
  void* const data = reinterpret_cast<void*>(size);
  if (napi_add_finalizer(env, Napi::Object::New(env), data, relieve, nullptr, nullptr) == napi_ok) {
    int64_t total;
    napi_adjust_external_memory(env, size, &total);
  }
}

// unmap(mapping)
Napi::Value Unmap(const Arguments& args) {
  DetachViews(args);
  if (const Mapping& mapping = args.Entry(args.context.mappings, 0); mapping.exposed) {
    mapping.exposed->Blank();
    WeighOnCollector(args.env(), mapping.length);
  }
  args.context.mappings.Remove(args.Integer(0));
  return {};
}

}  // namespace

void AddMapping(Exports& exports) {
  exports.Add<Map>("map");
  exports.Add<Address>("mappingAddress");
  exports.Add<CopyMapping>("copyMapping");
  exports.Add<ViewMapping>("viewMapping");
  exports.Add<DetachViews>("detachViews");
  exports.Add<Unmap>("unmap");
}

}  // namespace devnode
