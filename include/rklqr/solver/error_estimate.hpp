#pragma once

#include <rklqr/solver/step_comparison.hpp>

namespace rklqr::detail {

/// The error of a solution over the whole horizon, relative to each entry's size, and where it arises.
template <std::floating_point T>
class ErrorEstimate : Measures {
  using V = Pack<T>;

 public:
  /// `w` holds the iterate that `fine` was made from.
  [[gnu::noinline]] void compare(const Workspace<T>& w, const Interpolant<T>& coarse,
                                 const Interpolant<T>& fine, int order, T tolerance, T coarse_iteration_error,
                                 T iteration_error) {
    least_ratio_ = std::ldexp(T(1), -order);
    const bool finite = comparison_.run(w, coarse, fine, order);
    choose_weights(w, tolerance);
    summarize(fine, order >= w.kernels.scheme.order ? infinity<T> : coarse_iteration_error);
    control += iteration_error;
    // The iteration's error is relative to each control's own size, which says nothing for a zero one.
    if (std::find(&is_zero_[0], &is_zero_[fine.m], true) == &is_zero_[fine.m]) likely += iteration_error / 8;
    if (!finite) control = likely = infinity<T>;
  }

  /// Guesses, from one solution's tails alone, what `compare` would find for its mesh halved.
  [[gnu::noinline]] void forecast(const Workspace<T>& w, const Interpolant<T>& path, int order) {
    const Index nz = path.n + path.m;
    const T* size = w.scales.size.data();
    T energy = 0;
    for (Index e = 0; e < path.n; ++e) energy = std::max(energy, size[e] * size[nz + e]);
    steps.resize(path.mesh.batches(), 2);
    for (Index batch = 0; batch < path.mesh.batches() && energy > 0; ++batch) {
      V largest{};
      for (Index j = 0; j < path.size(); j += j + 1 == path.n ? path.m + 1 : 1) {
        const T weight = std::min(1 / size[j], 1024 * size[j < nz ? j + nz : j - nz] / energy);
        largest =
            lane_max(largest, weight * tail(*path.basis, order, path.values[batch] + j * path.basis->count));
      }
      steps[batch][0] = largest;
    }
    control = others = 0;
    for (Index k = 0; k < path.mesh.steps(); ++k) {
      // Terms that fall geometrically, by `decay` each, give the next one.
      const T last = energy > 0 ? steps.at(k, 0) : 0;
      const T decay = std::pow(last, 1 / T(order - 1));
      steps.at(k, 1) = std::max(std::ldexp(T(1), -order), std::min(4 * last, T(0.7)));
      steps.at(k, 0) = 3 * last * decay * kept(steps.at(k, 1));
      control = std::max(control, steps.at(k, 0));
    }
  }

  T control = 0;   // a cautious estimate, in the sense of the tolerance
  T likely = 0;    // the same, with less of a margin
  T others = 0;    // a cautious estimate for the state and costate
  Field<T> steps;  // for each step: the error that arises in it, and the ratio by which halving reduced it

 private:
  [[nodiscard]] Index size() const { return weights_.size() / 2; }
  [[nodiscard]] T largest(Part part, Index j) const { return comparison_.largest[part * size() + j]; }

  /// One over the size that each entry's errors are measured against; then the same for its defects.
  void choose_weights(const Workspace<T>& w, T tolerance) {
    const Index n = w.d.n;
    const Index nz = n + w.d.m;
    weights_.assign_zero(2 * (nz + n));
    is_zero_.resize(w.d.m);
    T energy = 0;
    for (Index e = 0; e < n; ++e)
      energy = std::max(energy, largest(magnitude, e) * largest(magnitude, nz + e));
    for (Index j = 0; j < size(); ++j) {
      const T own = largest(magnitude, j);
      // An entry that is all error is zero in truth, and has no relative error.
      if (j >= n && j < nz) {
        const T small = negligible * w.scales.natural[j - n];
        const T rounding =
            w.scales.size[j] > w.recovery.magnitude[j] ? w.scales.size[j] : std::numeric_limits<T>::min();
        is_zero_[j - n] = largest(difference, j) >= 4 * own && own <= std::sqrt(tolerance) * small;
        weights_[size() + j] = weights_[j] = 1 / std::max(is_zero_[j - n] ? small : own, rounding);
      } else if (own > 0) {
        const T partner = largest(magnitude, j < n ? j + nz : j - nz);
        weights_[j] = largest(difference, j) >= own / 2 ? 0 : 1 / own;
        weights_[size() + j] = energy > 0 ? std::min(1 / own, 1024 * partner / energy) : 0;
      }
    }
  }

  /// Fills `steps`. Returns the slowest ratio among the steps whose error matters.
  T summarize_steps(Index batches) {
    steps.resize(batches, 2);
    V slowest = broadcast(least_ratio_);
    for (Index batch = 0; batch < batches; ++batch) {
      const V* entry = comparison_.entries[batch];
      V own{};
      V own_ratio = broadcast(least_ratio_);
      for (Index j = 0; j < size(); ++j) {
        const V r = entry[ratio * size() + j];
        const V arises = lane_max(weights_[j] * entry[local * size() + j],
                                  weights_[size() + j] * entry[defect * size() + j]);
        own_ratio = arises > own ? r : own_ratio;
        own = lane_max(own, arises);
        const auto matters = 16 * entry[local * size() + j] > kept(r) * largest(difference, j);
        if (weights_[j] > 0) slowest = matters ? lane_max(slowest, r) : slowest;
      }
      steps[batch][0] = own;
      steps[batch][1] = own_ratio;
    }
    return max_of<T>(slowest);
  }

  /// Errors at the nodes come from anywhere, so they fall only as fast as the slowest step that matters. Any
  /// beyond what is `expected` of the coarser mesh may be rounding, which does not fall at all.
  void summarize(const Interpolant<T>& fine, T expected) {
    const T node_share = kept(summarize_steps(fine.mesh.batches()));
    const T margin = node_share > T(0.25) ? 4 : 2;  // the error of a rough step is erratic
    control = likely = 8 * epsilon<T>;
    others = 0;
    for (Index j = 0; j < size(); ++j) {
      const T inherited = weights_[j] * largest(at_nodes, j);
      const T error =
          weights_[j] * largest(local, j) + std::max(node_share * inherited, inherited - expected);
      if (j >= fine.n && j < fine.n + fine.m) {
        control = std::max({control, margin * error, weights_[j] * largest(defect, j)});
        likely = std::max(likely, T(1.5) * error * (is_zero_[j - fine.n] ? negligible : 1));
      } else {
        others = std::max(others, error);
        control = std::max(control, weights_[size() + j] * largest(defect, j));
        likely = std::max(likely, weights_[size() + j] * largest(defect, j) / 3);
      }
    }
  }

  static constexpr T negligible = T(1) / 1024;  // of its natural size: what a zero control is held to

  Buffer<bool> is_zero_;
  T least_ratio_ = 0;
  StepComparison<T> comparison_;
  Buffer<T> weights_;
};

}  // namespace rklqr::detail
