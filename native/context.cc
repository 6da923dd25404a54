#include "context.h"

#include <sys/syscall.h>

#include <map>

namespace devnode {

// How long teardown waits for interrupted calls to return. A driver in an uninterruptible sleep
// keeps its thread and its fd, which close themselves when it wakes.
constexpr int kTeardownMs = 500;

static uv_loop_t* LoopOf(Napi::Env env) {
  uv_loop_t* loop = nullptr;
  if (napi_get_uv_event_loop(env, &loop) != napi_ok) throw Napi::Error::New(env);
  return loop;
}

Context& Context::Create(Napi::Function on_ready, Napi::Function on_finished, bool has_libuv) {
  const Napi::Env env = on_ready.Env();
  auto context =
      std::make_unique<Context>(on_ready, on_finished, has_libuv ? LoopOf(env) : nullptr);
  // libuv closes a handle in the loop's next turn, which only an asynchronous hook can wait for.
  const auto later = [](napi_async_cleanup_hook_handle hook, void* data) {
    CleanUp(data, [hook] { napi_remove_async_cleanup_hook(hook); });
  };
  const auto at_once = [](void* data) { CleanUp(data, [] {}); };
  const napi_status status = has_libuv
                                 ? napi_add_async_cleanup_hook(env, later, context.get(), nullptr)
                                 : napi_add_env_cleanup_hook(env, at_once, context.get());
  if (status != napi_ok) throw Napi::Error::New(env);
  return *context.release();
}

Context::Context(Napi::Function on_ready, Napi::Function on_finished, uv_loop_t* loop)
    : reactor(loop,
              [this, loop](uint32_t id, uint32_t events) {
                loop != nullptr ? Call(on_ready_, id, events) : workers->Report(id, events);
              }),
      workers(std::make_shared<Workers>([this] { waker_->Wake(); })),
      env_(on_ready.Env()),
      on_ready_(Napi::Persistent(on_ready)),
      on_finished_(Napi::Persistent(on_finished)),
      waker_(Waker::Create(env_, loop, [this] { Call(on_finished_, 0, 0); })) {
  if (loop == nullptr) return;
  before_sleep_.Open(workers.get(),
                     [loop](uv_prepare_t* handle) { return uv_prepare_init(loop, handle); });
  uv_prepare_start(before_sleep_.get(), [](uv_prepare_t* handle) {
    static_cast<Workers*>(handle->data)->AwaitQuickJob();
  });
}

int64_t Context::Start(const std::shared_ptr<Job>& job, Place place) {
  job->id = jobs.Add(job);
  if (place == Place::kInline) {
    const ScopedSignalMask signal_mask;
    job->result = job->work(*job, bounce);
    job->descriptor.reset();
    job->finished = true;
  } else if (const int error = workers->Submit(job, place); error != 0) {
    jobs.Remove(job->id);
    return error;
  }
  return job->id;
}

std::shared_ptr<PollThread> Context::GetPollThread() {
  if (auto running = poll_thread_.lock()) return running;
  const auto created = std::make_shared<PollThread>(
      [workers = workers](uint32_t id, uint32_t events) { workers->Report(id, events); });
  poll_thread_ = created;
  return created;
}

// napi_make_callback runs the promise jobs that the function queued. This uses the C interface
// because a Worker that is being terminated refuses the call, and that is no error. The call
// has no async context, since it serves all devices and belongs to nobody's request.
void Context::Call(const Napi::FunctionReference& function, uint32_t first, uint32_t second) {
  const Napi::HandleScope scope(env_);
  const napi_value arguments[] = {Napi::Number::New(env_, first), Napi::Number::New(env_, second)};
  napi_value result;
  if (napi_make_callback(env_, nullptr, function.Value(), function.Value(), 2, arguments,
                         &result) == napi_ok) {
    return;
  }
  bool threw = false;
  napi_is_exception_pending(env_, &threw);
  if (threw && napi_get_and_clear_last_exception(env_, &result) == napi_ok) {
    napi_fatal_exception(env_, result);
  }
}

void Context::CleanUp(void* data, std::function<void()> on_done) {
  const std::unique_ptr<Context> context(static_cast<Context*>(data));
  context->reactor.Close();
  context->before_sleep_.Close();
  // Newest first, so that no call in a queue starts after an earlier one was left out.
  const std::map<uint32_t, std::shared_ptr<Job>, std::greater<>> jobs(context->jobs.begin(),
                                                                      context->jobs.end());
  for (const auto& [id, job] : jobs) context->workers->Cancel(*job);
  // A terminal's close waits up to 30 s for its output. A Worker leaves that to other threads. The
  // main thread does not, since the process's exit would interrupt them and drop the output.
  if (syscall(SYS_gettid) != getpid()) {
    for (auto& [id, descriptor] : context->descriptors) {
      const auto release = [](Job&, BounceBuffer&) { return 0; };
      context->workers->Submit(std::make_shared<Job>(std::move(descriptor), Bytes(), release),
                               Place::kThread);
    }
  }
  context->workers->Shutdown(kTeardownMs);
  context->waker_->Close(std::move(on_done));
}

}  // namespace devnode
