#pragma once

#include <rklqr/refinement/search.hpp>
#include <rklqr/tables/corner_rounding.hpp>

namespace rklqr::detail {

/// A stage sticks on the corner of a linear table, where Newton's method has no model. So the corners are
/// first rounded, ever less, which leaves short steps where the path crosses them. The last search, which
/// alone gives the verdict, sees the tables as they are. A problem with no such table takes only the first.
template <std::floating_point T>
class CornerHomotopy {
  using Limit = CornerThresholds<T>;

 public:
  CornerHomotopy(const Job<T>& job, Result<T>& result)
      : job_(job), report_(job.monitor.report), result_(result) {}

  [[gnu::noinline]] void run(const Start<T>& guess) {
    CornerRounding rounding(Limit::first_share);
    Search<T>(job_, result_).run(guess);
    const bool solved = report_.status == Status::converged;
    if (!rounding.has_corners() || (!solved && (job_.goal.only_feasible || report_.gave_up))) return;
    job_.monitor.safeguards.fire(Safeguard::rounded_corners);
    if (solved && follow(rounding)) return;
    rounding.share = 0;
    if (cut_short(report_.status)) {
      report_.accuracy = {};  // it was that of another problem
      report_.error = infinity<T>;
      return;
    }
    Search<T>(job_, result_).run(answer_.empty() ? guess : Start<T>{.earlier = &answer_});
    if (report_.status == Status::precision_limit || report_.status == Status::iteration_limit)
      report_.message.append(
          ". If the path stays on a corner of a linear table, take Interpolation::monotone");
  }

 private:
  /// Returns whether it has solved the problem as it is.
  [[gnu::cold]] bool follow(CornerRounding& rounding) {
    const T tolerance = job_.goal.tolerance;
    const bool of_cost = job_.goal.aim == Aim::cost;
    const T sharp = Limit::sharp_share * (of_cost ? std::sqrt(tolerance) : tolerance);
    answer_ = result_;
    T share = Limit::first_share;
    for (int tries = 0; tries < Limit::tries && !job_.is_over();) {
      rounding.share = double(share *= Limit::shrinkage);
      const T of_control = Limit::tolerance_share * share;
      if (!search(
              std::max(of_cost ? of_control * of_control : of_control, SolveThresholds<T>::near_rounding)))
        return false;
      answer_ = result_;
      if (share > sharp) continue;
      rounding.share = 0;
      if (search(tolerance)) return true;
      ++tries;
    }
    return false;
  }

  /// From the last answer and its mesh.
  bool search(T tolerance) {
    Job<T> part = job_;
    part.goal.tolerance = tolerance;
    part.goal.max_iterations = std::min(job_.goal.max_iterations, report_.iterations + Limit::iterations);
    report_.resume();
    if (job_.goal.aim == Aim::cost)
      PlainRefinement<T>(part, result_ = answer_).run();
    else
      Adaptive<T>(part, result_).run({.earlier = &answer_}, answer_.path.mesh.steps());
    return report_.status == Status::converged;
  }

  const Job<T> job_;
  Report<T>& report_;
  Result<T>& result_;
  Result<T> answer_;  // with the least rounding that was solved
};

}  // namespace rklqr::detail
