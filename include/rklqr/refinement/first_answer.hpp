#pragma once

#include <rklqr/refinement/budget.hpp>
#include <rklqr/refinement/next_mesh.hpp>
#include <rklqr/refinement/retries.hpp>

namespace rklqr::detail {

/// Whether only a few digits of the cost are asked for. Fewer stages and steps serve that.
template <std::floating_point T>
bool is_rough(Aim aim, T tolerance) {
  return aim == Aim::cost && tolerance >= MeshThresholds<T>::loose_tolerance;
}

/// From a guess to a rough solution on a moderate mesh. It has a tolerance of its own, whatever the user's.
template <std::floating_point T>
class FirstAnswer {
  using Limit = SolveThresholds<T>;

 public:
  explicit FirstAnswer(const Job<T>& job)
      : job_(job),
        solver_(job.solver),
        report_(job.monitor.report),
        meshes_(solver_.model(), solver_.kernels.scheme, job.limits, Limit::first_tolerance, solver_.mesh()),
        retries_(job, /*lacks_curvature=*/true),
        budget_(solver_.model(), solver_.kernels.scheme, report_.work) {}

  /// Returns whether there is one, which the solver then holds. Either way `result` gets the last iterate.
  [[gnu::cold]] bool run(const Start<T>& guess, Result<T>& result) {
    report_.accuracy = {};
    if (!meshes_.first(std::max(first_steps(), 2 * steps_), report_.end(Status::step_limit))) return false;
    for (Start<T> start = guess; !iterate(start); start = halve(guess, result)) {
      if (may_retry(result)) continue;
      explain();
      if (has_iterate_) solver_.finish(false, report_, result);
      report_.error = infinity<T>;
      return false;
    }
    report_.resume();
    steps_ = solver_.mesh().steps();
    solver_.writer.store_collocation(result);
    solver_.writer.store_gains(result);
    return true;
  }

 private:
  [[nodiscard]] Index first_steps() const {
    const bool sparse = is_rough(job_.goal.aim, job_.goal.tolerance) &&
                        solver_.kernels.plan.stage_order >= Limit::scouting_order;
    return sparse ? MeshThresholds<T>::first_steps : MeshThresholds<T>::moderate_steps;
  }

  bool iterate(const Start<T>& start) {
    Goal<T> goal = job_.goal;
    goal.aim = Aim::cost;
    goal.tolerance = Limit::first_tolerance;
    goal.gap = Limit::first_gap;
    goal.max_iterations = std::min(goal.max_iterations, report_.iterations + retries_.iterations());
    goal.most_work = budget_.limit(solver_.mesh().steps());
    solver_.prepare();
    has_iterate_ = solver_.iterate(start, goal, job_.monitor);
    return has_iterate_ && is_usable(solver_, report_) &&
           (report_.pending() || job_.monitor.has_iterations());
  }

  /// A mesh may be too coarse for its equations to have a solution near the guess.
  bool may_retry(Result<T>& spare) {
    if (job_.is_over()) return false;
    report_.gave_up = job_.goal.brief && steps_ == 0;
    const bool bad_guess = !has_iterate_ && !single(job_.goal.shooting);
    return !report_.gave_up && !bad_guess && !budget_.spent(solver_.mesh().steps()) &&
           retries_.note_failure(report_.status == Status::infeasible && has_iterate_ && drifts(spare));
  }

  /// Whether the iterate is far from any path of the dynamics between its stages.
  bool drifts(Result<T>& spare) {
    solver_.writer.store_collocation(spare);
    return solver_.examine(Limit::first_tolerance, &spare).dynamics() > PlainThresholds<T>::unresolved;
  }

  /// Returns the start for the finer mesh.
  Start<T> halve(const Start<T>& guess, Result<T>& spare) {
    const bool resumes = retries_.halve_mesh(meshes_, spare);
    if (retries_.restarts() && guess.earlier == nullptr) return guess.with(States::cheapest);
    if (resumes) return {.earlier = &spare};
    // The states of a guess may be further from a solution than those that its controls give.
    return guess.has_states() && retries_.failures() == 1 ? guess.with(States::simulated) : guess;
  }

  void explain() {
    if (report_.status != Status::iteration_limit || !job_.monitor.has_iterations()) return;
    report_.end(Status::stalled)
        .fail(
            "the iteration does not converge on ever finer meshes, up to %td steps: the problem may have no "
            "solution, as when the state escapes, or it may need a guess",
            solver_.mesh().steps());
  }

  const Job<T>& job_;
  MeshSolver<T>& solver_;
  Report<T>& report_;
  NextMesh<T> meshes_;
  Retries<T> retries_;
  Budget<T> budget_;
  Index steps_ = 0;  // of the last answer
  bool has_iterate_ = false;
};

}  // namespace rklqr::detail
