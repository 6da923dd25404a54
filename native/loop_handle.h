#pragma once

#include <uv.h>

#include <functional>
#include <memory>

namespace devnode {

// Owns a libuv handle. libuv closes handles later, so the memory lives until it has done so.
template <typename Handle>
class LoopHandle {
 public:
  LoopHandle() = default;
  LoopHandle(const LoopHandle&) = delete;
  LoopHandle& operator=(const LoopHandle&) = delete;
  ~LoopHandle() { Close(); }

  // Calls `init` with the handle, and returns its result. The handle does not keep the loop alive.
  template <typename Init>
  int Open(void* data, Init init) {
    auto storage = std::make_unique<Storage>();
    if (const int error = init(&storage->handle); error != 0) return error;
    storage_ = std::move(storage);
    base()->data = data;
    uv_unref(base());
    return 0;
  }

  void Close(std::function<void()> on_closed = nullptr) {
    if (!storage_) return;
    storage_->on_closed = std::move(on_closed);
    uv_handle_t* const handle = base();
    handle->data = storage_.release();
    uv_close(handle, [](uv_handle_t* closed) {
      const std::unique_ptr<Storage> storage(static_cast<Storage*>(closed->data));
      if (storage->on_closed) storage->on_closed();
    });
  }

  Handle* get() const { return &storage_->handle; }
  uv_handle_t* base() const { return reinterpret_cast<uv_handle_t*>(get()); }

 private:
  struct Storage {
    Handle handle;
    std::function<void()> on_closed;
  };
  std::unique_ptr<Storage> storage_;
};

}  // namespace devnode
