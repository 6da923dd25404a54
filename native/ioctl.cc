// Running ioctl programs, at once or as a job.

#include "arguments.h"
#include "program.h"

namespace devnode {
namespace {

constexpr char kExpected[] = "an ArrayBuffer that holds a program for a live descriptor";

constexpr std::atomic<bool> kNeverCancelled{false};

// The header of the program in `value`. Null if `value` is no such thing.
const ProgramHeader* ParseProgram(napi_env env, napi_value value, Span& program) {
  void* data;
  if (napi_get_arraybuffer_info(env, value, &data, &program.size) != napi_ok) return nullptr;
  program.data = static_cast<uint8_t*>(data);
  if (!IsValidProgram(program)) return nullptr;
  const auto* header = static_cast<const ProgramHeader*>(data);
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
  const ProgramHeader* header = ParseProgram(args.env(), args[0], program);
  if (header == nullptr) args.Refuse(0, "an ArrayBuffer that holds a program");
  RunProgram(program.data, static_cast<int>(header->descriptor), args.context.frame,
             kNeverCancelled);
  return Napi::Value();
}

int64_t RunProgramJob(Job& job, Frame& frame) {
  if (job.cancelled) return kNotStarted;
  {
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

}  // namespace

void AddIoctl(Exports& exports) {
  exports.AddBare("ioctl", IoctlNow);
  exports.Add<IoctlOnFd>("ioctlOnFd");
  exports.Add<StartIoctl>("startIoctl");
}

}  // namespace devnode
