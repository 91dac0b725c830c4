#pragma once

#include <rklqr/costate/control_metric.hpp>

namespace rklqr::detail {

/// Whether the Hamiltonian can determine the control. It looks at H_uu at the guess and then, with arbitrary
/// costates, at a few points around it; one regular point is enough.
template <std::floating_point T>
class Regularity {
 public:
  static constexpr Index regular = -1;

  Regularity(const Model<T>& model, PointEvaluation<T>& dynamics, PointEvaluation<T>& running)
      : model_(model), f_(dynamics), cost_(running), n_(model.n) {
    work_.resize(model.m * model.m);
  }

  /// Returns `regular`, or else a control that is not determined. Gives `metric` its first values.
  [[gnu::noinline]] Index check(const Mesh<T>& mesh, const Trajectory<T>& z, ControlMetric<T>& metric) {
    Index singular = 0;
    for (Index look = 0; look < looks && singular != regular; ++look) {
      const Index k = (z.steps - 1) * ((look + looks / 2) % looks) / (looks - 1);
      with_dynamics_ = look > 0;
      evaluate(z, k, mesh.time_in(k, fraction), T(look));
      set_metric(metric);
      singular = first_zero_pivot();
    }
    return singular;
  }

 private:
  static constexpr Index looks = 4;
  /// Of the step: off the nodes, where a function may jump, and off the middle, where one may be symmetric.
  static constexpr T fraction = T(0.4);
  /// A pivot below this share of its diagonal entry is the rounding of a zero.
  static constexpr T zero_pivot = 64 * epsilon<T>;

  /// Arbitrary, unequal and not round, so that no symmetry of the model is met.
  static T offset(Index v) { return T(0.23) + T(0.07) * T(v % 5); }
  static T costate(Index e) { return std::sqrt(T(e + 2)); }

  void evaluate(const Trajectory<T>& z, Index k, T t, T distance) {
    for (Index v = 0; v < model_.size(); ++v) {
      const T moved = z.stage(k, v, 0) + distance * offset(v) * std::max<T>(std::abs(z.stage(k, v, 0)), 1);
      f_.input(v) = cost_.input(v) = v < n_ ? moved : model_.clamp(v - n_, moved);
    }
    cost_.evaluate(t, Derivatives::second);
    if (!with_dynamics_) return;
    for (Index e = 0; e < n_; ++e) f_.weight(e) = costate(e);
    f_.evaluate(t, Derivatives::second);
  }

  [[nodiscard]] T curvature_in(Index v, Index g) const {
    return cost_.hessian(n_ + v, n_ + g) + (with_dynamics_ ? f_.hessian(n_ + v, n_ + g) : 0);
  }

  void set_metric(ControlMetric<T>& metric) const {
    for (Index v = 0; v < model_.m; ++v) {
      const T curvature = std::abs(curvature_in(v, v));
      metric.typical[v] = curvature > 0 && std::isfinite(curvature) ? curvature : 1;
      T slope = 0;
      for (Index e = 0; e < n_ && with_dynamics_; ++e) slope += std::abs(costate(e) * f_.jacobian(e, n_ + v));
      metric.reach[v] =
          slope > 0 && cost_.hessian(n_ + v, n_ + v) == 0 ? slope / metric.typical[v] : infinity<T>;
    }
  }

  Index first_zero_pivot() {
    const View<T> matrix{work_.data(), model_.m, model_.m};
    for (Index v = 0; v < model_.m; ++v) {
      for (Index g = 0; g < model_.m; ++g) matrix(v, g) = curvature_in(v, g);
    }
    for (Index v = 0; v < model_.m; ++v) {
      if (model_.u_min[v] == model_.u_max[v]) continue;
      if (std::abs(matrix(v, v)) <= zero_pivot * std::abs(curvature_in(v, v))) return v;
      eliminate(matrix, v);
    }
    return regular;
  }

  const Model<T>& model_;
  PointEvaluation<T>& f_;
  PointEvaluation<T>& cost_;
  const Index n_;
  bool with_dynamics_ = false;
  Buffer<T> work_;
};

}  // namespace rklqr::detail
