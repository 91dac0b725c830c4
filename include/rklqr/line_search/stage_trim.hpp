#pragma once

#include <rklqr/linalg/lagrange.hpp>
#include <rklqr/line_search/cost_probe.hpp>
#include <rklqr/line_search/thresholds.hpp>

namespace rklqr::detail {

/// Stops each stage's controls where the running cost turns up far more sharply than its model: at the corner
/// of a nearly absolute value, or before the wall of a barrier. One such stage would otherwise shorten the
/// step of all. It changes nothing once the step is short, so it is a second-order correction.
template <std::floating_point T>
class StageTrim {
  using V = Pack<T>;
  using Limit = AcceptanceThresholds<T>;

 public:
  StageTrim(const Discretization<T>& d, CostProbe<T>& cost) : d_(d), cost_(cost) {}

  /// Moves the controls of `trial` back towards those of `from`. Returns whether any moved.
  [[gnu::cold]] bool apply(const Trajectory<T>& from, Trajectory<T>& trial) {
    bool moved = false;
    for (Index batch = 0; !d_.linear.model->quadratic && !d_.held() && batch < from.batches(); ++batch)
      moved = trim(batch, from.variables(batch), trial.controls(batch)) || moved;
    return moved;
  }

 private:
  bool trim(Index batch, View<const V> from, View<V> u) {
    const Index n = d_.n;
    const auto du = [&](Index v, Index i) { return u(v, i) - from(n + v, i); };
    const auto slope = [&](Index i) {
      V sum = 0 * cost_.value()[i];  // outside the cost's domain, NaN
      for (Index v = 0; v < d_.m; ++v) sum += cost_.gradient()(n + v, i) * du(v, i);
      return sum;
    };
    std::copy_n(from.data, from.rows * from.cols, cost_.point().data);
    cost_.evaluate(batch, Derivatives::second);
    V steepest[max_points / 2], low[max_points / 2], share[max_points / 2];
    for (Index i = 0; i < d_.s; ++i) {
      V bend{};
      for (Index v = 0; v < d_.m; ++v) {
        for (Index g = 0; g < d_.m; ++g) bend += cost_.hessian()(n + v, n + g, i) * du(v, i) * du(g, i);
      }
      steepest[i] = slope(i) + Limit::trim_bend * lane_abs(bend) + Limit::trim_slope * lane_abs(slope(i));
      low[i] = V{};
      share[i] = broadcast<T>(1);
    }
    // Bisection, which leaves a stage alone if its whole move passes.
    T width = 1;
    for (int count = 0; count < Limit::bisections; ++count, width /= 2) {
      for (Index v = 0; v < d_.m; ++v) {
        for (Index i = 0; i < d_.s; ++i) cost_.point()(n + v, i) = from(n + v, i) + share[i] * du(v, i);
      }
      cost_.evaluate(batch, Derivatives::first);
      V shortfall{};
      for (Index i = 0; i < d_.s; ++i) {
        low[i] = slope(i) <= steepest[i] ? share[i] : low[i];
        share[i] = lane_min(low[i] + width / 2, broadcast<T>(1));
        shortfall += 1 - low[i];
      }
      if (max_of<T>(shortfall) == 0) return false;
    }
    for (Index v = 0; v < d_.m; ++v) {
      for (Index i = 0; i < d_.s; ++i) u(v, i) -= (1 - low[i]) * du(v, i);
    }
    return true;
  }

  const Discretization<T>& d_;
  CostProbe<T>& cost_;
};

}  // namespace rklqr::detail
