#pragma once

#include <napi.h>

#include <optional>
#include <string>

#include "context.h"

namespace devnode {

// The arguments of a call from JavaScript. Each accessor throws unless its argument is sound.
class Arguments {
 public:
  explicit Arguments(const Napi::CallbackInfo& info)
      : context(*static_cast<Context*>(info.Data())), info_(info) {}

  Napi::Env env() const { return info_.Env(); }
  Napi::Value operator[](size_t index) const { return info_[index]; }

  uint32_t Integer(size_t index, uint32_t max = INT32_MAX) const;
  bool Boolean(size_t index) const;
  // A bigint, or nothing for undefined.
  std::optional<int64_t> Offset(size_t index) const;
  std::string Path(size_t index) const;
  // A Uint8Array, and one cut down by the offset and length that follow it.
  Span Buffer(size_t index) const;
  Span Slice(size_t index) const;
  Place PlaceAt(size_t index) const;
  const std::shared_ptr<Descriptor>& DescriptorAt(size_t index) const;
  int Fd(size_t index) const { return DescriptorAt(index)->fd(); }

  // The entry of `table` that the argument names.
  template <typename T>
  T& Entry(Table<T>& table, size_t index) const {
    T* const entry = table.Find(Integer(index));
    if (entry == nullptr) Refuse(index, "a live id");
    return *entry;
  }

  Napi::Value Result(int64_t value) const { return Napi::Number::New(env(), value); }

  // Starts a job, and returns its id or negative errno.
  Napi::Value Start(Place place, std::shared_ptr<Descriptor> descriptor, Bytes bytes,
                    Job::Work work) const;

  [[noreturn]] void Refuse(size_t index, const char* expected) const;

  Context& context;

 private:
  const Napi::CallbackInfo& info_;
};

// The object of functions that one context gives to JavaScript.
class Exports {
 public:
  Exports(Napi::Object object, Context& context) : object(object), context(context) {}

  template <Napi::Value (*kFunction)(const Arguments&)>
  void Add(const char* name) {
    object.Set(name, Napi::Function::New<Invoke<kFunction>>(object.Env(), name, &context));
  }

  // For the hottest calls, which leave out the C++ wrapper. Their data is the context.
  void AddBare(const char* name, napi_callback callback);

  Napi::Object object;
  Context& context;

 private:
  template <Napi::Value (*kFunction)(const Arguments&)>
  static Napi::Value Invoke(const Napi::CallbackInfo& info) {
    const Arguments arguments(info);
    try {
      return kFunction(arguments);
    } catch (const std::bad_alloc&) {
      return arguments.Result(-ENOMEM);
    }
  }
};

// One for each file of system calls.
void AddAttribute(Exports& exports);
void AddErrors(Exports& exports);
void AddFlock(Exports& exports);
void AddIo(Exports& exports);
void AddIoctl(Exports& exports);
void AddJobs(Exports& exports);
void AddMapping(Exports& exports);
void AddNotification(Exports& exports);
void AddOpen(Exports& exports);
void AddPoll(Exports& exports);
void AddSharedBuffer(Exports& exports);
void AddSocket(Exports& exports);
void AddTermios(Exports& exports);

}  // namespace devnode
