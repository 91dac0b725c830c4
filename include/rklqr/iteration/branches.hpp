#pragma once

#include <rklqr/costate/two_minima.hpp>

namespace rklqr::detail {

/// Several controls may have the very same effect, as an angle and that angle plus 2 pi do. Each stage finds
/// its own, so the control can jump though nothing else does. This moves each stage of a solution to the one
/// that continues its predecessor, and returns whether it changed any.
template <std::floating_point T>
[[gnu::cold]] bool join_branches(TwoMinima<T>& minima, const ControlMetric<T>& metric, Trajectory<T>& z) {
  const auto beyond_reach = [&](const auto& distance) {
    for (Index v = 0; v < z.m; ++v) {
      if (distance(v) > metric.reach[v]) return true;
    }
    return false;
  };
  minima.reserve();
  bool changed = false;
  for (Index j = 1; j < z.steps * z.s; ++j) {
    const StageIndex before{(j - 1) / z.s, (j - 1) % z.s};
    const StageIndex stage{j / z.s, j % z.s};
    const auto jump = [&](Index v) {
      return std::abs(z.control(stage.k, v, stage.i) - z.control(before.k, v, before.i));
    };
    if (!beyond_reach(jump) || !minima.find(z, before, stage, stage) || !minima.same_effect() ||
        !beyond_reach([&minima](Index v) { return minima.distance(v); }))
      continue;
    for (Index v = 0; v < z.m; ++v) z.control(stage.k, v, stage.i) = minima.control(v, TwoMinima<T>::earlier);
    changed = true;
  }
  return changed;
}

}  // namespace rklqr::detail
