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
      if (find_step(w, shift, tolerance)) return true;
      if (!indefinite) indefinite_time = w.d.mesh[w.sweep.failed_step].time;
      indefinite = true;
      return false;
    };
    const bool flat = w.model.linear && w.terminal.count == 0;  // so Gauss-Newton's model is Newton's
    indefinite = false;
    exact = curved || flat;
    condense(w, T(curved));
    if (attempt(least_shift)) return true;
    if (flat && w.model.quadratic && !w.model.bounded) return fail_not_convex(report, indefinite_time);
    if (curved && !flat) {
      exact = false;
      condense(w, T(0));
      if (attempt(least_shift)) return true;
    }
    for (last_shift_ = std::max({last_shift_ / 4, 4 * least_shift, T(1e-3)}); last_shift_ < 1 / epsilon<T>;
         last_shift_ *= 4) {
      if (attempt(last_shift_)) return true;
    }
    return report.end(Status::stalled)
        .fail(
            "the linearised problem cannot be solved near t = %g, because its steps overflow or are "
            "singular: use more steps, or rescale the problem",
            double(indefinite_time));
  }

  [[nodiscard]] bool newton() const { return exact && shift == 0; }

  /// Damps the next steps, after a line search has failed; each full step relaxes that again.
  void damp() { least_shift = std::max<T>(1, 32 * shift); }
  void relax() { least_shift = least_shift > T(1e-2) ? least_shift / 8 : 0; }

  T least_shift = 0;
  // Of the last step's model.
  bool exact = false;
  T shift = 0;
  bool indefinite = false;  // the first model tried was not convex
  T indefinite_time = 0;

 private:
  T last_shift_ = 0;
};

}  // namespace rklqr::detail
