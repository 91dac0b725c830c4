#pragma once

#include <cstddef>
#include <cstdlib>

// Counts the calls and the bytes of malloc, which both operator new and Eigen end in. It needs glibc, and a
// sanitizer replaces malloc itself. Include it in one source file of a program.
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define ALLOCATIONS_HIDDEN
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) || !defined(__GLIBC__)
#define ALLOCATIONS_HIDDEN
#endif

namespace allocations {

inline volatile std::size_t count = 0;
inline volatile std::ptrdiff_t held = 0, peak = 0;  // bytes

}  // namespace allocations

#ifndef ALLOCATIONS_HIDDEN
#include <malloc.h>

namespace allocations {

inline void* note(void* block) {
  count = count + 1;
  held = held + std::ptrdiff_t(malloc_usable_size(block));
  if (held > peak) peak = held;
  return block;
}
inline void* forget(void* block) {
  held = held - std::ptrdiff_t(malloc_usable_size(block));
  return block;
}

}  // namespace allocations

// NOLINTBEGIN: glibc's own names, which a program may define to interpose them.
extern "C" {
void __libc_free(void*);
void* __libc_malloc(std::size_t);
void* __libc_calloc(std::size_t, std::size_t);
void* __libc_realloc(void*, std::size_t);
void* __libc_memalign(std::size_t, std::size_t);

void* malloc(std::size_t size) noexcept { return allocations::note(__libc_malloc(size)); }
void* calloc(std::size_t count, std::size_t size) noexcept {
  return allocations::note(__libc_calloc(count, size));
}
void* realloc(void* block, std::size_t size) noexcept {
  return allocations::note(__libc_realloc(allocations::forget(block), size));
}
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return allocations::note(__libc_memalign(alignment, size));
}
void free(void* block) noexcept { __libc_free(allocations::forget(block)); }
}
// NOLINTEND
#endif
