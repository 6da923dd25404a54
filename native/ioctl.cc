// Running ioctl batches, at once, as a job, or again and again.

#include "arguments.h"
#include "ioctl_batch.h"
#include "sampler.h"

namespace devnode {
namespace {

constexpr char kExpected[] = "an ArrayBuffer that holds a batch for a live descriptor";

// The header of the batch in `value`. Null if `value` is no such thing.
BatchHeader* ParseBatch(napi_env env, napi_value value, Span& batch) {
  void* data;
  if (napi_get_arraybuffer_info(env, value, &data, &batch.size) != napi_ok) return nullptr;
  batch.data = static_cast<uint8_t*>(data);
  if (!IsValidBatch(batch)) return nullptr;
  auto* header = static_cast<BatchHeader*>(data);
  batch.size = header->size;
  return header;
}

// The descriptor that the batch in `value` is for, or null.
const std::shared_ptr<Descriptor>* Parse(napi_env env, napi_value value, Context& context,
                                         Span& batch) {
  const BatchHeader* header = ParseBatch(env, value, batch);
  return header == nullptr ? nullptr : context.descriptors.Find(header->descriptor);
}

// ioctl(batch)
napi_value IoctlNow(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value argument;
  void* data;
  if (napi_get_cb_info(env, info, &count, &argument, nullptr, &data) != napi_ok) return nullptr;
  Context& context = *static_cast<Context*>(data);
  Span batch;
  if (const auto* descriptor = Parse(env, argument, context, batch)) {
    const auto mode = (*descriptor)->ModeForIoctl();
    RunBatch(batch.data, (*descriptor)->fd(), context.bounce, kNeverCancelled);
  } else {
    napi_throw_type_error(env, nullptr, kExpected);
  }
  return nullptr;
}

// ioctlOnFd(batch), whose header holds a caller's own fd in the place of a descriptor.
Napi::Value IoctlOnFd(const Arguments& args) {
  Span batch;
  BatchHeader* header = ParseBatch(args.env(), args[0], batch);
  if (header == nullptr) args.Refuse(0, "an ArrayBuffer that holds a batch");
  // The number may mean another file next time, so nothing is remembered of the call.
  const uint32_t fd = std::exchange(header->descriptor, 0);
  RunBatch(batch.data, static_cast<int>(fd), args.context.bounce, kNeverCancelled);
  header->descriptor = fd;
  return Napi::Value();
}

int64_t RunBatchJob(Job& job, BounceBuffer& bounce) {
  {
    FairLock::Ticket ticket(job.descriptor->ioctl_lock);
    if (job.place == Place::kQueue) ticket.Join();
    if (job.place == Place::kQueue ? !ticket.Await(job.cancelled) : job.cancelled.load())
      return kNotStarted;
    const BlockingMode::ScopedIoctl mode(job.descriptor->mode);
    RunBatch(job.bytes.data(), job.fd(), bounce, job.cancelled);
  }
  const int error = reinterpret_cast<const BatchHeader*>(job.bytes.data())->error;
  if (error != 0 && error != -EAGAIN) job.ReportState();
  return 0;
}

// startIoctl(batch, place)
Napi::Value StartIoctl(const Arguments& args) {
  Span batch;
  const auto* descriptor = Parse(args.env(), args[0], args.context, batch);
  if (descriptor == nullptr) args.Refuse(0, kExpected);
  return args.Start(args.PlaceAt(1), *descriptor, Bytes(batch), RunBatchJob);
}

// startSampler(batch, parts, plan). `parts` has an offset in the batch and a size for each part
// of a sample, as 32-bit words. `plan` has the doubles of a SamplePlan.
Napi::Value StartSampler(const Arguments& args) {
  Span batch;
  const auto* descriptor = Parse(args.env(), args[0], args.context, batch);
  if (descriptor == nullptr) args.Refuse(0, kExpected);
  const auto sampler = Sampler::Create(
      batch, args.Buffer(1), args.Buffer(2),
      [workers = args.context.workers](uint32_t id) { workers->Report(id, kSampled); });
  if (!sampler) args.Refuse(2, "a plan that fits the batch");
  const auto job = std::make_shared<Job>(
      *descriptor, Bytes(batch),
      [sampler](Job& self, BounceBuffer& bounce) { return sampler->Run(self, bounce); });
  job->sampler = sampler;
  return args.Result(args.context.Start(job, Place::kThread));
}

// takeSamples(job, block?) returns the number of samples in the oldest block, or 0 if there is
// none.
Napi::Value TakeSamples(const Arguments& args) {
  const std::shared_ptr<Sampler>& sampler = args.Entry(args.context.jobs, 0)->sampler;
  if (!sampler) args.Refuse(0, "a sampler");
  if (args[1].IsUndefined()) return args.Result(sampler->Take(nullptr));
  const Span block = args.Buffer(1);
  if (block.size < sampler->block_bytes()) args.Refuse(1, "as long as a block");
  return args.Result(sampler->Take(block.data));
}

// pauseSampler(job, paused)
Napi::Value PauseSampler(const Arguments& args) {
  const std::shared_ptr<Sampler>& sampler = args.Entry(args.context.jobs, 0)->sampler;
  if (!sampler) args.Refuse(0, "a sampler");
  sampler->SetPaused(args.Boolean(1));
  return {};
}

}  // namespace

void AddIoctl(Exports& exports) {
  exports.AddBare("ioctl", IoctlNow);
  exports.Add<IoctlOnFd>("ioctlOnFd");
  exports.Add<StartIoctl>("startIoctl");
  exports.Add<StartSampler>("startSampler");
  exports.Add<PauseSampler>("pauseSampler");
  exports.Add<TakeSamples>("takeSamples");
}

}  // namespace devnode
