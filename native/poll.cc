// Asking what a file is ready for, and being told when that changes.

#include "arguments.h"

namespace devnode {
namespace {

// poll(descriptor, events) returns the events that are ready.
Napi::Value Poll(const Arguments& args) {
  return args.Result(PollFile(args.Fd(0), args.Integer(1, INT16_MAX)));
}

// watch(descriptor, events)
Napi::Value Watch(const Arguments& args) {
  return args.Result(
      args.context.reactor.Watch(args.Integer(0), args.Fd(0), args.Integer(1, INT16_MAX)));
}

// watchOnThread(descriptor, place), which has to be the descriptor's only job.
Napi::Value WatchOnThread(const Arguments& args) {
  const std::shared_ptr<Descriptor>& descriptor = args.DescriptorAt(0);
  if (descriptor.use_count() > 1) args.Refuse(0, "idle");
  auto work = [id = args.Integer(0), thread = args.context.GetPollThread()](Job& job,
                                                                            BounceBuffer&) mutable {
    job.descriptor->watch.reset();
    auto watch = std::make_unique<PollThread::Watch>(std::move(thread), id, job.fd());
    const int ready = watch->Poll(0);
    if (ready >= 0) job.descriptor->watch = std::move(watch);
    return ready;
  };
  return args.Start(args.PlaceAt(1), descriptor, {}, std::move(work));
}

// startPoll(descriptor, events, place)
Napi::Value StartPoll(const Arguments& args) {
  const auto work = [events = args.Integer(1, INT16_MAX)](Job& job, BounceBuffer&) {
    return job.descriptor->watch ? job.descriptor->watch->Poll(events) : -EPERM;
  };
  return args.Start(args.PlaceAt(2), args.DescriptorAt(0), {}, work);
}

}  // namespace

void AddPoll(Exports& exports) {
  exports.Add<Poll>("poll");
  exports.Add<Watch>("watch");
  exports.Add<WatchOnThread>("watchOnThread");
  exports.Add<StartPoll>("startPoll");
}

}  // namespace devnode
