#pragma once

#include <napi.h>

#include "loop_handle.h"

namespace devnode {

// Has a function called on the JavaScript thread, at the request of any other.
class Waker {
 public:
  // With a `loop` it uses libuv, which is quicker. Bun and Deno have only Node-API.
  static std::unique_ptr<Waker> Create(Napi::Env env, uv_loop_t* loop,
                                       std::function<void()> on_woken);
  virtual ~Waker() = default;

  virtual void Wake() = 0;
  virtual void KeepLoopAlive(bool alive) = 0;
  // Nobody may call `Wake` any more. `on_closed` can come later.
  virtual void Close(std::function<void()> on_closed) = 0;
};

}  // namespace devnode
