// Running ioctl programs, at once or as a job.

#include "arguments.h"
#include "program.h"

namespace devnode {
namespace {

constexpr char kExpected[] = "an ArrayBuffer that holds a program for a live descriptor";

// The descriptor that the program in `value` is for. Null if `value` is no such thing.
const std::shared_ptr<Descriptor>* Parse(napi_env env, napi_value value, Context& context,
                                         Span& program) {
  void* data;
  if (napi_get_arraybuffer_info(env, value, &data, &program.size) != napi_ok) return nullptr;
  program.data = static_cast<uint8_t*>(data);
  if (!IsValidProgram(program)) return nullptr;
  const ProgramHeader& header = *static_cast<ProgramHeader*>(data);
  program.size = header.size;
  return context.descriptors.Find(header.descriptor);
}

// ioctl(program)
napi_value IoctlNow(napi_env env, napi_callback_info info) {
  static const std::atomic<bool> never_cancelled{false};
  size_t count = 1;
  napi_value argument;
  void* data;
  if (napi_get_cb_info(env, info, &count, &argument, nullptr, &data) != napi_ok) return nullptr;
  Context& context = *static_cast<Context*>(data);
  Span program;
  if (const auto* descriptor = Parse(env, argument, context, program)) {
    RunProgram(program.data, (*descriptor)->fd(), context.frame, never_cancelled);
  } else {
    napi_throw_type_error(env, nullptr, kExpected);
  }
  return nullptr;
}

// startIoctl(program, place)
Napi::Value StartIoctl(const Arguments& args) {
  Span program;
  const auto* descriptor = Parse(args.env(), args[0], args.context, program);
  if (descriptor == nullptr) args.Refuse(0, kExpected);
  return args.Start(args.PlaceAt(1), *descriptor, Bytes(program), [](Job& job, Frame& frame) {
    RunProgram(job.bytes.data(), job.fd(), frame, job.cancelled);
    return 0;
  });
}

}  // namespace

void AddIoctl(Exports& exports) {
  exports.AddBare("ioctl", IoctlNow);
  exports.Add<StartIoctl>("startIoctl");
}

}  // namespace devnode
