#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr {

/// What the tolerance of `solve` applies to.
enum class Aim {
  control,  ///< Each control, at every time.
  cost,     ///< The cost, the constraints at every time, and the state that the control gives in each step.
};

/// A solution's estimated relative errors. Each is infinite where it is not known.
template <std::floating_point T>
struct Accuracy {
  T cost = detail::infinity<T>;
  T state = detail::infinity<T>;
  T control = detail::infinity<T>;  ///< Outside the intervals where it is undetermined.
  T constraints = detail::infinity<T>;
};

/// The times from `begin` to `end`.
template <std::floating_point T>
struct Interval {
  T begin, end;
};

}  // namespace rklqr
