// The synchronous ioctl that is small and has no pointers, which is most of them. JavaScript
// encodes it straight into a window on a guarded frame, so nothing is copied and nothing is passed.

#include "arguments.h"
#include "program.h"

namespace devnode {
namespace {

// lib/device/ioctl/direct.ts has the same layout. The argument is the last bytes of `data`.
struct Window {
  ProgramHeader program;
  CallHeader call;
  uint8_t data[4096 - sizeof(ProgramHeader) - sizeof(CallHeader)];
};

// openWindow() gives an ArrayBuffer, or nothing where the runtime forbids external memory.
Napi::Value OpenWindow(const Arguments& args) {
  uint8_t* const end = args.context.window.Reserve(sizeof(Window));
  napi_value buffer;
  if (end == nullptr ||
      napi_create_external_arraybuffer(args.env(), end - sizeof(Window), sizeof(Window), nullptr,
                                       nullptr, &buffer) != napi_ok) {
    return {};
  }
  return {args.env(), buffer};
}

// ioctlDirect()
napi_value IoctlDirect(napi_env env, napi_callback_info info) {
  void* data;
  if (napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data) != napi_ok) return nullptr;
  Context& context = *static_cast<Context*>(data);
  if (uint8_t* const end = context.window.end()) {
    Window& window = *reinterpret_cast<Window*>(end - sizeof(Window));
    const auto* descriptor = context.descriptors.Find(window.program.descriptor);
    const uint32_t size = window.call.argument_size;
    if (descriptor != nullptr && (size == kByValue || size <= sizeof window.data)) {
      const uintptr_t argument =
          size == kByValue ? window.call.value : reinterpret_cast<uintptr_t>(end - size);
      const auto lease = (*descriptor)->LeaseIfContested();
      window.program.error = Ioctl((*descriptor)->fd(), window.call, argument);
      return nullptr;
    }
  }
  napi_throw_type_error(env, nullptr, "the window must hold a call for a live descriptor");
  return nullptr;
}

}  // namespace

void AddDirect(Exports& exports) {
  exports.Add<OpenWindow>("openWindow");
  exports.AddBare("ioctlDirect", IoctlDirect);
}

}  // namespace devnode
