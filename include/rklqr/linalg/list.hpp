#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// A list that grows until it is sealed. After that, what does not fit overwrites the last entry, so that the
/// work in hand can end safely and then be thrown away.
template <class E>
class List {
 public:
  /// Returns the entry's index.
  Index add(const E& entry) {
    if (size_ == entries_.size()) make_room();
    entries_[size_] = entry;
    return size_++;
  }
  void truncate(Index size) {
    size_ = size;
    overflowed = false;
  }
  void seal(Index room) {
    reserve(room);
    sealed_ = true;
  }
  void reserve(Index room) {
    if (sealed_ || room <= entries_.size()) return;
    entries_.reserve(room);
    entries_.resize(room);
  }

  [[nodiscard]] Index size() const { return size_; }
  E& operator[](Index i) { return entries_[i]; }
  const E& operator[](Index i) const { return entries_[i]; }
  [[nodiscard]] const E* data() const { return entries_.data(); }

  bool overflowed = false;

 private:
  static constexpr Index first_room = 63;

  [[gnu::cold]] void make_room() {
    reserve(std::max(2 * size_ + 1, first_room));
    overflowed = sealed_;
    if (sealed_) --size_;
  }

  Buffer<E> entries_;
  Index size_ = 0;
  bool sealed_ = false;
};

}  // namespace rklqr::detail
