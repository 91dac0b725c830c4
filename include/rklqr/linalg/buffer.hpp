#pragma once

#include <cstdint>
#include <cstring>
#include <new>
#include <rklqr/linalg/pack.hpp>
#include <utility>

namespace rklqr::detail {

/// Bytes aligned for any pack. It never shrinks, so a solver that is used again does not allocate.
class Memory {
 public:
  Memory() = default;
  Memory(const Memory& other) { *this = other; }
  Memory(Memory&& other) noexcept { swap(other); }
  [[gnu::noinline]] Memory& operator=(const Memory& other) {
    if (this != &other) {
      resize(other.size_);
      if (size_ > 0) std::memcpy(data_, other.data_, size_);
    }
    return *this;
  }
  Memory& operator=(Memory&& other) noexcept {
    swap(other);
    return *this;
  }
  [[gnu::noinline]] ~Memory() { ::operator delete(block_); }

  /// The contents survive only if the size has been this large before.
  [[gnu::noinline]] void resize(std::size_t bytes) {
    if (bytes > capacity_) {
      // Aligned by hand: the aligned operator new is several times slower for small blocks.
      void* block = ::operator new(bytes + alignment);
      ::operator delete(block_);
      block_ = block;
      data_ = static_cast<char*>(block) + (alignment - reinterpret_cast<std::uintptr_t>(block) % alignment);
      capacity_ = bytes;
    }
    size_ = bytes;
  }
  [[gnu::noinline]] void clear_from(std::size_t offset) {
    if (offset < size_) std::memset(data_ + offset, 0, size_ - offset);
  }
  [[nodiscard]] void* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  static constexpr std::size_t alignment = 64;
  void swap(Memory& other) noexcept {
    std::swap(block_, other.block_);
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
  }
  void* block_ = nullptr;
  char* data_ = nullptr;
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
};

/// An array of trivial values.
template <class E>
class Buffer {
 public:
  /// The contents survive only if the size has been this large before.
  void resize(Index count) { memory_.resize(static_cast<std::size_t>(count) * sizeof(E)); }
  void assign_zero(Index count) {
    resize(count);
    clear_from(0);
  }
  void clear_from(Index first) { memory_.clear_from(static_cast<std::size_t>(first) * sizeof(E)); }

  [[nodiscard]] Index size() const { return static_cast<Index>(memory_.size() / sizeof(E)); }
  [[nodiscard]] E* data() { return static_cast<E*>(memory_.data()); }
  [[nodiscard]] const E* data() const { return static_cast<const E*>(memory_.data()); }
  E& operator[](Index i) { return data()[i]; }
  const E& operator[](Index i) const { return data()[i]; }

 private:
  Memory memory_;
};

/// Equal blocks of packs, one for each batch of lanes.
template <std::floating_point T>
class Field {
 public:
  /// Zeroes the last batch, whose spare lanes are read but never written.
  void resize(Index batches, Index packs_per_batch) {
    stride_ = packs_per_batch;
    packs_.resize(batches * stride_);
    packs_.clear_from((batches - 1) * stride_);
  }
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
