#pragma once

#include <rklqr/linalg/memory.hpp>
#include <rklqr/linalg/pack.hpp>

namespace rklqr::detail {

/// An array of trivial values.
template <class E>
class Buffer {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): E may be a pointer
  static constexpr std::size_t entry_size = sizeof(E);

 public:
  /// The contents survive only if the size has been this large before.
  void resize(Index count) { memory_.resize(static_cast<std::size_t>(count) * entry_size); }
  void assign_zero(Index count) {
    resize(count);
    clear_from(0);
  }
  /// Makes room for this many entries, and keeps the contents.
  [[gnu::noinline]] void reserve(Index room) {
    if (room <= capacity()) return;
    Buffer larger;
    larger.resize(room);
    larger.resize(size());
    std::copy(begin(), end(), larger.begin());
    *this = std::move(larger);
  }
  /// For lists whose length is not known ahead.
  [[gnu::noinline]] void append(const E& value) {
    const Index count = size();
    if (count == capacity()) reserve(2 * count + 1);
    resize(count + 1);
    (*this)[count] = value;
  }
  /// The same, keeping the list in the order of a member.
  template <class Key, class Owner>
  void insert(const E& value, Key Owner::* key) {
    append(value);
    sort(key);
  }
  void erase_if(const auto& unwanted) { resize(std::remove_if(begin(), end(), unwanted) - begin()); }
  /// For a list that is nearly in order.
  template <class Key, class Owner>
  void sort(Key Owner::* key) {
    for (E* next = begin(); next != end(); ++next) {
      for (E* place = next; place != begin() && place[-1].*key > place->*key; --place)
        std::swap(place[-1], *place);
    }
  }
  void clear_from(Index first) { memory_.clear_from(static_cast<std::size_t>(first) * entry_size); }

  [[nodiscard]] Index size() const { return static_cast<Index>(memory_.size() / entry_size); }
  [[nodiscard]] E* data() { return static_cast<E*>(memory_.data()); }
  [[nodiscard]] const E* data() const { return static_cast<const E*>(memory_.data()); }
  E* begin() { return data(); }
  E* end() { return data() + size(); }
  [[nodiscard]] const E* begin() const { return data(); }
  [[nodiscard]] const E* end() const { return data() + size(); }
  E& operator[](Index i) { return data()[i]; }
  const E& operator[](Index i) const { return data()[i]; }

 private:
  [[nodiscard]] Index capacity() const { return static_cast<Index>(memory_.capacity() / entry_size); }

  Memory memory_;
};

/// Equal blocks of packs, one for each batch of lanes.
template <std::floating_point T>
class Field {
 public:
  void resize(Index batches, Index packs_per_batch) {
    stride_ = packs_per_batch;
    packs_.resize(batches * stride_);
  }
  /// For a last batch whose spare lanes are read but never written.
  void clear_from(Index batch) { packs_.clear_from(batch * stride_); }
  void clear() { packs_.clear_from(0); }
  Pack<T>* operator[](Index batch) { return packs_.data() + batch * stride_; }
  const Pack<T>* operator[](Index batch) const { return packs_.data() + batch * stride_; }
  [[nodiscard]] Index size() const { return packs_.size(); }

  /// One lane of one pack; `item` counts lanes through all batches.
  T& at(Index item, Index pack) { return scalars<T>((*this)[item / lanes<T>] + pack)[item % lanes<T>]; }
  [[nodiscard]] T at(Index item, Index pack) const {
    return scalars<T>((*this)[item / lanes<T>] + pack)[item % lanes<T>];
  }

 private:
  Buffer<Pack<T>> packs_;
  Index stride_ = 0;
};

}  // namespace rklqr::detail
