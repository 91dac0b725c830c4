#pragma once

#include <rklqr/discretize/discretization.hpp>

namespace rklqr::detail {

/// How the Hamiltonian curves in each control, stage by stage. Whatever is compared with a curvature is
/// compared with the one at its own time, so a cost that is discounted over many decades is nothing special.
template <std::floating_point T>
class ControlMetric {
  using V = Pack<T>;

 public:
  void resize(Index controls) {
    typical.assign_zero(controls);
    reach.assign_zero(controls);
  }

  /// Takes the memory for a mesh. Until it is measured, the curvature is the typical one.
  void prepare(const Discretization<T>& d) {
    stages_ = d.s;
    local_.resize(d.mesh.batches(), d.m * d.s);
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) {
      for (Index v = 0; v < d.m; ++v) std::fill_n(local(batch).row(v), d.s, broadcast(typical[v]));
    }
  }

  /// Reads the linearisation at z.
  [[gnu::noinline]] void measure(const Discretization<T>& d, const Trajectory<T>& z) {
    for (Index v = 0; v < d.m; ++v) {
      measure_whole_horizon(d, z, v);
      for (Index batch = 0; batch < d.mesh.batches(); ++batch) measure_stages(d, z, v, batch);
    }
  }

  /// |L_uu| + |p'f_uu|, with a row for each control and a column for each stage. It is positive.
  [[nodiscard]] View<const V> curvature(Index batch) const {
    return {local_[batch], typical.size(), stages_};
  }
  [[nodiscard]] T curvature(Index k, Index v, Index i) const { return local_.at(k, v * stages_ + i); }

  /// Whether some control has most of its curvature in the dynamics.
  [[nodiscard]] bool steers() const {
    return std::any_of(reach.data(), reach.data() + reach.size(),
                       [](T distance) { return distance < infinity<T>; });
  }

  Buffer<T> typical;  // the largest curvature of each control; the last known where it has none now
  // How far a control can move before its effect on the dynamics turns: about a radian for a steering angle.
  // Infinite where the cost has most of the curvature, which then keeps the steps short.
  Buffer<T> reach;

 private:
  /// Below this share of its step's largest, a stage's curvature is taken to be passing through zero.
  static constexpr T accidental = root_epsilon<T>;

  View<V> local(Index batch) { return {local_[batch], typical.size(), stages_}; }

  /// The sum of |p_e df_e/du_v| at a stage.
  static V leverage(const Discretization<T>& d, const Trajectory<T>& z, Index v, Index batch, Index i) {
    V sum{};
    for (Index e = 0; e < d.n; ++e)
      sum += lane_abs(z.costates(batch)(e, i) * d.jacobian(batch, e, d.n + v)[i]);
    return sum;
  }

  void measure_whole_horizon(const Discretization<T>& d, const Trajectory<T>& z, Index v) {
    const T of_cost = d.linear.largest_cost_hessian[packed(d.n + v, d.n + v)];
    const T of_dynamics = d.linear.largest_dynamics_hessian[packed(d.n + v, d.n + v)];
    if (of_cost + of_dynamics == 0) return;
    typical[v] = of_cost + of_dynamics;
    if (!d.linear.has_dynamics_hessian) return;
    V slope{};
    for (Index batch = 0; batch < d.mesh.batches() && of_dynamics > of_cost; ++batch) {
      for (Index i = 0; i < stages_; ++i) slope = lane_max(slope, leverage(d, z, v, batch, i));
    }
    reach[v] = max_of<T>(slope) > 0 ? max_of<T>(slope) / of_dynamics : infinity<T>;
  }

  void measure_stages(const Discretization<T>& d, const Trajectory<T>& z, Index v, Index batch) {
    const Linearization<T>& linear = d.linear;
    const Index u = linear.model->n + v;
    V* out = local(batch).row(v);
    V largest{};
    for (Index i = 0; i < stages_; ++i) {
      out[i] = lane_abs(linear.cost_hessian(batch)(u, u, i));
      if (linear.has_dynamics_hessian) out[i] += lane_abs(linear.dynamics_hessian(batch)(u, u, i));
      // An angle's curvature passes through zero where its slope is greatest.
      if (reach[v] < infinity<T>) out[i] = lane_max(out[i], leverage(d, z, v, batch, i) / reach[v]);
      largest = lane_max(largest, out[i]);
    }
    const V least = largest > 0 ? accidental * largest : broadcast(typical[v]);
    for (Index i = 0; i < stages_; ++i) out[i] = lane_max(out[i], least);
  }

  Index stages_ = 0;
  Field<T> local_;
};

}  // namespace rklqr::detail
