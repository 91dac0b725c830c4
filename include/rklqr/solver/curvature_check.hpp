#pragma once

#include <rklqr/solver/workspace.hpp>

namespace rklqr::detail {

/// Whether a general cost's curvature in each control, at every stage, is much the same at `w.trial` as at
/// the iterate. Where it falls, as it does beside a logarithm's pole, a small Newton step says little of the
/// distance left. Spoils the cost's derivatives.
template <class T>
[[gnu::noinline]] bool curvature_holds(Workspace<T>& w, T tolerance) {
  const Index s = w.d.s;
  const Index n = w.d.n;
  Pack<T>* before = w.d.work.data();
  Pack<T> failed{};
  for (Index batch = 0; batch < w.d.mesh.batches() && !w.model.quadratic; ++batch) {
    const auto curvature = [&](Index j) {
      return lane_abs(
          w.d.linear[batch][w.d.linear.at.cost_hessian + packed(n + j / s, n + j / s) * s + j % s]);
    };
    for (Index j = 0; j < w.d.m * s; ++j) before[j] = curvature(j);
    w.d.linear.evaluate_running(w.trial, batch, Derivatives::second);
    for (Index j = 0; j < w.d.m * s; ++j) {
      // Where the cost has almost none of the curvature, its changes do not matter.
      const Pack<T> all =
          lane_max(curvature(j), lane_abs(w.d.hessian_at(batch, n + j / s, n + j / s, j % s)));
      const Pack<T> fall = before[j] - curvature(j);
      const Pack<T> left = fall * lane_abs(w.step.data[batch][n * s + j]);
      failed =
          fall > 3 * all || 4 * left > tolerance * w.scales.size[n + j / s] * all ? Pack<T>{} + 1 : failed;
    }
  }
  return max_of<T>(failed) == 0;
}

}  // namespace rklqr::detail
