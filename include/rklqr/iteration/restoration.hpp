#pragma once

#include <rklqr/iteration/direction.hpp>
#include <rklqr/line_search/line_search.hpp>

namespace rklqr::detail {

/// The restoration phase: where no step is acceptable, it lowers the violation alone, until the filter
/// accepts the point. A simulation meets the dynamics at once; otherwise it takes Levenberg and Marquardt's
/// steps.
template <std::floating_point T>
class Restoration {
  using Limit = RestorationThresholds<T>;

 public:
  enum class Outcome {
    restored,
    going,       // it has moved, but not far enough
    stationary,  // no step lowers the violation
  };
  struct Move {
    Outcome outcome;
    Step<T> step;
    T length;  // 0 if the iterate has not moved
  };

  Restoration(DiscreteProblem<T>& problem, Direction<T>& direction, LineSearch<T>& search)
      : problem_(problem), direction_(direction), search_(search) {
    search_.bar_start();
  }

  /// Replaces the states by a simulation under these gains, if the filter accepts that. Otherwise it spoils
  /// the problem's evaluation.
  [[gnu::cold]] bool simulate(Iterates<T>& z, Rollout<T>& rollout, const Sweep<T>& feedback) {
    z.trial = z.current;
    const Merit<T> start = search_.promise().from;
    if (rollout.run(z.trial, &feedback) && problem_.evaluate(z.trial, Derivatives::first) &&
        search_.evaluated().violation <= Limit::remainder * start.violation && search_.admits_evaluated()) {
      z.accept();
      return true;
    }
    return false;
  }

  /// One step. Leaves the problem's evaluation spoilt.
  [[gnu::cold]] Move advance(Iterates<T>& z) {
    problem_.evaluate(z.current, Derivatives::first);
    const Step<T> step = direction_.find_feasible(z.current, stiffness_);
    if (step.kind == Step<T>::Kind::none) return {Outcome::stationary, step, 0};
    search_.begin(z.current);
    const T length = search_.reduce_violation(step, z).length;
    const T kept = length > 0 ? relative(search_.evaluated().violation, search_.promise().from.violation) : 1;
    remainder_ *= kept;
    if (length > 0 && remainder_ <= Limit::restored_share && search_.admits_evaluated())
      return {Outcome::restored, step, length};
    stiffness_ = length == 1 ? std::min(stiffness_ * Limit::stiffness_change, most_stiffness<T>)
                 : length < DirectionThresholds<T>::short_step ? stiffness_ / Limit::stiffness_change
                                                               : stiffness_;
    idle_ = kept > 1 - Limit::least_progress ? idle_ + 1 : 0;
    return {idle_ < Limit::idle_steps ? Outcome::going : Outcome::stationary, step, length};
  }

 private:
  DiscreteProblem<T>& problem_;
  Direction<T>& direction_;
  LineSearch<T>& search_;
  T stiffness_ = Limit::first_stiffness;
  T remainder_ = 1;  // the share of the violation that is left
  int idle_ = 0;
};

}  // namespace rklqr::detail
