#pragma once

#include <cstdint>
#include <unordered_map>
#include <utility>

namespace devnode {

// Objects that JavaScript knows by number. Numbers count up, so a stale one finds nothing.
template <typename T>
class Table {
 public:
  uint32_t Add(T value) {
    // V8 keeps integers below 2^30 unboxed on every platform.
    do {
      last_id_ = last_id_ % ((1 << 30) - 1) + 1;
    } while (entries_.count(last_id_) != 0);
    entries_.emplace(last_id_, std::move(value));
    return last_id_;
  }

  T* Find(uint32_t id) {
    // Calls come in runs on one device, and a hash lookup costs a division.
    if (id != found_id_ || found_ == nullptr) {
      const auto entry = entries_.find(id);
      found_id_ = id;
      found_ = entry == entries_.end() ? nullptr : &entry->second;
    }
    return found_;
  }

  void Remove(uint32_t id) {
    if (id == found_id_) found_ = nullptr;
    entries_.erase(id);
  }

  auto begin() { return entries_.begin(); }
  auto end() { return entries_.end(); }

 private:
  std::unordered_map<uint32_t, T> entries_;
  uint32_t last_id_ = 0;
  uint32_t found_id_ = 0;
  T* found_ = nullptr;
};

}  // namespace devnode
