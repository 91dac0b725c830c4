#pragma once

#include <rklqr/linalg/memory.hpp>

namespace rklqr {

/// Whether large blocks ask Linux for huge pages from now on, in all threads. They do by default.
inline void use_huge_pages(bool wanted) { detail::BlockPool::wants_huge_pages = wanted; }

/// Frees the blocks that the calling thread keeps for its next solve.
inline void release_cached_memory() { detail::BlockPool::release(); }

}  // namespace rklqr
