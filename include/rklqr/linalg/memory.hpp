#pragma once

#include <atomic>
#include <bit>
#include <cstdint>
#include <cstring>
#include <new>
#include <rklqr/linalg/scalar.hpp>
#include <utility>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace rklqr::detail {

/// Keeps a thread's freed blocks, up to 32 MiB, for its next solve. The C library would hand them back to the
/// system, and faulting them in again takes longer than a small solve.
class BlockPool {
 public:
  /// The size of the block that serves a request. There are four to each power of 2, so little is wasted.
  static std::size_t round(std::size_t bytes) {
    const std::size_t step = std::bit_floor(bytes) / 4;
    return bytes <= largest ? (bytes + step - 1) & ~(step - 1) : bytes;
  }

  static void* take(std::size_t size) {
    if (size > largest || list_of(size) == nullptr) return fresh(size);
    state.cached -= size;
    Link*& head = list_of(size);
    return std::exchange(head, head->next);
  }

  [[gnu::noinline]] static void give(void* block, std::size_t size) {
    if (size > largest || state.closed || state.cached + size > limit) return ::operator delete(block);
    // Only while the pool is open: passing a destroyed thread_local's definition is undefined.
    thread_local const Closer closer;
    state.cached += size;
    Link*& head = list_of(size);
    head = new (block) Link{head};
  }

  static void release() {
    for (Link*& head : state.heads) {
      while (head != nullptr) ::operator delete(std::exchange(head, head->next));
    }
    state.cached = 0;
  }

  static inline std::atomic<bool> wants_huge_pages = true;

 private:
  static constexpr std::size_t limit = std::size_t{32} << 20U;
  /// The sanitizer must see each block's true bounds and life.
  static constexpr std::size_t largest = sanitizing_addresses ? 0 : limit / 4;

  /// Faulting a large block in by small pages takes longer than the work that is then done in it.
  [[gnu::noinline]] static void* fresh(std::size_t size) {
    void* block = ::operator new(size);
#if defined(MADV_HUGEPAGE)
    constexpr std::size_t huge_page = std::size_t{2} << 20U;
    const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(block) % huge_page;
    if (size >= skipped + huge_page && wants_huge_pages.load(std::memory_order_relaxed))
      madvise(static_cast<char*>(block) + skipped, (size - skipped) / huge_page * huge_page, MADV_HUGEPAGE);
#endif
    return block;
  }

  struct Link {
    Link* next;
  };
  struct State {
    Link* heads[4 * 24];  // by size, up to `largest`
    std::size_t cached;
    bool closed;  // a static solution is destroyed after its thread's pool
  };
  struct Closer {
    ~Closer() {
      release();
      state.closed = true;
    }
  };
  static Link*& list_of(std::size_t size) {
    const auto exponent = std::size_t(std::bit_width(size)) - 3;
    return state.heads[4 * exponent + (size >> exponent)];
  }

  static inline thread_local State state{};
};

/// Bytes aligned for any pack. Resizing never shrinks it, so a solver that is used again does not allocate.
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
    Memory taken(std::move(other));
    swap(taken);
    return *this;
  }
  ~Memory() { release(); }

  /// The contents survive only if the size has been this large before.
  void resize(std::size_t bytes) {
    if (bytes > capacity_) grow(bytes);
    size_ = bytes;
  }

  [[gnu::noinline]] void clear_from(std::size_t offset) {
    if (offset < size_) std::memset(data_ + offset, 0, size_ - offset);
  }
  [[nodiscard]] void* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }

 private:
  static constexpr std::size_t alignment = 64;

  [[gnu::noinline]] void grow(std::size_t bytes) {
    const std::size_t size = BlockPool::round(bytes + alignment);
    void* block = BlockPool::take(size);
    release();
    block_ = block;
    data_ = static_cast<char*>(block) + (alignment - reinterpret_cast<std::uintptr_t>(block) % alignment);
    capacity_ = size - alignment;
  }

  void release() {
    if (block_ != nullptr) BlockPool::give(block_, capacity_ + alignment);
  }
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

}  // namespace rklqr::detail
