#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

/// With a free final time, the solver works on the fixed horizon of the first guess. This maps its time to
/// the true one. Only the part after the last breakpoint stretches, by a constant state y, so the breakpoints
/// stay at their true times.
template <std::floating_point T>
struct Clock {
  /// The solver's time of a true one that is not after the anchor.
  [[nodiscard]] T own_time(T time) const { return t0 + (time - t0) / pace; }
  [[nodiscard]] bool stretches(T own) const { return anchor == t0 || own > own_time(anchor); }
  /// The true time for each unit of the solver's.
  [[nodiscard]] T rate(T own, T y) const { return stretches(own) ? pace * y : pace; }
  /// The true time since the anchor.
  [[nodiscard]] T elapsed(T own, T y) const {
    return stretches(own) ? rate(own, y) * (own - own_time(anchor)) : 0;
  }
  [[nodiscard]] T time(T own, T y) const {
    return stretches(own) ? anchor + elapsed(own, y) : t0 + pace * (own - t0);
  }
  /// The y with which the solver's time `own` is this true time.
  [[nodiscard]] T state_for(T own, T time) const { return (time - anchor) / elapsed(own, 1); }

  T t0 = 0;
  T pace = 1;    // the rate before the anchor, and after it at y = 1
  T anchor = 0;  // t0, or the last breakpoint before the final time
};

}  // namespace rklqr::detail
