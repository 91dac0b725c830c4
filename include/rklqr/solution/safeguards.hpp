#pragma once

#include <cstdint>
#include <cstdio>
#include <iterator>
#include <utility>

namespace rklqr::detail {

/// What the solvers do only when the usual way fails. docs/safeguards.md has a line for each.
enum class Safeguard : std::uint8_t {
  damped_start,
  tilt,
  ignore_obstacles,
  barrier_restart,
  softer_rows,
  bound_barrier,
  model_error,
  pole,
  contraction,
  trim,
  second_order_correction,
  filter_reset,
  restoration,
  simulation,
  poor_start,
  moved_target,
  perturbation,
  audit,
  repeat,
  stage_minima,
  same_branch,
  minimum_principle,
  nearest_stages,
  cheapest_states,
  simulated_states,
  projection,
  unfinished_mesh,
  finer_mesh,
  another_answer,
  reread,
  leave_free,
  lower_minimum,
  rounded_corners,
  longer_horizon,
};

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
    for (std::size_t i = 0; i < std::size(names); ++i) {
      if ((fired_ >> i & 1U) != 0) std::printf(" %s", names[i]);
    }
  }

 private:
  static constexpr const char* names[] = {"damped_start",
                                          "tilt",
                                          "ignore_obstacles",
                                          "barrier_restart",
                                          "softer_rows",
                                          "bound_barrier",
                                          "model_error",
                                          "pole",
                                          "contraction",
                                          "trim",
                                          "second_order_correction",
                                          "filter_reset",
                                          "restoration",
                                          "simulation",
                                          "poor_start",
                                          "moved_target",
                                          "perturbation",
                                          "audit",
                                          "repeat",
                                          "stage_minima",
                                          "same_branch",
                                          "minimum_principle",
                                          "nearest_stages",
                                          "cheapest_states",
                                          "simulated_states",
                                          "projection",
                                          "unfinished_mesh",
                                          "finer_mesh",
                                          "another_answer",
                                          "reread",
                                          "leave_free",
                                          "lower_minimum",
                                          "rounded_corners",
                                          "longer_horizon"};
  static_assert(std::size(names) == std::size_t(Safeguard::longer_horizon) + 1);

  std::uint64_t fired_ = 0;
};

}  // namespace rklqr::detail
