#pragma once

#include <rklqr/constraints/constraints.hpp>

namespace rklqr::detail {

/// A node's control is no unknown of the discrete problem, so it may break a mixed row by its own error. This
/// projects those of step k on each such row in turn. `curvature` holds a typical H_uu for each control.
template <std::floating_point T>
[[gnu::cold]] void project_node_controls(Constraints<T>& constraints, const T* curvature, Index k,
                                         Interpolant<T>& path) {
  const Rows<T>& rows = constraints.path.rows;
  const PathScales<T>& scales = constraints.scales;
  RowProbe<T>& probe = constraints.probe;
  // One row takes two or three; several at a sharp angle converge linearly.
  constexpr int most_projections = 50;
  constexpr T rounding = 4 * epsilon<T>;
  for (const Index side : {0, 1}) {
    const auto control = [&](Index v) -> T& {
      return path.value(k, path.n + v, side * (path.basis->count - 1));
    };
    for (int count = 0; count < most_projections; ++count) {
      probe.evaluate(path, k, T(side), Derivatives::first);
      Index worst = 0;
      const auto excess = [&](Index c) {
        return rows[c].mixed && !rows[c].soft() ? lane_of<T>(probe.excess(c), 0) / scales.terms(c) : 0;
      };
      for (Index c = 1; c < rows.of_functions; ++c) worst = excess(c) > excess(worst) ? c : worst;
      if (!(excess(worst) > rounding)) break;
      const auto response = [&](Index v) {
        const T move = -probe.value(worst) * probe.slope(worst, path.n + v) / curvature[v];
        return (move < 0 ? control(v) > path.low(v) : control(v) < path.high(v)) ? move : 0;
      };
      T effect = 0;
      for (Index v = 0; v < path.m; ++v)
        effect -= probe.slope(worst, path.n + v) * response(v) / probe.value(worst);
      for (Index v = 0; v < path.m && effect > 0; ++v)
        control(v) = path.clamp(v, control(v)) + response(v) / effect;
    }
  }
}

}  // namespace rklqr::detail
