#pragma once

#include <atomic>

#include "bounce_buffer.h"

namespace devnode {

// An ioctl batch is one or more ioctl calls as lib/core/device/ioctl/batch.ts encodes them:
//
//   BatchHeader, then for each call: CallHeader, its data, its Links.
//
// A call's data is the argument followed by the pointees, each with kFenceBytes to spare behind it.
// Every part starts at a multiple of 16 bytes.
struct BatchHeader {
  uint32_t descriptor;
  uint32_t size;
  uint32_t completed;  // Out: the calls that succeeded.
  int32_t error;       // Out: negative errno of the call that stopped the batch, or 0.
};

struct CallHeader {
  uint32_t request;
  int32_t status;          // Out: what ioctl(2) returned.
  uint32_t argument_size;  // Or kByValue.
  uint32_t data_size;
  uint32_t link_count;
  uint32_t reserved;
  uint64_t value;
};

// A pointer at `slot` that has to hold the address of `target`. Both count from the call's data.
struct Link {
  uint32_t slot;
  uint32_t slot_size;
  uint32_t target;
  uint32_t target_size;
};

constexpr uint32_t kByValue = 0xffffffff;
constexpr size_t kFenceBytes = 8;

// Whether `memory` holds a batch all of whose offsets stay inside it.
bool IsValidBatch(Span memory);

// Makes the calls of a valid batch in order, until one fails or `cancelled` is set. The results
// replace the inputs.
void RunBatch(uint8_t* batch, int fd, BounceBuffer& bounce, const std::atomic<bool>& cancelled);

}  // namespace devnode
