#include "arguments.h"

namespace devnode {

// connect(onReady, onFinished, hasLibuv) returns the functions of a new context.
static Napi::Value Connect(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction() || !info[1].IsFunction()) {
    throw Napi::TypeError::New(info.Env(), "connect takes two functions");
  }
  Exports exports(Napi::Object::New(info.Env()),
                  Context::Create(info[0].As<Napi::Function>(), info[1].As<Napi::Function>(),
                                  info[2].ToBoolean()));
  for (const auto add :
       {AddAttribute, AddErrors, AddFlock, AddIo, AddIoctl, AddJobs, AddMapping, AddNotification,
        AddOpen, AddPoll, AddSharedBuffer, AddSocket, AddTermios}) {
    add(exports);
  }
  return exports.object;
}

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("connect", Napi::Function::New<Connect>(env, "connect"));
  return exports;
}

NODE_API_MODULE(devnode, Init)

}  // namespace devnode
