#include "ioctl_batch.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace devnode {
namespace {

static_assert(sizeof(BatchHeader) == 16 && sizeof(CallHeader) == 32 && sizeof(Link) == 16);
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "C types are encoded little-endian");

// Only the argument can end at the guard page. Behind each pointee stands this pattern instead.
constexpr uint8_t kFence[kFenceBytes] = {0xd3, 0x9e, 0xc7, 0x81, 0xf5, 0xb2, 0xe9, 0x8c};

// What stands between the guard page and the argument of a call that has passed against it.
constexpr auto kSlack = [] {
  std::array<uint8_t, 128> slack = {};
  for (size_t i = 0; i < slack.size(); i++) slack[i] = kFence[i % kFenceBytes];
  return slack;
}();

constexpr size_t RoundUp(size_t size) { return (size + 15) & ~size_t{15}; }

// One call inside a batch.
struct Call {
  explicit Call(uint8_t* start)
      : header(*reinterpret_cast<CallHeader*>(start)), data(start + sizeof(CallHeader)) {}

  const Link* begin() const { return reinterpret_cast<const Link*>(data + header.data_size); }
  const Link* end() const { return begin() + header.link_count; }
  size_t size() const {
    return sizeof header + header.data_size + header.link_count * sizeof(Link);
  }

  CallHeader& header;
  uint8_t* data;
};

bool IsValidCall(const Call& call, size_t room) {
  const uint64_t argument_size = call.header.argument_size;
  const uint64_t data_size = call.header.data_size;
  if (sizeof(CallHeader) + data_size + uint64_t{call.header.link_count} * sizeof(Link) > room) {
    return false;
  }
  if (argument_size == kByValue) return data_size == 0 && call.header.link_count == 0;
  if (data_size % 16 != 0 || argument_size > data_size) return false;
  const size_t pointees = RoundUp(argument_size);
  for (const Link& link : call) {
    if (link.slot_size != sizeof(void*) && link.slot_size != 8) return false;
    const uint64_t slot_limit = link.slot < pointees ? argument_size : data_size;
    if (uint64_t{link.slot} + link.slot_size > slot_limit) return false;
    if (link.target < pointees) return false;
    if (uint64_t{link.target} + link.target_size + kFenceBytes > data_size) return false;
  }
  return true;
}

// ioctl(2), with the request and the status in `header`. Returns 0 or negative errno. EINTR is
// reported, never retried: the driver may have done half of its work.
int Ioctl(int fd, CallHeader& header, uintptr_t argument) {
  const long status = syscall(SYS_ioctl, fd, header.request, argument);
  header.status = static_cast<int32_t>(status);
  return status == -1 ? -errno : 0;
}

// A slot has 4 or 8 bytes. A copy of a constant size is one instruction, and of any other a call.
void StoreSlot(uint8_t* slot, uint32_t size, uint64_t value) {
  if (size == 8) {
    std::memcpy(slot, &value, 8);
  } else {
    std::memcpy(slot, &value, 4);
  }
}

bool SlotHolds(const uint8_t* slot, uint32_t size, uint64_t value) {
  return size == 8 ? std::memcmp(slot, &value, 8) == 0 : std::memcmp(slot, &value, 4) == 0;
}

int RunCall(const Call& call, uint32_t file, int fd, BounceBuffer& bounce) {
  if (call.header.argument_size == kByValue) return Ioctl(fd, call.header, call.header.value);

  uint8_t* end = bounce.Reserve(call.header.data_size + kSlack.size());
  if (end == nullptr) return -ENOMEM;
  const size_t argument_size = call.header.argument_size;
  const PassedCalls::Key key = {file, call.header.request, {call.data, argument_size}};
  const bool has_slack = bounce.passed.Has(key);
  if (has_slack) std::memcpy(end -= kSlack.size(), kSlack.data(), kSlack.size());
  const size_t first_pointee = RoundUp(argument_size);
  const size_t pointees_size = call.header.data_size - first_pointee;
  uint8_t* const argument = end - argument_size;
  uint8_t* const pointees = end - call.header.data_size;
  const auto locate = [&](size_t offset) {
    return offset < first_pointee ? argument + offset : pointees + (offset - first_pointee);
  };
  const auto address = [&](const Link& link) -> uint64_t {
    return reinterpret_cast<uintptr_t>(locate(link.target));
  };

  std::memcpy(argument, call.data, argument_size);
  if (pointees_size > 0) std::memcpy(pointees, call.data + first_pointee, pointees_size);
  for (const Link& link : call) {
    StoreSlot(locate(link.slot), link.slot_size, address(link));
    std::memcpy(locate(link.target) + link.target_size, kFence, kFenceBytes);
  }

  const int error = Ioctl(fd, call.header, reinterpret_cast<uintptr_t>(argument));

  if (has_slack && std::memcmp(end, kSlack.data(), kSlack.size()) != 0) return -EFAULT;
  for (const Link& link : call) {
    if (std::memcmp(locate(link.target) + link.target_size, kFence, kFenceBytes) != 0) {
      return -EFAULT;
    }
    // The bounce buffer's addresses mean nothing afterwards, and would show through a union.
    uint8_t* const slot = locate(link.slot);
    if (SlotHolds(slot, link.slot_size, address(link))) StoreSlot(slot, link.slot_size, 0);
  }
  if (error == -EFAULT) return error;
  if (error == 0 && !has_slack) bounce.passed.Add(key);
  std::memcpy(call.data, argument, argument_size);
  if (pointees_size > 0) std::memcpy(call.data + first_pointee, pointees, pointees_size);
  return error;
}

}  // namespace

bool IsValidBatch(Span memory) {
  if (memory.size < sizeof(BatchHeader)) return false;
  if (reinterpret_cast<uintptr_t>(memory.data) % alignof(CallHeader) != 0) return false;
  const size_t size = reinterpret_cast<const BatchHeader*>(memory.data)->size;
  if (size < sizeof(BatchHeader) || size > memory.size || size > kMaxTransferBytes) return false;
  for (size_t at = sizeof(BatchHeader); at < size;) {
    if (size - at < sizeof(CallHeader)) return false;
    const Call call(memory.data + at);
    if (!IsValidCall(call, size - at)) return false;
    at += call.size();
  }
  return true;
}

void RunBatch(uint8_t* batch, int fd, BounceBuffer& bounce, const std::atomic<bool>& cancelled) {
  BatchHeader& header = *reinterpret_cast<BatchHeader*>(batch);
  header.completed = 0;
  header.error = 0;
  for (size_t at = sizeof header; at < header.size; header.completed++) {
    const Call call(batch + at);
    header.error = cancelled.load(std::memory_order_relaxed)
                       ? -EINTR
                       : RunCall(call, header.descriptor, fd, bounce);
    if (header.error != 0) break;
    at += call.size();
  }
  bounce.Trim();
}

}  // namespace devnode
