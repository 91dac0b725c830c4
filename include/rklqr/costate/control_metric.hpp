#pragma once

#include <rklqr/costate/spans.hpp>

namespace rklqr::detail {

/// How the Hamiltonian curves in each control, stage by stage. Whatever is compared with a curvature is
/// compared with the one at its own time, so a cost that is discounted over many decades is nothing special.
template <std::floating_point T>
class ControlMetric {
  using V = Pack<T>;

 public:
  void resize(Index states, Index controls) {
    spans.resize(states + controls);
    typical.assign_zero(controls);
    trust_radius.assign_zero(controls);
  }

  /// Takes the memory for a mesh. Until it is measured, the curvature is the typical one.
  void prepare(const Discretization<T>& d) {
    stages_ = d.s;
    local_.resize(d.mesh.batches(), d.m * d.s);
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) {
      for (Index v = 0; v < d.m; ++v) std::fill_n(local(batch).row(v), d.s, broadcast(typical[v]));
    }
  }

  /// Reads the linearisation at z. Without `costates_of_cost`, z's costates owe nothing to the cost: they
  /// only follow this metric, so a metric that followed them would shrink from step to step.
  [[gnu::noinline]] void measure(const Discretization<T>& d, const Trajectory<T>& z, bool costates_of_cost) {
    if (d.linear.model->restricted) spans.measure(d, z);
    for (Index v = 0; v < d.m; ++v) {
      measure_whole_horizon(d, z, v, costates_of_cost);
      for (Index batch = 0; batch < d.mesh.batches(); ++batch) measure_stages(d, z, v, batch);
    }
    if (d.linear.model->free_starts > 0) measure_starts(d, z);
  }

  /// |L_uu| + |p'f_uu|, with a row for each control and a column for each stage. It is positive.
  [[nodiscard]] View<const V> curvature(Index batch) const {
    return {local_[batch], typical.size(), stages_};
  }
  [[nodiscard]] T curvature(Index k, Index v, Index i) const { return local_.at(k, v * stages_ + i); }

  /// That of the stretch of phase j: its share of the stretch of them all.
  [[nodiscard]] T stretch_curvature(const Model<T>& model, Index j) const {
    const Clock<T>& clock = model.phase(j).clock;
    return all_stretch_ * ((clock.end - clock.begin) / (model.tf - model.t0));
  }

  /// Whether some control has most of its curvature in the dynamics.
  [[nodiscard]] bool steers() const {
    return std::any_of(trust_radius.data(), trust_radius.data() + trust_radius.size(),
                       [](T distance) { return distance < infinity<T>; });
  }

  Buffer<T> typical;  // the largest curvature of each control; the last known where it has none now
  // How far a control can move before its effect on the dynamics turns: about a radian for a steering angle.
  // Infinite where the cost has most of the curvature, which then keeps the steps short.
  Buffer<T> trust_radius;
  Buffer<T> start_curvature;  // with which each free start's magnitude costs as much as all else
  Spans<T> spans;             // of a restricted problem

 private:
  /// Below this share of its step's largest, a stage's curvature is taken to be passing through zero.
  static constexpr T accidental = root_epsilon<T>;

  static constexpr T least_start_worth = T(1) / 64;

  /// Of a bounded control's range: its slope may vanish where its curvature does not.
  static constexpr T least_trust_radius = T(1) / 4;

  View<V> local(Index batch) { return {local_[batch], typical.size(), stages_}; }

  /// The sum of |p_e df_e/du_v| at a stage.
  static V leverage(const Discretization<T>& d, const Trajectory<T>& z, Index v, Index batch, Index i) {
    V sum{};
    for (Index e = 0; e < d.n; ++e)
      sum += lane_abs(z.costates(batch)(e, i) * d.jacobian(batch, e, d.n + v)[i]);
    return sum;
  }

  static T largest_leverage(const Discretization<T>& d, const Trajectory<T>& z, Index v, bool with_cost) {
    V slope{};
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) {
      for (Index i = 0; i < d.s; ++i)
        slope = lane_max(slope, leverage(d, z, v, batch, i) +
                                    T(with_cost) * lane_abs(d.linear.gradient(batch)(d.n + v, i)));
    }
    return max_of<T>(slope);
  }

  void measure_whole_horizon(const Discretization<T>& d, const Trajectory<T>& z, Index v,
                             bool costates_of_cost) {
    const T largest = d.linear.largest_cost_hessian[packed(d.n + v, d.n + v)];
    const T of_cost = largest == idle_curvature<T>() ? 0 : largest;
    const T of_dynamics = d.linear.own_control_curvature[v];
    const Model<T>& model = *d.linear.model;
    if (model.enters_linearly(v) || (model.restricted && of_cost == 0))
      return measure_by_slope(d, z, v, costates_of_cost);
    if (of_cost + of_dynamics == 0) return;
    typical[v] = of_cost + of_dynamics;
    if (!d.linear.has_dynamics_hessian) return;
    const T slope = of_dynamics > of_cost ? largest_leverage(d, z, v, false) : 0;
    trust_radius[v] = slope > 0 ? slope / of_dynamics : infinity<T>;
  }

  [[gnu::cold]] void measure_starts(const Discretization<T>& d, const Trajectory<T>& z) {
    const Model<T>& model = *d.linear.model;
    T energy = spans.worth;
    for (Index v = 0; v < d.m; ++v)
      energy += d.mesh.horizon() * typical[v] * z.largest(d.n + v) * z.largest(d.n + v);
    // A cost that is zero on the path still resists a move away from it.
    for (Index e = 0; e < d.n; ++e)
      energy += d.mesh.horizon() * d.linear.largest_cost_hessian[packed(e, e)] * z.largest(e) * z.largest(e);
    start_curvature.resize(model.free_starts);
    for (Index e = d.n - 1; e >= 0; --e) {
      if (!model.starts_free(e)) continue;
      const T size = start_size(d, z, e, energy);
      start_curvature[model.start_unknown[e]] =
          (energy > 0 ? energy : d.mesh.horizon() * typical[0]) / (size * size);
    }
    if (model.duration < 0) return;
    T& first_stretch = start_curvature[model.start_unknown[model.duration]];
    all_stretch_ = first_stretch;
    first_stretch = stretch_curvature(model, 0);
  }

  /// The magnitude of a free start. One that has come to rest on a bound of 0 has none, and must still be
  /// able to leave it: by as much as its slope makes worth a small share of the energy, but by no more than
  /// its guess.
  static T start_size(const Discretization<T>& d, const Trajectory<T>& z, Index e, T energy) {
    const T guess = std::abs(d.linear.model->x0[e]);
    const T slope = std::abs(z.data.at(0, z.at.p_start + e));
    const T least = slope > 0 ? std::min(least_start_worth * energy / slope, guess > 0 ? guess : 1) : 0;
    const T size = std::max(z.largest(e), least);
    return size < smallest_size<T>() ? 1 : size;
  }

  /// A control without a cost is given the curvature with which its slope would move it across its span, but
  /// no more than makes that move cost all that there is to gain.
  [[gnu::cold]] void measure_by_slope(const Discretization<T>& d, const Trajectory<T>& z, Index v,
                                      bool costates_of_cost) {
    const Model<T>& model = *d.linear.model;
    const T span = spans[d.n + v];
    const T most = (spans.worth > 0 ? spans.worth : 1) / (d.mesh.horizon() * span * span);
    const T slope = largest_leverage(d, z, v, true);
    const T of_dynamics = model.enters_linearly(v) ? 0 : d.linear.own_control_curvature[v];
    typical[v] =
        std::max(slope > 0 && costates_of_cost && !spans.on_target ? slope / span : most, of_dynamics);
    if (spans.worth > 0) typical[v] = std::min(typical[v], most);
    if (of_dynamics > 0)
      trust_radius[v] = std::max(slope / of_dynamics, least_trust_radius * Spans<T>::half_width(model, v));
    if (model.enters_linearly(v) || trust_radius[v] == 0) trust_radius[v] = infinity<T>;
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
      if (trust_radius[v] < infinity<T>)
        out[i] = lane_max(out[i], leverage(d, z, v, batch, i) / trust_radius[v]);
      largest = lane_max(largest, out[i]);
    }
    const V least =
        largest * T(!linear.model->enters_linearly(v)) > 0 ? accidental * largest : broadcast(typical[v]);
    for (Index i = 0; i < stages_; ++i) out[i] = lane_max(out[i], least);
  }

  Index stages_ = 0;
  T all_stretch_ = 0;
  Field<T> local_;
};

}  // namespace rklqr::detail
