#pragma once

#include <rklqr/costate/feedback.hpp>
#include <rklqr/refinement/error_estimate.hpp>

namespace rklqr::detail {

/// A trajectory may be too quiet to show the dynamics that its gain depends on. So a mesh must also give
/// about the same value matrices as its coarser partner, and a certain gain where they change fast.
template <std::floating_point T>
class GainCheck {
  using Limit = GainThresholds<T>;

 public:
  void note_coarse(const Sweep<T>& sweep, Index steps) {
    steps_ = 2 * steps;
    n_ = sweep.n;
    coarse_.resize(steps * n_);
    for (Index k = 0; k < steps; ++k) {
      for (Index e = 0; e < n_; ++e) coarse()(k, e) = diagonal(sweep, k, e);
    }
  }

  /// Counts each shortfall of the finer solution as an error of the state, which is refined only while that
  /// pays.
  [[gnu::noinline]] void add_to(ErrorEstimate<T>& estimate, const Model<T>& model, const Sweep<T>& sweep,
                                const Feedback<T>& feedback, const Scales<T>& scales, T tolerance) {
    if (model.bounded || model.restricted) return;
    const auto note = [&](Index k, T error, T allowed) {
      if (!(error > allowed)) return;
      estimate.others = std::max(estimate.others, error / allowed * tolerance);
      estimate.error_in(k) = std::max(estimate.error_in(k), error / allowed * tolerance);
      if (error > Limit::unresolved) estimate.ratio_in(k) = Limit::unresolved_ratio;
    };
    const T agreement = std::max(Limit::agreement, Limit::agreement_margin * std::sqrt(tolerance));
    minor_.resize(n_);
    // An entry that is zero in truth is all error, so it is measured against the costate's own slope p / x.
    for (Index e = 0; e < n_; ++e)
      minor_[e] = EstimateThresholds<T>::negligible * scales.costates()[e] / scales.states()[e];
    scratch_.resize(Feedback<T>::scratch_size(n_, model.m) + 2 * n_ * model.m);
    for (Index k = 0; k < steps_; ++k) {
      for (Index e = 0; e < n_; ++e)
        minor_[e] = std::max(minor_[e], Limit::minor_entry * diagonal(sweep, k, e));
    }
    for (Index k = 0; k < steps_; ++k) {
      bool layer = false;
      for (Index e = 0; e < n_; ++e) {
        // A difference travels backwards; it is charged to the step where it grows.
        const auto gap = [&](Index node) {
          return node == steps_ ? 0 : std::abs(diagonal(sweep, node, e) - coarse()(node / 2, e));
        };
        const Index first = k - k % 2;
        if (model.equalities == 0)
          note(k, (gap(first) - gap(first + 2)) / (diagonal(sweep, first, e) + minor_[e]), agreement);
        const T start = diagonal(sweep, k, e);
        const T end = diagonal(sweep, k + 1, e);
        layer = layer ||
                std::max(start, end) > Limit::layer * std::min(start, end) + Limit::minor_entry * minor_[e];
      }
      if (layer) note(k, feedback.uncertainty(k, scratch_.data()), Limit::gain_share * std::sqrt(tolerance));
    }
  }

 private:
  static T diagonal(const Sweep<T>& sweep, Index k, Index e) { return std::abs(sweep.P(k)(e, e)); }
  /// The diagonals of the coarser mesh's value matrices, a row for each node.
  View<T> coarse() { return {coarse_.data(), steps_ / 2, n_}; }

  Index steps_ = 0, n_ = 0;  // of the finer mesh
  Buffer<T> coarse_, minor_, scratch_;
};

}  // namespace rklqr::detail
