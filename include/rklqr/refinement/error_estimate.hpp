#pragma once

#include <rklqr/refinement/step_comparison.hpp>
#include <rklqr/subproblem/scales.hpp>

namespace rklqr::detail {

/// The error of a solution over the whole horizon, relative to each entry's size, and where it arises.
template <std::floating_point T>
class ErrorEstimate : Measures {
  using V = Pack<T>;
  using Limit = EstimateThresholds<T>;

 public:
  /// The tolerance, and what the iterations left on each mesh.
  struct Errors {
    T tolerance;
    T coarse;  // infinite if the nodes are no more accurate than the rest
    T fine;
  };

  /// The states after the user's `own_states` only copy a start or the final time.
  explicit ErrorEstimate(Index own_states) : own_states_(own_states) {}

  /// `scales` and `stage_magnitude` are those of the finer solution's iterate.
  [[gnu::noinline]] void compare(const MeshPair<T>& pair, const Scales<T>& scales,
                                 const Maxima<T>& stage_magnitude, const Errors& errors) {
    const Interpolant<T>& fine = pair.fine;
    least_ratio_ = std::ldexp(T(1), -pair.order);
    const bool finite = comparison_.run(pair);
    choose_weights(fine.n, fine.m, scales, stage_magnitude, errors.tolerance);
    // With rows, the costate is as certain as their multipliers are, and shorter steps make those less so.
    if (pair.constrained.any()) std::fill_n(&weights_[fine.n + fine.m], fine.n, T(0));
    // A copy of a start that is zero has no relative error, and the state itself shows it.
    std::fill(&weights_[own_states_], &weights_[fine.n], T(0));
    summarize(fine, errors.coarse);
    control += errors.fine;
    // The iteration's error is relative to each control's own size, which says nothing for a zero one.
    if (std::find(is_zero_.data(), is_zero_.data() + fine.m, true) == is_zero_.data() + fine.m)
      likely += Limit::likely_iteration_share * errors.fine;
    if (!finite) control = likely = infinity<T>;
  }

  /// Guesses, from one solution's tails alone, what `compare` would find for its mesh halved.
  [[gnu::noinline]] void forecast(const Interpolant<T>& path, const T* size, int order) {
    const Index nz = path.n + path.m;
    T energy = 0;
    for (Index e = 0; e < path.n; ++e) energy = std::max(energy, size[e] * size[nz + e]);
    steps_.resize(path.mesh.batches(), 2);
    for (Index batch = 0; batch < path.mesh.batches() && energy > 0; ++batch) {
      V largest{};
      for (Index j = 0; j < path.size(); j += j + 1 == path.n ? path.m + 1 : 1) {
        const T weight = weight_of(size[j], size[j < nz ? j + nz : j - nz], energy);
        largest =
            lane_max(largest, weight * tail(*path.basis, order, path.values[batch] + j * path.basis->count));
      }
      steps_[batch][0] = largest;
    }
    control = others = 0;
    for (Index k = 0; k < path.mesh.steps(); ++k) {
      // Terms that fall geometrically, by `decay` each, give the next one.
      const T last = energy > 0 ? error_in(k) : 0;
      const T decay = std::pow(last, 1 / T(order - 1));
      ratio_in(k) =
          std::max(std::ldexp(T(1), -order), std::min(Limit::forecast_ratio * last, Limit::worst_ratio));
      error_in(k) = Limit::forecast_margin * last * decay * kept<T>(ratio_in(k));
      control = std::max(control, error_in(k));
    }
  }

  /// The error that arises in step k, and the ratio by which halving reduced it.
  T& error_in(Index k) { return steps_.at(k, 0); }
  T& ratio_in(Index k) { return steps_.at(k, 1); }
  [[nodiscard]] T error_in(Index k) const { return steps_.at(k, 0); }
  [[nodiscard]] T ratio_in(Index k) const { return steps_.at(k, 1); }

  /// The step with the largest error, if the steps with errors like it cover little of the horizon; or else
  /// -1.
  [[gnu::cold]] [[nodiscard]] Index isolated_step(const Mesh<T>& mesh) const {
    Index worst = 0;
    for (Index k = 0; k < mesh.steps(); ++k) worst = error_in(k) > error_in(worst) ? k : worst;
    T covered = 0;
    for (Index k = 0; k < mesh.steps(); ++k)
      covered += error_in(k) > Limit::minor_step * error_in(worst) ? mesh.length(k) : 0;
    return covered < Limit::isolated * mesh.horizon() ? worst : -1;
  }

  T control = 0;  // a cautious estimate, in the sense of the tolerance
  T likely = 0;   // the same, with less of a margin
  T others = 0;   // a cautious estimate for the state and costate
  T states = 0;   // and for the state alone

 private:
  [[nodiscard]] Index size() const { return weights_.size(); }
  [[nodiscard]] T largest(Part part, Index j) const { return comparison_.largest(part, j); }

  /// Of a state or costate. One whose product with its partner is negligible cannot move the control much.
  static T weight_of(T own, T partner, T energy) {
    return std::min(1 / own, partner / (Limit::negligible * energy));
  }

  /// One over the size that each entry's errors are measured against; then the same for its defects.
  void choose_weights(Index n, Index m, const Scales<T>& scales, const Maxima<T>& stage_magnitude,
                      T tolerance) {
    const Index nz = n + m;
    weights_.assign_zero(nz + n);
    defect_weights_.assign_zero(nz + n);
    T energy = 0;
    for (Index e = 0; e < n; ++e)
      energy = std::max(energy, largest(magnitude, e) * largest(magnitude, nz + e));
    const T idle_share = weigh_controls(n, m, scales, stage_magnitude, tolerance);
    for (Index e = 0; e < n; ++e) {
      weigh_with_partner(e, nz + e, energy, 0, tolerance);
      weigh_with_partner(nz + e, e, energy, idle_share * scales.stake, tolerance);
    }
  }

  /// If all controls are zero, the costate may be too. It is then held to what would move them by the share
  /// of their natural size that this returns; otherwise that is 0.
  T weigh_controls(Index n, Index m, const Scales<T>& scales, const Maxima<T>& stage_magnitude, T tolerance) {
    is_zero_.resize(m);
    T idle_share = Limit::negligible;
    for (Index v = 0; v < m; ++v) {
      const Index j = n + v;
      const T own = largest(magnitude, j);
      const T negligible = Limit::negligible * scales.natural[v];
      const T rounding = scales.size[j] > stage_magnitude[j] ? scales.size[j] : std::numeric_limits<T>::min();
      // An entry that is all error is zero in truth, and has no relative error.
      is_zero_[v] =
          largest(difference, j) >= Limit::all_error * own && own <= std::sqrt(tolerance) * negligible;
      defect_weights_[j] = weights_[j] = 1 / std::max(is_zero_[v] ? negligible : own, rounding);
      idle_share =
          is_zero_[v] || own < rounding ? std::min(idle_share, 1 / (weights_[j] * scales.natural[v])) : 0;
    }
    return idle_share;
  }

  /// A state or a costate. Its product with its partner is held to no less than `least`.
  void weigh_with_partner(Index j, Index of_partner, T energy, T least, T tolerance) {
    const T own = largest(magnitude, j);
    if (!(own > 0)) return;
    const T partner = largest(magnitude, of_partner);
    const bool noise =
        partner > 0 && own * partner < std::max(Limit::noise_product * energy, tolerance * least);
    weights_[j] = noise || largest(difference, j) >= Limit::mostly_error * own ? 0 : 1 / own;
    const T scale = std::max(energy, least / Limit::negligible);
    defect_weights_[j] = scale > 0 ? weight_of(own, partner, scale) : 0;
  }

  /// Fills `steps_`. Returns the slowest ratio among the steps whose error matters.
  T summarize_steps(Index batches) {
    steps_.resize(batches, 2);
    V slowest = broadcast(least_ratio_);
    for (Index batch = 0; batch < batches; ++batch) {
      const View<V> entry = comparison_.entries(batch);
      V own{};
      V own_ratio = broadcast(least_ratio_);
      for (Index j = 0; j < size(); ++j) {
        const V r = entry(ratio, j);
        const V arises = lane_max(weights_[j] * entry(local, j), defect_weights_[j] * entry(defect, j));
        own_ratio = arises > own ? r : own_ratio;
        own = lane_max(own, arises);
        const auto matters = entry(local, j) > Limit::minor_step * kept<T>(r) * largest(difference, j);
        if (weights_[j] > 0) slowest = matters ? lane_max(slowest, r) : slowest;
      }
      steps_[batch][0] = own;
      steps_[batch][1] = own_ratio;
    }
    return max_of<T>(slowest);
  }

  /// Errors at the nodes come from anywhere, so they fall only as fast as the slowest step that matters. Any
  /// beyond what is `expected` of the coarser mesh may be rounding, which does not fall at all.
  void summarize(const Interpolant<T>& fine, T expected) {
    const T node_share = kept<T>(summarize_steps(fine.mesh.batches()));
    const T margin = node_share > Limit::rough_ratio ? Limit::rough_margin : Limit::smooth_margin;
    control = likely = Limit::rounding;
    others = states = 0;
    for (Index j = 0; j < size(); ++j) {
      const T inherited = weights_[j] * largest(at_nodes, j);
      const T error =
          weights_[j] * largest(local, j) + std::max(node_share * inherited, inherited - expected);
      if (j >= fine.n && j < fine.n + fine.m) {
        control = std::max({control, margin * error, weights_[j] * largest(defect, j)});
        likely =
            std::max(likely, Limit::likely_margin * error * (is_zero_[j - fine.n] ? Limit::negligible : 1));
      } else {
        others = std::max(others, error);
        if (j < fine.n) states = std::max(states, error);
        control = std::max(control, defect_weights_[j] * largest(defect, j));
        likely = std::max(likely, Limit::likely_defect_share * defect_weights_[j] * largest(defect, j));
      }
    }
  }

  const Index own_states_;
  Field<T> steps_;
  Buffer<bool> is_zero_;
  T least_ratio_ = 0;
  StepComparison<T> comparison_;
  Buffer<T> weights_, defect_weights_;
};

}  // namespace rklqr::detail
