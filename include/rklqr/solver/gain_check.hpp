#pragma once

#include <rklqr/solver/error_estimate.hpp>

namespace rklqr::detail {

/// A trajectory may be too quiet to show the dynamics that its gain depends on. So a mesh must also give
/// about the same value matrices as its coarser partner, and resolve the closed loop where they change fast.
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
  [[gnu::noinline]] void add_to(ErrorEstimate<T>& estimate, const Workspace<T>& w, const Feedback<T>& feedback, T tolerance) const {
    const auto note = [&](Index k, T excess) {
      if (!(excess > 1)) return;
      estimate.others = std::max(estimate.others, excess * tolerance);
      estimate.steps.at(k, 0) = std::max(estimate.steps.at(k, 0), 16 * excess * tolerance);
    };
    // The coarse matrices belong to an iterate that is up to sqrt(tolerance) from converged.
    const T agreement = std::max(T(0.01), 10 * std::sqrt(tolerance));
    const T resolution = std::cbrt(tolerance * tolerance) / 4;
    const bool smooth = w.terminal.count == 0 && !w.model.bounded;
    for (Index e = 0; e < w.d.n; ++e) {
      T small = 0;
      for (Index k = 0; k < w.current.steps; ++k) small = std::max(small, std::abs(diagonal(w, k, e)) / 64);
      for (Index k = 0; k < w.current.steps && small > 0; ++k) {
        const T shared = diagonal(w, k - k % 2, e);
        if (smooth) note(k, std::abs(shared - coarse_[k / 2 * w.d.n + e]) / (agreement * (std::abs(shared) + small)));
        const T start = std::abs(diagonal(w, k, e));
        const T end = std::abs(diagonal(w, k + 1, e));
        if (std::max(start, end) > 2 * std::min(start, end) + small / 64) note(k, feedback.unresolved(k) / resolution);
      }
    }
  }

 private:
  static T diagonal(const Workspace<T>& w, Index k, Index e) {
    return w.sweep.value[(k * (w.d.n + 1) + e) * w.d.condensed.state_width + e];
  }

  Buffer<T> coarse_;
};

}  // namespace rklqr::detail
