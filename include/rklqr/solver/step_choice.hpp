#pragma once

#include <rklqr/solver/diagnosis.hpp>
#include <rklqr/solver/direction.hpp>

namespace rklqr::detail {

/// Takes the step from the first convex model among Newton's, Gauss-Newton's, and Gauss-Newton's with a
/// growing shift of H_uu. Shifting Newton's model instead takes about twice the iterations on swing-ups.
template <std::floating_point T>
class StepChoice {
 public:
  /// `curved` says whether the linearisation has second derivatives. Returns false if no model gives a step.
  [[gnu::noinline]] bool run(Workspace<T>& w, bool curved, T tolerance, Report<T>& report) {
    const auto attempt = [&](T tried) {
      shift = tried;
      if (find_step(w, shift, tolerance)) return within_reach(w);
      if (!indefinite) indefinite_time = w.d.mesh[w.sweep.failed_step].time;
      indefinite = true;
      return false;
    };
    const bool flat = w.model.linear && w.terminal.count == 0;  // so Gauss-Newton's model is Newton's
    indefinite = false;
    exact = curved || flat;
    condense(w, T(curved));
    if (attempt(least_shift)) return true;
    if (flat && w.model.quadratic && !w.model.bounded) return fail_indefinite(report, indefinite_time);
    // Gauss-Newton's model knows nothing of a control whose curvature is all in the dynamics.
    const bool steers = std::isfinite(*std::min_element(&w.scales.reach[0], &w.scales.reach[w.d.m]));
    if (curved && steers && shift_until(attempt, 16)) return true;
    if (curved && !flat) {
      exact = false;
      condense(w, T(0));
      if (attempt(least_shift)) return true;
    }
    if (shift_until(attempt, 1 / epsilon<T>)) return true;
    return report.end(Status::stalled)
        .fail(
            "the linearised problem cannot be solved near t = %g, because its steps overflow or are "
            "singular: use more steps, or rescale the problem",
            double(indefinite_time));
  }

  [[nodiscard]] bool newton() const { return exact && shift == 0; }

  /// Damps the next steps, after a line search has failed.
  void damp() { least_shift = std::max<T>(1, 32 * shift); }

  /// A short step means that the model overreaches, so the next is damped, as in a trust region.
  void note_step(T length) {
    if (length == 1) least_shift = least_shift > T(1e-2) ? least_shift / 3 : 0;
    if (length < T(0.2)) least_shift = std::clamp<T>(4 * shift, 1, T(1e6));
  }

  T least_shift = 0;
  // Of the last step's model.
  bool exact = false;
  T shift = 0;
  bool indefinite = false;  // the first model tried was not convex
  T indefinite_time = 0;

 private:
  static bool within_reach(const Workspace<T>& w) {
    for (Index v = 0; v < w.d.m; ++v) {
      if (w.recovery.change[w.d.n + v] > w.scales.reach[v]) return false;
    }
    return true;
  }

  /// Starts a little below the shift that served last.
  bool shift_until(const auto& attempt, T limit) {
    T tried = std::max({std::min(last_shift_, limit) / 4, 4 * least_shift, T(1e-3)});
    while (tried < limit && !attempt(tried)) tried *= 4;
    if (tried < limit) last_shift_ = tried;
    return tried < limit;
  }

  T last_shift_ = 0;
};

}  // namespace rklqr::detail
