#include "arguments.h"

namespace devnode {

void Arguments::Refuse(size_t index, const char* expected) const {
  throw Napi::TypeError::New(env(), "argument " + std::to_string(index) + " must be " + expected);
}

uint32_t Arguments::Integer(size_t index, uint32_t max) const {
  double value = -1;
  napi_get_value_double(env(), info_[index], &value);
  if (!(value >= 0 && value <= max) || value != static_cast<uint32_t>(value)) {
    Refuse(index, "an integer in range");
  }
  return value;
}

bool Arguments::Boolean(size_t index) const {
  bool value;
  if (napi_get_value_bool(env(), info_[index], &value) != napi_ok) Refuse(index, "a boolean");
  return value;
}

std::optional<int64_t> Arguments::Offset(size_t index) const {
  if (info_[index].IsUndefined()) return std::nullopt;
  int64_t value = 0;
  bool lossless = false;
  napi_get_value_bigint_int64(env(), info_[index], &value, &lossless);
  if (!lossless) Refuse(index, "a 64-bit bigint");
  return value;
}

std::string Arguments::Path(size_t index) const {
  if (!info_[index].IsString()) Refuse(index, "a string");
  std::string path = info_[index].As<Napi::String>();
  if (path.find('\0') != std::string::npos) Refuse(index, "free of NUL characters");
  return path;
}

Span Arguments::Buffer(size_t index) const {
  napi_typedarray_type type;
  size_t size;
  void* data;
  if (napi_get_typedarray_info(env(), info_[index], &type, &size, &data, nullptr, nullptr) !=
          napi_ok ||
      type != napi_uint8_array) {
    Refuse(index, "a Uint8Array");
  }
  return {static_cast<uint8_t*>(data), size};
}

Span Arguments::Slice(size_t index) const {
  const Span whole = Buffer(index);
  const size_t offset = Integer(index + 1, UINT32_MAX);
  const size_t size = Integer(index + 2, kMaxTransferBytes);
  if (offset > whole.size || size > whole.size - offset) Refuse(index, "as long as the slice");
  return {whole.data + offset, size};
}

Place Arguments::PlaceAt(size_t index) const {
  return static_cast<Place>(Integer(index, static_cast<uint32_t>(Place::kQueue)));
}

const std::shared_ptr<Descriptor>& Arguments::DescriptorAt(size_t index) const {
  return Entry(context.descriptors, index);
}

Napi::Value Arguments::Start(Place place, std::shared_ptr<Descriptor> descriptor, Bytes bytes,
                             Job::Work work) const {
  const auto job = std::make_shared<Job>(std::move(descriptor), std::move(bytes), std::move(work));
  return Result(context.Start(job, place));
}

void Exports::AddBare(const char* name, napi_callback callback) {
  napi_value function;
  if (napi_create_function(object.Env(), name, NAPI_AUTO_LENGTH, callback, &context, &function) !=
      napi_ok) {
    throw Napi::Error::New(object.Env());
  }
  object.Set(name, function);
}

}  // namespace devnode
