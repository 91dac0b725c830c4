#pragma once

#include <functional>
#include <limits>
#include <rklqr/problem/hold.hpp>
#include <rklqr/problem/message.hpp>
#include <rklqr/problem/strategy.hpp>
#include <rklqr/solution/accuracy.hpp>
#include <rklqr/solution/status.hpp>

namespace rklqr {

struct Options {
  /// For each control, max |u - u*| <= tolerance * max |u*| over the horizon. For `ilqr` and MPC, u* is the
  /// discrete optimum; for `solve`, the continuous one.
  double tolerance = 1e-6;
  /// Over all meshes of a `solve`, and for each update of an MPC.
  int max_iterations = 500;
  /// Prints a line for each iteration on standard output.
  bool verbose = false;
  /// Called after each iteration; return false to stop.
  std::function<bool(const Iteration&)> callback{};
  /// In seconds, checked after each iteration.
  double time_limit = std::numeric_limits<double>::infinity();
  /// No mesh may have more steps than this, or need more bytes than that.
  int max_steps = 1'000'000;
  double max_memory = 8e9;
  Shooting shooting = Shooting::automatic;
  Hessian hessian = Hessian::automatic;
  /// If false, `at(t)` has only the stages' order between nodes, which saves time in `dlqr`, `ilqr` and MPC.
  bool full_order_between_nodes = true;
  /// For `dlqr`, `ilqr` and MPC: the optimum among the controls that a sampled actuator can give.
  Hold hold = Hold::none;
  /// What the tolerance of `solve` applies to.
  Aim aim = Aim::control;
};

namespace detail {

inline bool check(const Options& options, Message& error) {
  if (!(options.tolerance > 0 && options.tolerance < 1)) {
    return error.fail("options.tolerance is %g, but must lie between 0 and 1", options.tolerance);
  }
  if (options.max_iterations < 0) {
    return error.fail("options.max_iterations is %d, but must not be negative", options.max_iterations);
  }
  if (!(options.time_limit >= 0)) {
    return error.fail("options.time_limit is %g, but must not be negative", options.time_limit);
  }
  if (options.max_steps < 1)
    return error.fail("options.max_steps is %d, but must be positive", options.max_steps);
  if (!(options.max_memory > 0))
    return error.fail("options.max_memory is %g, but must be positive", options.max_memory);
  return true;
}

}  // namespace detail
}  // namespace rklqr
