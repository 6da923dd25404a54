// Running ioctl programs, at once, as a job, or again and again.

#include "arguments.h"
#include "program.h"
#include "sampler.h"

namespace devnode {
namespace {

constexpr char kExpected[] = "an ArrayBuffer that holds a program for a live descriptor";

// The header of the program in `value`. Null if `value` is no such thing.
ProgramHeader* ParseProgram(napi_env env, napi_value value, Span& program) {
  void* data;
  if (napi_get_arraybuffer_info(env, value, &data, &program.size) != napi_ok) return nullptr;
  program.data = static_cast<uint8_t*>(data);
  if (!IsValidProgram(program)) return nullptr;
  auto* header = static_cast<ProgramHeader*>(data);
  program.size = header->size;
  return header;
}

// The descriptor that the program in `value` is for, or null.
const std::shared_ptr<Descriptor>* Parse(napi_env env, napi_value value, Context& context,
                                         Span& program) {
  const ProgramHeader* header = ParseProgram(env, value, program);
  return header == nullptr ? nullptr : context.descriptors.Find(header->descriptor);
}

// ioctl(program)
napi_value IoctlNow(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value argument;
  void* data;
  if (napi_get_cb_info(env, info, &count, &argument, nullptr, &data) != napi_ok) return nullptr;
  Context& context = *static_cast<Context*>(data);
  Span program;
  if (const auto* descriptor = Parse(env, argument, context, program)) {
    const auto lease = (*descriptor)->LeaseIfContested();
    RunProgram(program.data, (*descriptor)->fd(), context.frame, kNeverCancelled);
  } else {
    napi_throw_type_error(env, nullptr, kExpected);
  }
  return nullptr;
}

// ioctlOnFd(program), whose header holds a caller's own fd in the place of a descriptor.
Napi::Value IoctlOnFd(const Arguments& args) {
  Span program;
  ProgramHeader* header = ParseProgram(args.env(), args[0], program);
  if (header == nullptr) args.Refuse(0, "an ArrayBuffer that holds a program");
  // The number may mean another file next time, so nothing is remembered of the call.
  const uint32_t fd = std::exchange(header->descriptor, 0);
  RunProgram(program.data, static_cast<int>(fd), args.context.frame, kNeverCancelled);
  header->descriptor = fd;
  return Napi::Value();
}

int64_t RunProgramJob(Job& job, Frame& frame) {
  {
    const bool is_queued = job.place == Place::kQueue && job.lane == 0;
    const Turns::Turn turn(is_queued ? &job.descriptor->turns : nullptr, job.cancelled);
    if (job.cancelled) return kNotStarted;
    const FileMode::Lease lease(job.descriptor->mode, job.fd(), false);
    RunProgram(job.bytes.data(), job.fd(), frame, job.cancelled);
  }
  const int error = reinterpret_cast<const ProgramHeader*>(job.bytes.data())->error;
  if (error != 0 && error != -EAGAIN) job.ReportState();
  return 0;
}

// startIoctl(program, place, lane?)
Napi::Value StartIoctl(const Arguments& args) {
  Span program;
  const auto* descriptor = Parse(args.env(), args[0], args.context, program);
  if (descriptor == nullptr) args.Refuse(0, kExpected);
  return args.Start(args.PlaceAt(1), *descriptor, Bytes(program), RunProgramJob,
                    args.Offset(2).value_or(0));
}

// startSampler(program, parts, plan). `parts` has an offset in the program and a size for each part
// of a sample, as 32-bit words. `plan` has the doubles of a SamplePlan.
Napi::Value StartSampler(const Arguments& args) {
  Span program;
  const auto* descriptor = Parse(args.env(), args[0], args.context, program);
  if (descriptor == nullptr) args.Refuse(0, kExpected);
  const uint32_t id = reinterpret_cast<ProgramHeader*>(program.data)->descriptor;
  const auto sampler =
      Sampler::Create(program, args.Buffer(1), args.Buffer(2),
                      [workers = args.context.workers, id] { workers->Report(id, kSampled); });
  if (!sampler) args.Refuse(2, "a plan that fits the program");
  const auto job = std::make_shared<Job>(
      *descriptor, Bytes(program),
      [sampler](Job& self, Frame& frame) { return sampler->Run(self, frame); });
  job->sampler = sampler;
  return args.Result(args.context.Start(job, Place::kAfterQueue));
}

// takeSamples(job, block?) gives the number of samples in the oldest block, or 0 if there is none.
Napi::Value TakeSamples(const Arguments& args) {
  const std::shared_ptr<Sampler>& sampler = args.Entry(args.context.jobs, 0)->sampler;
  if (!sampler) args.Refuse(0, "a sampler");
  if (args[1].IsUndefined()) return args.Result(sampler->Take(nullptr));
  const Span block = args.Buffer(1);
  if (block.size < sampler->block_bytes()) args.Refuse(1, "as long as a block");
  return args.Result(sampler->Take(block.data));
}

}  // namespace

void AddIoctl(Exports& exports) {
  exports.AddBare("ioctl", IoctlNow);
  exports.Add<IoctlOnFd>("ioctlOnFd");
  exports.Add<StartIoctl>("startIoctl");
  exports.Add<StartSampler>("startSampler");
  exports.Add<TakeSamples>("takeSamples");
}

}  // namespace devnode
