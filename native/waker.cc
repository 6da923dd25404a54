#include "waker.h"

#include <mutex>

namespace devnode {
namespace {

class LibuvWaker : public Waker {
 public:
  LibuvWaker(Napi::Env env, uv_loop_t* loop, std::function<void()> on_woken)
      : on_woken_(std::move(on_woken)) {
    const int error = handle_.Open(this, [loop](uv_async_t* handle) {
      return uv_async_init(loop, handle, [](uv_async_t* woken) {
        static_cast<LibuvWaker*>(woken->data)->on_woken_();
      });
    });
    if (error != 0) throw Napi::Error::New(env, uv_strerror(error));
  }

  void Wake() override { uv_async_send(handle_.get()); }
  void KeepLoopAlive(bool alive) override {
    alive ? uv_ref(handle_.base()) : uv_unref(handle_.base());
  }
  void Close(std::function<void()> on_closed) override { handle_.Close(std::move(on_closed)); }

 private:
  const std::function<void()> on_woken_;
  LoopHandle<uv_async_t> handle_;
};

class NodeApiWaker : public Waker {
 public:
  NodeApiWaker(Napi::Env env, std::function<void()> on_woken) : env_(env) {
    state_->on_woken = std::move(on_woken);
    auto share = std::make_unique<Share>(state_);
    if (napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "devnode"), 0,
                                        1, share.get(), Finalize, state_.get(), OnWoken,
                                        &state_->function) != napi_ok) {
      throw Napi::Error::New(env);
    }
    share.release();
    KeepLoopAlive(false);
  }

  void Wake() override {
    const std::lock_guard lock(state_->mutex);
    if (state_->function == nullptr || std::exchange(state_->is_pending, true)) return;
    if (napi_call_threadsafe_function(state_->function, nullptr, napi_tsfn_nonblocking) !=
        napi_ok) {
      state_->function = nullptr;
    }
  }

  void KeepLoopAlive(bool alive) override {
    const std::lock_guard lock(state_->mutex);
    if (state_->function == nullptr) return;
    (alive ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(env_, state_->function);
  }

  // The function goes with the environment, which may have destroyed it already.
  void Close(std::function<void()> on_closed) override {
    state_->on_woken = nullptr;
    on_closed();
  }

 private:
  // Runtimes disagree on whether the function or the cleanup hook ends first, so both own this.
  struct State {
    std::mutex mutex;
    napi_threadsafe_function function = nullptr;
    bool is_pending = false;
    std::function<void()> on_woken;
  };
  using Share = std::shared_ptr<State>;

  static void OnWoken(napi_env env, napi_value, void* context, void*) {
    if (env == nullptr) return;
    State& state = *static_cast<State*>(context);
    {
      const std::lock_guard lock(state.mutex);
      state.is_pending = false;
    }
    if (state.on_woken) state.on_woken();
  }

  static void Finalize(napi_env, void* data, void*) {
    const std::unique_ptr<Share> share(static_cast<Share*>(data));
    const std::lock_guard lock((*share)->mutex);
    (*share)->function = nullptr;
  }

  const napi_env env_;
  const Share state_ = std::make_shared<State>();
};

}  // namespace

std::unique_ptr<Waker> Waker::Create(Napi::Env env, uv_loop_t* loop,
                                     std::function<void()> on_woken) {
  if (loop == nullptr) return std::make_unique<NodeApiWaker>(env, std::move(on_woken));
  return std::make_unique<LibuvWaker>(env, loop, std::move(on_woken));
}

}  // namespace devnode
