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

  // X is T, or a pack of it.
  template <class X>
  [[nodiscard]] auto stretches(X own) const {
    return own > (anchor == t0 ? -infinity<T> : own_time(anchor));
  }
  /// The true time for each unit of the solver's.
  template <class X>
  [[nodiscard]] X rate(X own, X y) const {
    return stretches(own) ? pace * y : pace - X{};
  }
  /// The true time since the anchor.
  template <class X>
  [[nodiscard]] X elapsed(X own, X y) const {
    return stretches(own) ? rate(own, y) * (own - own_time(anchor)) : X{};
  }
  template <class X>
  [[nodiscard]] X time(X own, X y) const {
    return stretches(own) ? anchor + elapsed(own, y) : t0 + pace * (own - t0);
  }

  /// The y with which the solver's time `own` is this true time.
  [[nodiscard]] T state_for(T own, T time) const { return (time - anchor) / elapsed(own, T(1)); }

  T t0 = 0;
  T pace = 1;    // the rate before the anchor, and after it at y = 1
  T anchor = 0;  // t0, or the last breakpoint before the final time
};

}  // namespace rklqr::detail
