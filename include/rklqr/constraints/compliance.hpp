#pragma once

#include <rklqr/costate/control_metric.hpp>
#include <rklqr/linalg/tile.hpp>

namespace rklqr::detail {

/// How far the controls can move each terminal residual: moving it by r costs at least r^2 / (2 compliance).
/// This is the diagonal of C W C', with the controllability Gramian W of the linearised steps.
template <std::floating_point T>
class Compliance {
 public:
  void resize(Index constraints) { values_.assign_zero(constraints); }
  void prepare(const Discretization<T>& d) { work_.resize(2 * (values_.size() + d.n) * d.condensed.width); }

  /// `point` holds the constraint's Jacobian C, and `d` its condensed steps.
  [[gnu::noinline]] void measure(const Discretization<T>& d, const ControlMetric<T>& metric,
                                 const PointEvaluation<T>& point) {
    const Index n = d.n;
    const Index count = values_.size();
    // The derivatives by x_k+1 of the residuals, and below them of x_N.
    View<T> response{work_.data(), count + n, n, d.condensed.width};
    View<T> earlier{response.row(count + n), count + n, n, response.stride};
    for (Index e = 0; e < n; ++e) {
      for (Index c = 0; c < count; ++c) response(c, e) = point.jacobian(c, e);
      for (Index g = 0; g < n; ++g) response(count + g, e) = T(g == e);
    }
    values_.clear_from(0);
    T growth = 1;
    const Index steps = d.mesh.steps();
    // It takes up to n steps for a control to reach every state.
    for (Index k = steps - 1; k >= 0 && (growth < most_growth || k >= steps - n); --k) {
      // With all of [G d H], the residuals' rows also get their derivatives by the controls.
      for (Index r = 0; r < count + n; r += panel_rows) {
        multiply_any_panel<T>({earlier.row(r), earlier.stride, nullptr, 0, response.row(r), 1,
                               response.stride, d.condensed.dynamics(k), response.stride, n},
                              std::min(panel_rows, count + n - r), r < count ? d.condensed.size : n);
      }
      add_step(d, metric, earlier, k);
      std::swap(response, earlier);
      for (Index e = 0; e < n; ++e) growth = std::max(growth, std::abs(response(count + e, e)));
    }
    for (Index j = 0; j < metric.start_curvature.size(); ++j) {
      for (Index c = 0; c < count; ++c) {
        T effect = 0;
        for (Index e = 0; e < n; ++e) effect += d.linear.model->start_unknown[e] == j ? response(c, e) : 0;
        values_[c] += effect * effect / metric.start_curvature[j];
      }
    }
  }

  T operator[](Index c) const { return values_[c]; }

 private:
  /// The sum stops where unstable modes have grown this much, or they would hide the stable ones.
  static constexpr T most_growth = 10;

  void add_step(const Discretization<T>& d, const ControlMetric<T>& metric, View<T> effects, Index k) {
    for (Index v = 0; v < d.m; ++v) {
      for (Index i = 0; i < d.own_controls(); ++i) {
        const T ease = 1 / (d.control_weight(k, i) * metric.curvature(k, v, i));
        for (Index c = 0; c < values_.size(); ++c) {
          const T effect = effects(c, d.condensed.n + 1 + d.control_index(0, v, i)) +
                           (d.carries() ? effects(c, d.n + v) : 0);
          values_[c] += effect * effect * ease;
        }
      }
    }
  }

  Buffer<T> values_, work_;
};

}  // namespace rklqr::detail
