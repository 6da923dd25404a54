// The synchronous ioctl that is small and has no pointers, which is most of them. JavaScript
// encodes it in a window on the addon's memory, so no argument has to be passed or looked at.

#include "arguments.h"
#include "program.h"

namespace devnode {
namespace {

// lib/core/device/ioctl/direct.ts has the same layout. It is a program of one call.
struct Window {
  ProgramHeader program;
  CallHeader call;
  uint8_t data[4096 - sizeof(ProgramHeader) - sizeof(CallHeader)];
};

// openWindow() gives an ArrayBuffer, or nothing where the runtime forbids external memory.
Napi::Value OpenWindow(const Arguments& args) {
  Bytes& window = args.context.window;
  if (window.size() == 0) std::memset((window = Bytes(sizeof(Window))).data(), 0, sizeof(Window));
  napi_value buffer;
  if (napi_create_external_arraybuffer(args.env(), window.data(), window.size(), nullptr, nullptr,
                                       &buffer) != napi_ok) {
    napi_get_and_clear_last_exception(args.env(), &buffer);
    return {};
  }
  return {args.env(), buffer};
}

// ioctlDirect()
napi_value IoctlDirect(napi_env env, napi_callback_info info) {
  void* data;
  if (napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data) != napi_ok) return nullptr;
  Context& context = *static_cast<Context*>(data);
  if (context.window.size() > 0) {
    Window& window = *reinterpret_cast<Window*>(context.window.data());
    const auto* descriptor = context.descriptors.Find(window.program.descriptor);
    const uint32_t size = window.call.argument_size;
    if (descriptor != nullptr && (size == kByValue || size <= sizeof window.data)) {
      window.call.data_size = size == kByValue ? 0 : (size + 15) & ~15;
      window.call.link_count = 0;
      window.program.size = offsetof(Window, data) + window.call.data_size;
      const auto lease = (*descriptor)->LeaseIfContested();
      RunProgram(context.window.data(), (*descriptor)->fd(), context.frame, kNeverCancelled);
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
