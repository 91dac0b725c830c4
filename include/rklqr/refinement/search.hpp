#pragma once

#include <rklqr/refinement/adaptive.hpp>
#include <rklqr/refinement/plain_refinement.hpp>

namespace rklqr::detail {

/// The whole of `solve`. docs/mathematics.md has its steps.
template <std::floating_point T>
class Search {
 public:
  Search(const Job<T>& job, Result<T>& result) : job_(job), report_(job.monitor.report), result_(result) {}

  [[gnu::noinline]] void run(const Start<T>& given) {
    const Start<T> guess =
        given.with(given.control != nullptr && !given.has_states() ? States::simulated : States::given);
    const bool for_control = job_.goal.aim == Aim::control && !job_.goal.only_feasible;
    if (for_control && !job_.goal.wary && settles_control(guess, 0)) return;
    recover(guess, for_control);
  }

 private:
  [[gnu::cold]] void recover(const Start<T>& guess, bool for_control) {
    Result<T> plain;
    FirstAnswer<T> first(job_);
    for (int tries = 1; first.run(guess, plain) && !job_.goal.only_feasible; ++tries) {
      if (for_control && !attempt_.assessed && settles_control({.earlier = &plain}, plain.path.mesh.steps()))
        return;
      PlainRefinement<T> refinement(job_, plain);
      refinement.run();
      // An answer that cannot be refined belongs to its mesh alone.
      if (report_.status == Status::converged || refinement.is_resolved() || job_.is_over() ||
          tries == SolveThresholds<T>::first_answers)
        break;
    }
    if (for_control) return choose(plain);
    if (!plain.empty()) std::swap(result_, plain);
  }

  /// On a first mesh of this many steps, or with 0 on a sparse one. Returns whether that ends the solve.
  bool settles_control(const Start<T>& start, Index steps) {
    attempt_ = Adaptive<T>(job_, result_).run(start, steps);
    if (report_.status == Status::converged || job_.is_over() || attempt_.final) return true;
    failure_ = {report_.status, report_.message, report_.error, report_.accuracy};
    return false;
  }

  /// The control is not settled. Ends with the better answer, and says whether the cost's aim is met.
  [[gnu::cold]] void choose(Result<T>& plain) {
    const bool cost_is_met = report_.status == Status::converged;
    const bool better = cost_is_met ? !(failure_.accuracy.cost <= job_.goal.tolerance &&
                                        failure_.error < report_.accuracy.control)
                                    : !attempt_.assessed || report_.accuracy.cost < failure_.accuracy.cost;
    const bool not_unique = cost_is_met && report_.caveat == Caveat::not_unique;
    if ((better || not_unique) && !plain.empty()) std::swap(result_, plain);
    if (not_unique) return;
    if (!better) report_.accuracy = failure_.accuracy;
    report_.aim = Aim::control;
    report_.error = better ? report_.accuracy.control : failure_.error;
    if (cost_is_met) {
      report_.end(Status::precision_limit)
          .fail(
              "the control cannot be settled to the tolerance %.1e, but only to about %.1e. The cost and the "
              "constraints can: set options.aim to Aim::cost",
              double(job_.goal.tolerance), double(report_.error));
      if (attempt_.stuck) {
        report_.message = failure_.message;
        report_.message.append(
            ". The cost and the constraints do meet the tolerance, with Aim::cost as options.aim");
      }
    } else if (!better && report_.status != Status::stopped && report_.status != Status::time_limit) {
      report_.end(failure_.status) = failure_.message;
      report_.gave_up = false;
    }
  }

  /// Of the last attempt at the control.
  struct Failure {
    Status status = Status::unsolved;
    Message message;
    T error = infinity<T>;
    Accuracy<T> accuracy;
  };

  const Job<T> job_;
  Report<T>& report_;
  Result<T>& result_;
  typename Adaptive<T>::Outcome attempt_{};
  Failure failure_;
};

}  // namespace rklqr::detail
