#pragma once

#include <rklqr/costate/stage_costates.hpp>

namespace rklqr::detail {

/// The sizes that steps and errors are measured against. All come from the problem and its iterate, so that
/// no decision depends on units.
template <std::floating_point T>
class Scales {
 public:
  void resize(Index states, Index controls) {
    n_ = states;
    natural.assign_zero(controls);
    size.assign_zero(2 * states + controls);
  }

  /// Forgets all but the first state.
  void restart(const T* x0) {
    size.clear_from(0);
    for (Index e = 0; e < n_; ++e) size[e] = std::abs(x0[e]);
  }

  /// Reads the magnitudes of x, u and p after a full step. `curvature` holds a typical H_uu for each control.
  [[gnu::noinline]] void update(const Maxima<T>& magnitude, const Discretization<T>& d,
                                View<const T> first_gain, const T* curvature, T tolerance) {
    const Model<T>& model = *d.linear.model;
    const T horizon = d.mesh.horizon();
    for (Index j = 0; j < size.size(); ++j) size[j] = magnitude[j];
    T* x = size.data();
    T* u = x + n_;
    const T underflow = smallest_size<T>();
    energy = 0;
    for (Index e = 0; e < n_; ++e) {
      x[e] = std::max({x[e], std::abs(model.x0[e]), underflow});
      energy += costates()[e] * x[e];
    }
    // At an equilibrium there is no energy, but the feedback shows what a disturbance would take.
    T at_rest = 0;
    for (Index v = 0; v < natural.size(); ++v) {
      T response = 0;
      for (Index e = 0; e < n_; ++e) response += std::abs(first_gain(v, e)) * x[e];
      at_rest += horizon * curvature[v] * response * response;
      energy += horizon * curvature[v] * u[v] * u[v];
    }
    // Nor is there any in an exact fit, whose cost still resists a move of the states.
    T of_states = 0;
    for (Index e = 0; e < n_; ++e)
      of_states += horizon * d.linear.largest_cost_hessian[packed(e, e)] * x[e] * x[e];
    stake = energy + at_rest > exact_fit * of_states ? energy + at_rest : of_states;
    // A control that is zero, or mere rounding, has no relative error; it is held to the rounding of its
    // natural size instead, or to the noise of differences.
    const T negligible = std::min((control_rounding + model.noise()) / tolerance, most_negligible);
    for (Index v = 0; v < natural.size(); ++v) {
      natural[v] = std::sqrt(stake / (horizon * curvature[v]));
      if (model.u_max[v] > model.u_min[v]) natural[v] = std::min(natural[v], model.u_max[v] - model.u_min[v]);
      u[v] = std::max({u[v], negligible * natural[v], underflow});
    }
  }

  [[nodiscard]] const T* states() const { return size.data(); }
  [[nodiscard]] const T* controls() const { return states() + n_; }
  [[nodiscard]] const T* costates() const { return controls() + natural.size(); }

  /// The largest of values[first + v] relative to control v.
  [[nodiscard]] T of_controls(const Maxima<T>& values, Index first) const {
    T largest = 0;
    for (Index v = 0; v < natural.size(); ++v)
      largest = worse(largest, relative(values[first + v], controls()[v]));
    return largest;
  }

  /// The largest of values[first + e] relative to costate e.
  [[nodiscard]] T of_costates(const Maxima<T>& values, Index first) const {
    T largest = 0;
    for (Index e = 0; e < n_; ++e) largest = std::max(largest, relative(values[first + e], costates()[e]));
    return largest;
  }

  /// The largest of values[e] relative to state e, among the states whose residuals exceed rounding.
  [[gnu::noinline]] [[nodiscard]] T of_states(const Maxima<T>& values, const Discretization<T>& d) const {
    T longest = 0;
    for (Index k = 0; k < (d.mesh.even() ? 1 : d.mesh.steps()); ++k)
      longest = std::max(longest, d.mesh.length(k));
    T largest = 0;
    for (Index e = 0; e < n_; ++e) {
      T terms = size[e];
      for (Index v = 0; v < n_ + d.m; ++v) terms += longest * d.linear.largest_slope(e, v) * size[v];
      if (d.linear.largest_residual[e] <= residual_rounding * terms) continue;
      largest = worse(largest, values[e] / std::max(size[e], values[e]));
    }
    return largest;
  }

  Buffer<T> size;     // of each entry of x, u and p
  Buffer<T> natural;  // the size at which a control would cost as much as all else, or its whole range
  T energy = 0;       // about what it would cost to move every variable by its own size
  T stake = 0;        // the same, with the controls that such a move would call for

 private:
  /// What a sweep's rounding leaves in a control, relative to its natural size.
  static constexpr T control_rounding = 64 * epsilon<T>;
  /// However tight the tolerance, a control above this share of its natural size has a relative error.
  static constexpr T most_negligible = epsilon_power<T, 1, 4>;
  /// With less than this share of what moving the states would cost, a path fits its reference exactly.
  static constexpr T exact_fit = root_epsilon<T>;
  /// That of a step's residual, relative to its terms.
  static constexpr T residual_rounding = 16 * epsilon<T>;

  Index n_ = 0;
};

}  // namespace rklqr::detail
