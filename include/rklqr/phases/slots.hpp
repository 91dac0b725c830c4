#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// Shares the solver's controls, or its rows, among the phases. Things with equal keys may have one slot, so
/// their number does not grow with the phases'.
template <class Key>
class Slots {
 public:
  /// The first slot with this key that the phase has not taken yet. Phases must come in order.
  Index take(const Key& key, Index phase) {
    Slot* found = std::find_if(slots_.begin(), slots_.end(),
                               [&](const Slot& slot) { return slot.taker != phase && slot.key == key; });
    if (found == slots_.end()) {
      slots_.append({key, phase});
      return slots_.size() - 1;
    }
    found->taker = phase;
    return found - slots_.begin();
  }

  [[nodiscard]] Index size() const { return slots_.size(); }
  const Key& operator[](Index slot) const { return slots_[slot].key; }

 private:
  struct Slot {
    Key key;
    Index taker;  // the last
  };

  Buffer<Slot> slots_;
};

}  // namespace rklqr::detail
