// The sockets that devices need: one to send network ioctls through, and one for hotplug events.

#include <linux/netlink.h>
#include <sys/socket.h>

#include "arguments.h"

namespace devnode {
namespace {

constexpr int kType = SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK;

// socket(domain)
Napi::Value Socket(const Arguments& args) {
  UniqueFd fd(socket(args.Integer(0), kType, 0));
  return args.Result(fd ? args.context.Adopt(std::move(fd)) : int64_t{-errno});
}

// ueventSocket(receiveBufferBytes)
Napi::Value UeventSocket(const Arguments& args) {
  const int buffer_bytes = args.Integer(0);
  UniqueFd fd(socket(AF_NETLINK, kType, NETLINK_KOBJECT_UEVENT));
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

}  // namespace

void AddSocket(Exports& exports) {
  exports.Add<Socket>("socket");
  exports.Add<UeventSocket>("ueventSocket");
}

}  // namespace devnode
