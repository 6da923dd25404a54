#include "context.h"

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

Context& Context::Create(Napi::Function on_ready, Napi::Function on_finished) {
  auto context = std::make_unique<Context>(on_ready, on_finished);
  const Napi::Env env = on_ready.Env();
  if (napi_add_async_cleanup_hook(env, CleanUp, context.get(), nullptr) != napi_ok) {
    throw Napi::Error::New(env);
  }
  return *context.release();
}

Context::Context(Napi::Function on_ready, Napi::Function on_finished)
    : reactor(LoopOf(on_ready.Env()),
              [this](uint32_t id, uint32_t events) { Call(on_ready_, id, events); }),
      workers(std::make_shared<Workers>([this] { uv_async_send(wake_.get()); })),
      env_(on_ready.Env()),
      on_ready_(Napi::Persistent(on_ready)),
      on_finished_(Napi::Persistent(on_finished)),
      resource_(Napi::Persistent(Napi::Object::New(env_))),
      async_context_(env_, "devnode", resource_.Value()) {
  const int error = wake_.Open(this, [this](uv_async_t* handle) {
    return uv_async_init(LoopOf(env_), handle, [](uv_async_t* woken) {
      Context& context = *static_cast<Context*>(woken->data);
      context.Call(context.on_finished_, 0, 0);
    });
  });
  if (error != 0) throw Napi::Error::New(env_, uv_strerror(error));
}

int64_t Context::Start(const std::shared_ptr<Job>& job, Place place) {
  job->id = jobs.Add(job);
  if (place == Place::kInline) {
    const Undisturbed undisturbed;
    job->result = job->work(*job, frame);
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

void Context::KeepLoopAlive(bool alive) { (alive ? uv_ref : uv_unref)(wake_.base()); }

// napi_make_callback runs the promise jobs that the function queued. This uses the C interface
// because a Worker that is being terminated refuses the call, and that is no error.
void Context::Call(const Napi::FunctionReference& function, uint32_t first, uint32_t second) {
  const Napi::HandleScope scope(env_);
  const napi_value arguments[] = {Napi::Number::New(env_, first), Napi::Number::New(env_, second)};
  napi_value result;
  if (napi_make_callback(env_, async_context_, resource_.Value(), function.Value(), 2, arguments,
                         &result) == napi_ok) {
    return;
  }
  bool threw = false;
  napi_is_exception_pending(env_, &threw);
  if (threw && napi_get_and_clear_last_exception(env_, &result) == napi_ok) {
    napi_fatal_exception(env_, result);
  }
}

void Context::CleanUp(napi_async_cleanup_hook_handle hook, void* data) {
  const std::unique_ptr<Context> context(static_cast<Context*>(data));
  context->reactor.Close();
  // Newest first, so that no call in a queue starts after an earlier one was left out.
  const std::map<uint32_t, std::shared_ptr<Job>, std::greater<>> jobs(context->jobs.begin(),
                                                                      context->jobs.end());
  for (const auto& [id, job] : jobs) context->workers->Cancel(*job);
  context->workers->Shutdown(kTeardownMs);
  context->wake_.Close([hook] { napi_remove_async_cleanup_hook(hook); });
}

}  // namespace devnode
