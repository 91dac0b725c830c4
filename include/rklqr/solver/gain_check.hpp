#pragma once

#include <rklqr/solver/error_estimate.hpp>

namespace rklqr::detail {

/// A trajectory may be too quiet to show the dynamics that its gain depends on. So a mesh must also give
/// about the same value matrices as its coarser partner, and a certain gain where they change fast.
template <std::floating_point T>
class GainCheck {
 public:
  void note_coarse(const Workspace<T>& w) {
    coarse_.resize(w.current.steps * w.d.n);
    for (Index k = 0; k < w.current.steps; ++k) {
      for (Index e = 0; e < w.d.n; ++e) coarse_[k * w.d.n + e] = diagonal(w, k, e);
    }
  }

  /// Counts each shortfall as an error of the state, which is refined only while that pays.
  [[gnu::noinline]] void add_to(ErrorEstimate<T>& estimate, const Workspace<T>& w,
                                const Feedback<T>& feedback, T tolerance) {
    const auto note = [&](Index k, T error, T allowed) {
      if (!(error > allowed)) return;
      estimate.others = std::max(estimate.others, error / allowed * tolerance);
      estimate.steps.at(k, 0) = std::max(estimate.steps.at(k, 0), error / allowed * tolerance);
      if (error > T(0.1)) estimate.steps.at(k, 1) = T(0.5);  // far from resolved
    };
    // The coarse matrices belong to an iterate that is up to sqrt(tolerance) from converged.
    const T agreement = std::max(T(0.01), 10 * std::sqrt(tolerance));
    const bool smooth = w.terminal.count == 0 && !w.model.bounded;
    const Index n = w.d.n;
    small_.assign_zero(n);
    scratch_.resize(Feedback<T>::scratch_size(n, w.d.m) + 2 * n * w.d.m);
    for (Index k = 0; k < w.current.steps; ++k) {
      for (Index e = 0; e < n; ++e) small_[e] = std::max(small_[e], diagonal(w, k, e) / 64);
    }
    for (Index k = 0; k < w.current.steps; ++k) {
      bool layer = false;
      for (Index e = 0; e < n; ++e) {
        // A difference travels backwards; it is charged to the step where it grows.
        const auto gap = [&](Index node) {
          return node == w.current.steps ? 0 : std::abs(diagonal(w, node, e) - coarse_[node / 2 * n + e]);
        };
        const Index first = k - k % 2;
        if (smooth) note(k, (gap(first) - gap(first + 2)) / (diagonal(w, first, e) + small_[e]), agreement);
        const T start = diagonal(w, k, e);
        const T end = diagonal(w, k + 1, e);
        layer = layer || std::max(start, end) > 4 * std::min(start, end) + small_[e] / 64;
      }
      if (layer && !w.model.bounded)
        note(k, feedback.uncertainty(k, scratch_.data()), std::sqrt(tolerance) / 4);
    }
  }

 private:
  static T diagonal(const Workspace<T>& w, Index k, Index e) {
    return std::abs(w.sweep.value[(k * (w.d.n + 1) + e) * w.d.condensed.state_width + e]);
  }

  Buffer<T> coarse_, small_, scratch_;
};

}  // namespace rklqr::detail
