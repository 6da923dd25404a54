// The synchronous ioctl that is small and has no pointers, which is most of them. JavaScript
// encodes it in a buffer in the addon's memory, so no argument has to be passed or looked at.

#include "arguments.h"
#include "ioctl_batch.h"

namespace devnode {
namespace {

// lib/core/device/ioctl/shared-buffer.ts has the same layout. It is a batch of one call.
struct SharedBuffer {
  BatchHeader batch;
  CallHeader call;
  uint8_t data[4096 - sizeof(BatchHeader) - sizeof(CallHeader)];
};

// sharedBuffer() returns an ArrayBuffer, or nothing where the runtime forbids external memory.
Napi::Value GetSharedBuffer(const Arguments& args) {
  Bytes& shared = args.context.shared_buffer;
  if (shared.size() == 0)
    std::memset((shared = Bytes(sizeof(SharedBuffer))).data(), 0, sizeof(SharedBuffer));
  napi_value buffer;
  if (napi_create_external_arraybuffer(args.env(), shared.data(), shared.size(), nullptr, nullptr,
                                       &buffer) != napi_ok) {
    napi_get_and_clear_last_exception(args.env(), &buffer);
    return {};
  }
  return {args.env(), buffer};
}

// ioctlShared()
napi_value IoctlShared(napi_env env, napi_callback_info info) {
  void* data;
  if (napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data) != napi_ok) return nullptr;
  Context& context = *static_cast<Context*>(data);
  if (context.shared_buffer.size() > 0) {
    SharedBuffer& shared = *reinterpret_cast<SharedBuffer*>(context.shared_buffer.data());
    const auto* descriptor = context.descriptors.Find(shared.batch.descriptor);
    const uint32_t size = shared.call.argument_size;
    if (descriptor != nullptr && (size == kByValue || size <= sizeof shared.data)) {
      shared.call.data_size = size == kByValue ? 0 : (size + 15) & ~15;
      shared.call.link_count = 0;
      shared.batch.size = offsetof(SharedBuffer, data) + shared.call.data_size;
      const auto mode = (*descriptor)->ModeForIoctl();
      RunBatch(context.shared_buffer.data(), (*descriptor)->fd(), context.bounce, kNeverCancelled);
      return nullptr;
    }
  }
  napi_throw_type_error(env, nullptr, "the shared buffer must hold a call for a live descriptor");
  return nullptr;
}

}  // namespace

void AddSharedBuffer(Exports& exports) {
  exports.Add<GetSharedBuffer>("sharedBuffer");
  exports.AddBare("ioctlShared", IoctlShared);
}

}  // namespace devnode
