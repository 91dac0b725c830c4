#pragma once

#include <rklqr/costate/stage_costates.hpp>

namespace rklqr::detail {

/// The sizes that steps and errors are measured against. All come from the problem and its iterate, so that
/// no decision depends on units.
template <std::floating_point T>
struct Scales {
  /// Below this, squares underflow, so it counts as zero.
  static T smallest_size() { return std::sqrt(std::numeric_limits<T>::min() / epsilon<T>); }

  void resize(const Model<T>& model) {
    curvature.assign_zero(model.m);
    natural.assign_zero(model.m);
    reach.assign_zero(model.m);
    size.assign_zero(2 * model.n + model.m);
  }

  /// Keeps the last value for a control that has no curvature here.
  void update_curvature(const Linearization<T>& linear) {
    for (Index v = 0; v < curvature.size(); ++v) {
      const Index entry = packed(linear.model->n + v, linear.model->n + v);
      const T largest = linear.largest_cost_hessian[entry] + linear.largest_dynamics_hessian[entry];
      if (largest > 0) curvature[v] = largest;
      if (!linear.has_dynamics_hessian || largest == 0) continue;
      const Index nz = linear.model->size();
      T slope = 0;
      for (Index e = 0; e < linear.model->n; ++e)
        slope += size[nz + e] * linear.largest_jacobian[e * nz + linear.model->n + v];
      reach[v] = linear.largest_dynamics_hessian[entry] > largest / 2 && slope > 0
                     ? slope / linear.largest_dynamics_hessian[entry]
                     : infinity<T>;
    }
  }

  /// Reads the magnitudes after a full step.
  [[gnu::noinline]] void update(const Discretization<T>& d, const Sweep<T>& sweep,
                                const StageRecovery<T>& recovery, T tolerance) {
    const Index nz = d.n + d.m;
    const T horizon = d.mesh.horizon();
    for (Index j = 0; j < size.size(); ++j) size[j] = recovery.magnitude[j];
    const T underflow = smallest_size();
    T energy = 0;  // about what it would cost to move every variable by its own size
    for (Index e = 0; e < d.n; ++e) {
      size[e] = std::max({size[e], std::abs(d.linear.model->x0[e]), underflow});
      energy += (std::abs(sweep.value[e * d.condensed.state_width + e]) * size[e] + size[nz + e]) * size[e];
    }
    for (Index v = 0; v < d.m; ++v) energy += horizon * curvature[v] * size[d.n + v] * size[d.n + v];
    // A control that is zero, or mere rounding, has no relative error; it is held to the rounding of its
    // natural size instead.
    const T negligible = std::min(64 * epsilon<T> / tolerance, std::sqrt(std::sqrt(epsilon<T>)));
    for (Index v = 0; v < d.m; ++v) {
      natural[v] = std::sqrt(energy / (horizon * curvature[v]));
      size[d.n + v] = std::max({size[d.n + v], negligible * natural[v], underflow});
    }
  }

  /// The largest of values[first + v] relative to control v.
  [[nodiscard]] T of_controls(const Maxima<T>& values, Index first, Index states) const {
    T largest = 0;
    for (Index v = 0; v < curvature.size(); ++v)
      largest = worse(largest, relative(values[first + v], size[states + v]));
    return largest;
  }

  /// The largest of values[e] relative to state e, among the states whose residuals exceed rounding.
  [[gnu::noinline]] [[nodiscard]] T of_states(const Maxima<T>& values, const Discretization<T>& d) const {
    const Index nz = d.n + d.m;
    T longest = 0;
    for (Index k = 0; k < (d.mesh.even() ? 1 : d.mesh.steps()); ++k)
      longest = std::max(longest, d.mesh.length(k));
    T largest = 0;
    for (Index e = 0; e < d.n; ++e) {
      T terms = size[e];
      for (Index v = 0; v < nz; ++v) terms += longest * d.linear.largest_jacobian[e * nz + v] * size[v];
      if (d.linear.largest_residual[e] <= 16 * epsilon<T> * terms) continue;
      largest = worse(largest, values[e] / std::max(size[e], values[e]));
    }
    return largest;
  }

  Buffer<T> curvature;  // a typical H_uu for each control
  // How far a control can move before the dynamics turn, as they do with a steering angle. Infinite where
  // the cost's own curvature keeps its steps short.
  Buffer<T> reach;
  Buffer<T> natural;  // the size at which a control would cost as much as all else
  Buffer<T> size;     // of each entry of x, u and p
};

}  // namespace rklqr::detail
