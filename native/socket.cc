// Sockets of any family. Addresses, options and messages are plain bytes here.

#include <linux/netlink.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cstring>

#include "arguments.h"

namespace devnode {
namespace {

constexpr int kFlags = SOCK_CLOEXEC | SOCK_NONBLOCK;

// SO_TIMESTAMPNS_OLD, whose message is two longs on every kernel. On a 32-bit CPU, what the plain
// name means depends on the C library. Read as unsigned, the seconds last until 2106.
constexpr int kTimestampOption = 35;

// What comes before each message that `receiveMessages` returns. The message is padded to 8 bytes.
// lib/core/backend/messages.ts has the same layout.
struct MessageHeader {
  uint16_t length;
  uint16_t flags;  // The low half of msg_flags.
  uint32_t drops;  // How many messages the socket had dropped when this one came.
  uint64_t timestamp_ns;
};

constexpr size_t kMaxMessages = 128;

constexpr size_t RecordBytes(size_t length) { return sizeof(MessageHeader) + (length + 7) / 8 * 8; }

// socket(domain, type, protocol, isStamped). The messages of a stamped one come with their time and
// a count of drops.
Napi::Value Socket(const Arguments& args) {
  const int domain = args.Integer(0), type = args.Integer(1), protocol = args.Integer(2);
  const int is_stamped = args.Boolean(3);
  UniqueFd fd(socket(domain, type | kFlags, protocol));
  if (!fd) return args.Result(-errno);
  for (const int option : {kTimestampOption, SO_RXQ_OVFL}) {
    if (is_stamped && setsockopt(fd.get(), SOL_SOCKET, option, &is_stamped, sizeof(int)) != 0) {
      return args.Result(-errno);
    }
  }
  return args.Result(args.context.Adopt(std::move(fd)));
}

// ueventSocket(receiveBufferBytes)
Napi::Value UeventSocket(const Arguments& args) {
  const int buffer_bytes = args.Integer(0);
  UniqueFd fd(socket(AF_NETLINK, SOCK_DGRAM | kFlags, NETLINK_KOBJECT_UEVENT));
  if (!fd) return args.Result(-errno);
  setsockopt(fd.get(), SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes);
  sockaddr_nl address = {};
  address.nl_family = AF_NETLINK;
  address.nl_groups = 1;  // The kernel's own events. Group 2 is udev's.
  if (bind(fd.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
    return args.Result(-errno);
  }
  return args.Result(args.context.Adopt(std::move(fd)));
}

// bind(descriptor, address, place). This and the next can wait for the lock of all interfaces.
Napi::Value Bind(const Arguments& args) {
  const auto work = [](Job& job, BounceBuffer&) {
    const auto* const address = reinterpret_cast<const sockaddr*>(job.bytes.data());
    return job.Retry([&] { return bind(job.fd(), address, job.bytes.size()); });
  };
  return args.Start(args.PlaceAt(2), args.DescriptorAt(0), Bytes(args.Buffer(1)), work);
}

// setSocketOption(descriptor, level, option, value, place)
Napi::Value SetSocketOption(const Arguments& args) {
  const auto work = [level = args.Integer(1), option = args.Integer(2)](Job& job, BounceBuffer&) {
    return job.Retry(
        [&] { return setsockopt(job.fd(), level, option, job.bytes.data(), job.bytes.size()); });
  };
  return args.Start(args.PlaceAt(4), args.DescriptorAt(0), Bytes(args.Buffer(3)), work);
}

// It does without CMSG_NXTHDR, which in glibc calls a function that musl lacks.
MessageHeader HeaderOf(const mmsghdr& message) {
  MessageHeader header = {};
  header.length = std::min<size_t>(message.msg_len, message.msg_hdr.msg_iov->iov_len);
  header.flags = message.msg_hdr.msg_flags;
  auto* const control = static_cast<uint8_t*>(message.msg_hdr.msg_control);
  for (size_t at = 0; at + sizeof(cmsghdr) <= message.msg_hdr.msg_controllen;) {
    auto* const part = reinterpret_cast<cmsghdr*>(control + at);
    const auto is = [part](int type, size_t size) {
      return part->cmsg_level == SOL_SOCKET && part->cmsg_type == type &&
             part->cmsg_len == CMSG_LEN(size);
    };
    if (unsigned long time[2]; is(kTimestampOption, sizeof time)) {
      std::memcpy(time, CMSG_DATA(part), sizeof time);
      header.timestamp_ns = time[0] * uint64_t{1000000000} + time[1];
    } else if (is(SO_RXQ_OVFL, sizeof header.drops)) {
      std::memcpy(&header.drops, CMSG_DATA(part), sizeof header.drops);
    }
    at += CMSG_ALIGN(std::max<size_t>(part->cmsg_len, sizeof(cmsghdr)));
  }
  return header;
}

// receiveMessages(descriptor, buffer, offset, length, messageBytes) takes as many messages as are
// there and are sure to fit, with one call that does not sleep. It returns the size of their
// records.
Napi::Value ReceiveMessages(const Arguments& args) {
  const int fd = args.Fd(0);
  const Span buffer = args.Slice(1);
  const size_t message_bytes = args.Integer(4, UINT16_MAX);
  const size_t stride = RecordBytes(message_bytes);
  const size_t most = std::min(buffer.size / stride, kMaxMessages);
  if (most == 0) return args.Result(-EINVAL);

  constexpr size_t kControlBytes = CMSG_SPACE(2 * sizeof(long)) + CMSG_SPACE(sizeof(uint32_t));
  alignas(cmsghdr) uint8_t controls[kMaxMessages][kControlBytes];
  iovec vectors[kMaxMessages];
  mmsghdr messages[kMaxMessages];
  for (size_t i = 0; i < most; i++) {
    vectors[i] = {buffer.data + i * stride + sizeof(MessageHeader), message_bytes};
    messages[i] = {};
    messages[i].msg_hdr.msg_iov = &vectors[i];
    messages[i].msg_hdr.msg_iovlen = 1;
    messages[i].msg_hdr.msg_control = controls[i];
    messages[i].msg_hdr.msg_controllen = kControlBytes;
  }
  // The C libraries disagree about the wrapper's name and its timestamps on 32-bit CPUs.
  const long count = syscall(SYS_recvmmsg, fd, messages, most, MSG_DONTWAIT, nullptr);
  if (count < 0) return args.Result(-errno);

  uint8_t* record = buffer.data;
  for (long i = 0; i < count; i++) {
    const MessageHeader header = HeaderOf(messages[i]);
    uint8_t* const data = record + sizeof header;
    std::memcpy(record, &header, sizeof header);
    if (data != vectors[i].iov_base) std::memmove(data, vectors[i].iov_base, header.length);
    record += RecordBytes(header.length);
    std::fill(data + header.length, record, 0);
  }
  return args.Result(record - buffer.data);
}

}  // namespace

void AddSocket(Exports& exports) {
  exports.Add<Socket>("socket");
  exports.Add<UeventSocket>("ueventSocket");
  exports.Add<Bind>("bind");
  exports.Add<SetSocketOption>("setSocketOption");
  exports.Add<ReceiveMessages>("receiveMessages");
}

}  // namespace devnode
