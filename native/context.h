#pragma once

#include <napi.h>

#include "faults.h"
#include "reactor.h"
#include "table.h"
#include "waker.h"
#include "workers.h"

namespace devnode {

// Memory that JavaScript reads and writes in place: `length` bytes from `start`, inside `pages`.
struct Mapping {
  std::shared_ptr<Pages> pages;
  uint8_t* start;
  size_t length;
  bool writable;
  // From its first view on, and the ArrayBuffer of the views that have not been detached.
  std::shared_ptr<ExposedPages> exposed;
  Napi::Reference<Napi::Value> view;
};

// All that one copy of the library owns in one Node.js environment. A test runner may load several
// copies over one addon, which is why this is not the environment's instance data.
class Context {
 public:
  // The environment's cleanup hook owns the result.
  static Context& Create(Napi::Function on_ready, Napi::Function on_finished, bool has_libuv);
  Context(Napi::Function on_ready, Napi::Function on_finished, uv_loop_t* loop);

  uint32_t Adopt(UniqueFd fd) {
    return descriptors.Add(std::make_shared<Descriptor>(std::move(fd)));
  }

  // Runs or submits a job. Returns its id, or negative errno if it cannot start.
  int64_t Start(const std::shared_ptr<Job>& job, Place place);

  // The one that is running, or else a new one.
  std::shared_ptr<PollThread> GetPollThread();

  void KeepLoopAlive(bool alive) { waker_->KeepLoopAlive(alive); }

  Table<std::shared_ptr<Descriptor>> descriptors;
  Table<std::shared_ptr<Job>> jobs;
  Table<Mapping> mappings;
  BounceBuffer bounce;
  // The batch of direct calls, which JavaScript can see. It never moves.
  Bytes shared_buffer;
  Reactor reactor;
  std::shared_ptr<Workers> workers;

 private:
  // Destroys the context.
  static void CleanUp(void* data, std::function<void()> on_done);
  void Call(const Napi::FunctionReference& function, uint32_t first, uint32_t second);

  const Napi::Env env_;
  const Napi::FunctionReference on_ready_;
  const Napi::FunctionReference on_finished_;
  const std::unique_ptr<Waker> waker_;
  LoopHandle<uv_prepare_t> before_sleep_;
  std::weak_ptr<PollThread> poll_thread_;
};

}  // namespace devnode
