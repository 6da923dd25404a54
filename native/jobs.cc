// Awaiting, cancelling and collecting the jobs that the other files start.

#include <cstring>

#include "arguments.h"

namespace devnode {
namespace {

// wait(timeoutMs, withReactor) blocks until `takeFinished` has something. If `withReactor` is set,
// it also does the event loop's part for the reactor, whose events then come by `takeFinished` too.
Napi::Value Wait(const Arguments& args) {
  Workers& workers = *args.context.workers;
  const int reactor_fd = args.Boolean(1) ? args.context.reactor.polled_fd() : -1;
  workers.Wait(args.Integer(0), reactor_fd);
  if (reactor_fd >= 0) {
    args.context.reactor.Dispatch(
        0, [&](uint32_t id, uint32_t events) { workers.Report(id, events); });
  }
  return {};
}

// takeFinished(words: Uint8Array over 32-bit words)
Napi::Value TakeFinished(const Arguments& args) {
  const Span ids = args.Buffer(0);
  if (reinterpret_cast<uintptr_t>(ids.data) % sizeof(uint32_t) != 0) args.Refuse(0, "aligned");
  return args.Result(args.context.workers->TakeFinished(reinterpret_cast<uint32_t*>(ids.data),
                                                        ids.size / sizeof(uint32_t)));
}

// cancel(job)
Napi::Value Cancel(const Arguments& args) {
  Job& job = *args.Entry(args.context.jobs, 0);
  return Napi::Boolean::New(args.env(), args.context.workers->Cancel(job));
}

// collect(job, output?)
Napi::Value Collect(const Arguments& args) {
  const std::shared_ptr<Job> job = args.Entry(args.context.jobs, 0);
  if (!job->finished) args.Refuse(0, "a finished job");
  if (!args[1].IsUndefined() && job->bytes.size() > 0) {
    const Span output = args.Buffer(1);
    if (output.size < job->bytes.size()) args.Refuse(1, "as long as the job's output");
    std::memcpy(output.data, job->bytes.data(), job->bytes.size());
  }
  args.context.jobs.Remove(job->id);
  return args.Result(job->opened ? args.context.Adopt(std::move(job->opened)) : job->result);
}

// keepAlive(alive)
Napi::Value KeepAlive(const Arguments& args) {
  args.context.KeepLoopAlive(args.Boolean(0));
  return {};
}

}  // namespace

void AddJobs(Exports& exports) {
  exports.Add<Wait>("wait");
  exports.Add<TakeFinished>("takeFinished");
  exports.Add<Cancel>("cancel");
  exports.Add<Collect>("collect");
  exports.Add<KeepAlive>("keepAlive");
}

}  // namespace devnode
