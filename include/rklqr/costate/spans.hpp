#pragma once

#include <rklqr/discretize/discretization.hpp>

namespace rklqr::detail {

/// How far each variable may be expected to move, and what there is to gain by it. They stand in for a
/// curvature where the cost has none. They owe nothing to the costates, which damping itself inflates.
template <std::floating_point T>
class Spans {
 public:
  void resize(Index variables) {
    spans_.assign_zero(variables);
    sizes_.resize(variables);
  }

  /// Reads the linearisation at z.
  [[gnu::noinline]] void measure(const Discretization<T>& d, const Trajectory<T>& z) {
    for (Index j = 0; j < spans_.size(); ++j) sizes_[j] = spans_[j] = z.largest(j);
    for (Index v = 0; v < d.m; ++v) {
      T& span = spans_[d.n + v];
      const T width = half_width(*d.linear.model, v);
      span = sizes_[d.n + v] = width > 0 ? width : span > smallest_size<T>() ? span : 1;
    }
    worth = d.linear.cost_size;
    T of_curvature = 0;
    for (Index e = 0; e < d.n; ++e) {
      T rate = 0;
      for (Index j = 0; j < spans_.size(); ++j) rate += j == e ? 0 : d.linear.largest_slope(e, j) * sizes_[j];
      const T drift = d.mesh.horizon() * rate;  // that the terms of its rate could cause
      if (spans_[e] < at_rest * drift) spans_[e] = expected_drift * drift;
      worth += d.linear.end_slope(e) * spans_[e];
      of_curvature += d.linear.end_curvature(e) * spans_[e] * spans_[e];
    }
    on_target = worth < least_worth * of_curvature;
    if (on_target) worth = least_worth * of_curvature;
  }

  /// Of entry j of x and u. That of a control is positive.
  T operator[](Index j) const { return spans_[j]; }

  /// Half the range of control v, or 0 if it has none.
  static T half_width(const Model<T>& model, Index v) {
    const T width = (model.u_max[v] - model.u_min[v]) / 2;
    return width < widest ? width : 0;
  }

  T worth = 0;             // the size of the cost's terms
  bool on_target = false;  // they have all but vanished, and the costates with them

 private:
  /// A terminal cost that is met exactly still resists a move, so this share of its curvature stands in for
  /// its terms: enough for a damping of that size to survive the sweep's rounding.
  static constexpr T least_worth = epsilon_power<T, 1, 3>;
  /// A wider range stands for no bound at all.
  static constexpr T widest = T(1e15);
  /// A state below this share of its drift is zero by an accident of the guess, and will reach about that
  /// share.
  static constexpr T at_rest = T(1e-3), expected_drift = T(0.1);

  Buffer<T> spans_;
  Buffer<T> sizes_;  // the same, before any state is given its drift
};

}  // namespace rklqr::detail
