#pragma once

#include <rklqr/costate/control_metric.hpp>

// Bounds on the controls. They are linear, so every iterate keeps them and each step's model holds them
// exactly.
namespace rklqr::detail {

/// A control within this share of its size from a bound is on it: the rounding of u + (bound - u).
template <std::floating_point T>
inline constexpr T on_bound = 4 * epsilon<T>;

/// Keeps rounding and interpolation from carrying a control over its bound.
template <std::floating_point T>
[[gnu::noinline]] void clamp_controls(const Model<T>& model, Trajectory<T>& z) {
  for (Index batch = 0; model.bounded && batch < z.batches(); ++batch) {
    const bool held = z.holding.knots > 0;
    const View<Pack<T>> u = held ? z.knots(batch) : z.controls(batch);
    const Pack<T> live = first_lanes<T>(z.steps - batch * lanes<T>);  // spare lanes stay zero
    for (Index v = 0; v < z.m; ++v) {
      for (Index i = 0; i < u.cols; ++i)
        u(v, i) = live * lane_min(lane_max(u(v, i), broadcast(model.u_min[v])), broadcast(model.u_max[v]));
    }
    if (held) z.follow_knots(batch);
  }
}

/// Replaces each control of z that a bound holds by where it would go without that bound, which is smooth in
/// time. `size` is each control's magnitude.
template <std::floating_point T>
void unclamp_controls(const Model<T>& model, const Field<T>& unclamped, const T* size, Trajectory<T>& z) {
  for (Index batch = 0; model.has_only_bounds() && z.holding.knots == 0 && batch < z.batches(); ++batch) {
    const View<const Pack<T>> beyond{unclamped[batch], z.m, z.s};
    const View<Pack<T>> u = z.controls(batch);
    for (Index v = 0; v < z.m; ++v) {
      const T low = model.u_min[v];
      const T high = model.u_max[v];
      const T margin = on_bound<T> * size[v];
      for (Index i = 0; i < z.s; ++i) {
        u(v, i) = (beyond(v, i) < low && u(v, i) <= low + margin) ||
                          (beyond(v, i) > high && u(v, i) >= high - margin)
                      ? beyond(v, i)
                      : u(v, i);
      }
    }
  }
}

}  // namespace rklqr::detail
