#pragma once

#include <rklqr/problem/function.hpp>

namespace rklqr::detail {

/// A problem as the solvers see it, with its types and sizes erased.
template <std::floating_point T>
struct Model {
  Index n = 0, m = 0, constraints = 0;
  Function<T>* dynamics = nullptr;
  Function<T>* running = nullptr;
  Function<T>* terminal = nullptr;
  Function<T>* constraint = nullptr;  // null if there is none
  const T* x0 = nullptr;
  const T* u_min = nullptr;
  const T* u_max = nullptr;
  const T* u_ref = nullptr;  // where a cold start puts the control; null for zero
  const T* breakpoints = nullptr;
  Index breakpoint_count = 0;
  T t0 = 0, tf = 0;
  bool bounded = false;
  bool linear = false;       // the dynamics are LinearDynamics
  bool quadratic = false;    // the cost is a QuadraticCost
  bool differenced = false;  // some first derivatives are differences

  [[nodiscard]] Index size() const { return n + m; }
  [[nodiscard]] T clamp(Index control, T value) const {
    return value < u_min[control] ? u_min[control] : value > u_max[control] ? u_max[control] : value;
  }
  [[nodiscard]] T starting_control(Index control) const {
    return clamp(control, u_ref != nullptr ? u_ref[control] : 0);
  }
};

}  // namespace rklqr::detail
