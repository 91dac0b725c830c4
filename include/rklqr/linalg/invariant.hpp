#pragma once

#include <cstdio>
#include <cstdlib>

// RKLQR_INVARIANT states what the library's own code must keep true, whatever its user does. It is checked in
// a build with neither optimisation nor NDEBUG, or with RKLQR_CHECK_INVARIANTS.
namespace rklqr::detail {

#if defined(RKLQR_CHECK_INVARIANTS) || !(defined(NDEBUG) || defined(__OPTIMIZE__))
constexpr bool checks_invariants = true;
#else
constexpr bool checks_invariants = false;
#endif

[[noreturn, gnu::cold]] inline void report_broken_invariant(const char* condition, const char* file,
                                                            int line) {
  std::fprintf(stderr, "%s:%d: a fault in rklqr: %s does not hold\n", file, line, condition);
  std::abort();
}

}  // namespace rklqr::detail

#define RKLQR_INVARIANT(condition)                    \
  (!::rklqr::detail::checks_invariants || (condition) \
       ? void()                                       \
       : ::rklqr::detail::report_broken_invariant(#condition, __FILE__, __LINE__))
