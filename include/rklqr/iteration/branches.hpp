#pragma once

#include <rklqr/costate/two_minima.hpp>

namespace rklqr::detail {

/// Several controls may have the very same effect, as an angle and that angle plus 2 pi do. Each stage finds
/// its own, so the control can jump though nothing else does. This moves each stage of a solution to the one
/// that continues its predecessor, and returns whether it changed any. `size` holds each control's magnitude.
template <std::floating_point T>
[[gnu::noinline]] bool join_branches(TwoMinima<T>& minima, const ControlMetric<T>& metric, const T* size,
                                     Trajectory<T>& z) {
  // A change from stage to stage is a jump beyond the control's reach, or else if it is this share of its size and
  // this many times the change before it.
  constexpr T least_jump = T(0.05), contrast = 4;
  const auto any = [&z](const auto& holds) {
    for (Index v = 0; v < z.m; ++v) {
      if (holds(v)) return true;
    }
    return false;
  };
  const auto index = [&z](Index j) { return StageIndex{j / z.s, j % z.s}; };
  const auto change = [&](Index v, Index j) {
    return j < 1 ? 0 : std::abs(z.control(j / z.s, v, j % z.s) - z.control((j - 1) / z.s, v, (j - 1) % z.s));
  };
  bool changed = false;
  for (Index j = 1; j < z.steps * z.s; ++j) {
    const auto jumps = [&](Index v) {
      return change(v, j) > std::min(metric.reach[v], std::max(least_jump * size[v], contrast * change(v, j - 1)));
    };
    if (!any(jumps)) continue;
    minima.reserve();
    if (!minima.find(z, index(j - 1), index(j), index(j)) || !minima.same_effect() ||
        !any([&](Index v) { return minima.distance(v) > std::min(metric.reach[v], least_jump * size[v]); }))
      continue;
    for (Index v = 0; v < z.m; ++v) z.control(j / z.s, v, j % z.s) = minima.control(v, TwoMinima<T>::earlier);
    changed = true;
  }
  return changed;
}

}  // namespace rklqr::detail
