#pragma once

#include <atomic>
#include <rklqr/autodiff/stamp.hpp>
#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// Where a value stands on a tape; all zero for a constant.
struct OnTape {
  std::uint32_t recording = 0, place = 0;
};

/// The operations of one call of a user's function, in order. The inputs come first.
template <std::floating_point T>
class Tape {
 public:
  using Place = std::uint32_t;
  struct Node {
    [[nodiscard]] bool has_no_slope() const {
      return operation == Operation::constant || operation == Operation::parameter;
    }

    Operation operation;
    Place a, b;
    T value;
    Rule<T> rule;
  };

  /// While it lives, scalars that bear its number append to the tape, from any thread. Those that a model has
  /// kept from an earlier call bear a dead number, and count as constants.
  class Recording {
   public:
    explicit Recording(Tape& tape) {
      for (std::uint32_t vacant = 1; vacant != 0 || number == 0;) {
        number = ++last_number;
        vacant = 0;
        slot(number).number.compare_exchange_strong(vacant, number);
      }
      slot(number).tape = &tape;
      tape.size_ = 0;
    }
    Recording(const Recording&) = delete;
    Recording& operator=(const Recording&) = delete;
    ~Recording() { slot(number).number = 0; }

    std::uint32_t number = 0;
  };

  /// Null unless that recording is under way.
  static Tape* recording(std::uint32_t number) {
    return number != 0 && slot(number).number.load(std::memory_order_acquire) == number ? slot(number).tape
                                                                                        : nullptr;
  }

  Place append(const Node& node) {
    const Place place = size_.fetch_add(1, std::memory_order_relaxed);
    if (place < nodes_.size()) nodes_[place] = node;
    return place;
  }
  Place append_constant(T value) { return append({Operation::constant, 0, 0, value, nullptr}); }

  /// If not, call `reserve` and record again.
  [[nodiscard]] bool whole() const { return size() <= room(); }
  void reserve(Index count) { nodes_.resize(std::max(count, room())); }
  [[nodiscard]] Index room() const { return nodes_.size(); }

  [[nodiscard]] Index size() const { return size_.load(std::memory_order_relaxed); }
  const Node& operator[](Index place) const { return nodes_[place]; }

  Index inputs = 0;
  Buffer<Place> outputs;

 private:
  /// A cache line each. Were there more recordings at once, the rest would wait.
  static constexpr std::uint32_t slot_count = 256;
  struct alignas(64) Slot {
    std::atomic<std::uint32_t> number;
    Tape* tape;
  };

  static Slot& slot(std::uint32_t number) {
    static Slot slots[slot_count];
    return slots[number % slot_count];
  }
  static inline std::atomic<std::uint32_t> last_number;

  Buffer<Node> nodes_;
  std::atomic<Place> size_ = 0;
};

}  // namespace rklqr::detail
