#pragma once

#include <rklqr/costate/two_minima.hpp>
#include <rklqr/minima/jumps.hpp>

namespace rklqr::detail {

/// Several controls may have the very same effect, as an angle and that angle plus 2 pi do. Each stage finds
/// its own, so the control can jump though nothing else does. This moves each stage of a solution to the one
/// that continues its predecessor, and returns whether it changed any. `size` holds each control's magnitude.
template <std::floating_point T>
[[gnu::noinline]] bool join_branches(TwoMinima<T>& minima, const ControlMetric<T>& metric, const T* size,
                                     Trajectory<T>& z) {
  const auto any = [&z](const auto& holds) {
    for (Index v = 0; v < z.m; ++v) {
      if (holds(v)) return true;
    }
    return false;
  };
  bool changed = false;
  for (Index j = 1; j < z.steps * z.s; ++j) {
    if (!any([&](Index v) { return jumps_into(z, v, j, 1, size[v], metric.trust_radius[v]); })) continue;
    const StageIndex stage = stage_number(z, j);
    minima.reserve();
    if (!minima.find(z, stage_number(z, j - 1), stage, stage) || !minima.same_effect() || !any([&](Index v) {
          return minima.distance(v) > std::min(metric.trust_radius[v], least_jump<T> * size[v]);
        }))
      continue;
    for (Index v = 0; v < z.m; ++v) z.control(stage.k, v, stage.i) = minima.control(v, TwoMinima<T>::earlier);
    changed = true;
  }
  return changed;
}

}  // namespace rklqr::detail
