#pragma once

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <utility>

namespace rklqr::detail {

// What the solvers do only when the usual way fails. docs/safeguards.md has a line for each.
#define RKLQR_SAFEGUARDS                                                                                \
  damped_start, tilt, ignore_obstacles, barrier_restart, softer_rows, bound_barrier, model_error, pole, \
      contraction, trim, second_order_correction, filter_reset, restoration, simulation, poor_start,    \
      moved_target, perturbation, audit, repeat, stage_minima, same_branch, minimum_principle,          \
      nearest_stages, cheapest_states, simulated_states, projection, unfinished_mesh, finer_mesh,       \
      another_answer, reread, leave_free, lower_minimum, rounded_corners, longer_horizon, moderate_prices
#define RKLQR_QUOTED(...) #__VA_ARGS__
#define RKLQR_NAMES_OF(list) RKLQR_QUOTED(list)

enum class Safeguard : std::uint8_t { RKLQR_SAFEGUARDS };

/// Those that have fired, for `options.verbose`.
class Safeguards {
 public:
  /// Returns true, to end the condition under which it fires.
  bool fire(Safeguard which) {
    fired_ |= std::uint64_t{1} << unsigned(which);
    return true;
  }
  void take(Safeguards& other) { fired_ |= std::exchange(other.fired_, 0); }

  [[gnu::cold]] void print() const {
    const char* name = RKLQR_NAMES_OF(RKLQR_SAFEGUARDS);
    for (std::uint64_t left = fired_; left != 0; left >>= 1U) {
      const std::size_t length = std::strcspn(name, ",");
      if ((left & 1U) != 0) std::printf(" %.*s", int(length), name);
      name += length + std::strspn(name + length, ", ");
    }
  }

 private:
  std::uint64_t fired_ = 0;
};

}  // namespace rklqr::detail

#undef RKLQR_NAMES_OF
#undef RKLQR_QUOTED
#undef RKLQR_SAFEGUARDS
