#pragma once

#include <rklqr/autodiff/tape.hpp>
#include <utility>

namespace rklqr::detail {

/// The constants of a user's function that change from point to point, as t and the entries of a table do.
/// They are known by their turn among the constants that a call makes, and are further inputs of its
/// programs. Whichever constant has that turn is such an input, so a wrong choice costs only time.
template <std::floating_point T>
class Parameters {
 public:
  /// While it lives, the constants that this thread makes are counted. With a tape they are also compared
  /// with those of the last recording.
  class Call {
   public:
    explicit Call(Parameters& own, Tape<T>* tape = nullptr, std::uint32_t recording = 0)
        : outer_(std::exchange(current, &own)) {
      own.tape_ = tape;
      own.recording_ = recording;
      own.made_ = own.taken_ = 0;
      own.next_ = own.next_turn();
    }
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call() { current = outer_; }

   private:
    Parameters* outer_;
  };

  struct Entry {
    Stamp stamp;
    OnTape where;
  };

  /// Counts a constant. Returns whether `take` must see it.
  [[gnu::always_inline]] static bool count() {
    return current != nullptr && current->made_++ == current->next_;
  }

  [[gnu::noinline]] static Entry take(T value) { return current->take_own(value); }

  /// Call after a whole recording.
  void compare() {
    if (made_ > seen_.size() && !sealed_) {
      seen_.assign_zero(2 * made_);
      last_made_ = -1;
      return;
    }
    const bool alike = std::exchange(last_made_, made_) == made_;
    for (Index turn = 0; turn < std::min(made_, seen_.size()); ++turn) {
      Seen& each = seen_[turn];
      if (std::exchange(each.before, each.now) == each.now || !alike || each.changes == least_changes)
        continue;
      has_news_ = ++each.changes == least_changes || has_news_;
    }
  }

  /// Makes a parameter of each constant that has changed often enough.
  void admit() {
    if (!std::exchange(has_news_, false)) return;
    turns_.resize(0);
    for (Index turn = 0; turn < seen_.size() && turns_.size() < room_; ++turn) {
      if (seen_[turn].changes == least_changes) turns_.append(turn);
    }
    values_.assign_zero(turns_.size());
  }

  /// After this it allocates nothing. Returns how many parameters there can then be.
  Index seal() {
    sealed_ = true;
    room_ = std::min(2 * size() + spare, room_);
    turns_.reserve(room_);
    values_.reserve(room_);
    return room_;
  }

  [[nodiscard]] Index size() const { return turns_.size(); }
  // Of the last call.
  [[nodiscard]] T operator[](Index i) const { return values_[i]; }
  /// A call that reuses scalars from an earlier one makes fewer constants, and so gets another stamp.
  [[nodiscard]] Stamp stamp() const { return size() > 0 ? Stamp(made_) : 0; }

 private:
  /// A captured value that changes once is better folded into new programs.
  static constexpr int least_changes = 2;
  /// Enough for dozens of tables. A controller keeps room for that many more than twice its first.
  static constexpr Index most = 512, spare = 16;

  struct Seen {
    Stamp before, now;
    int changes;
  };

  [[nodiscard]] Index next_turn() const {
    return tape_ != nullptr ? made_ : taken_ < size() ? turns_[taken_] : -1;
  }

  Entry take_own(T value) {
    const Index turn = made_ - 1;
    Entry entry{stamp_of_constant(value), {}};
    if (tape_ != nullptr && turn < seen_.size()) seen_[turn].now = entry.stamp;
    if (taken_ < size() && turns_[taken_] == turn) {
      const auto number = typename Tape<T>::Place(taken_);
      entry.stamp = stamp_of_input(-1 - taken_);
      if (tape_ != nullptr)
        entry.where = {recording_, tape_->append({Operation::parameter, number, 0, value, nullptr})};
      values_[taken_++] = value;
    }
    next_ = next_turn();
    return entry;
  }

  static inline constinit thread_local Parameters* current = nullptr;

  Buffer<Index> turns_;  // in order
  Buffer<T> values_;
  Buffer<Seen> seen_;  // for each turn
  Tape<T>* tape_ = nullptr;
  std::uint32_t recording_ = 0;
  Index made_ = 0, taken_ = 0, next_ = -1;  // in this call: constants, parameters, and the turn to look at
  Index last_made_ = -1, room_ = most;
  bool has_news_ = false, sealed_ = false;
};

}  // namespace rklqr::detail
