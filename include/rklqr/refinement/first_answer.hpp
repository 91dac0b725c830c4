#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/refinement/budget.hpp>
#include <rklqr/refinement/next_mesh.hpp>
#include <rklqr/refinement/retries.hpp>

namespace rklqr::detail {

/// What every part of a `solve` works with.
template <std::floating_point T>
struct Job {
  /// Whether a failure leaves nothing to try: it is the user's to mend, or one of their limits.
  [[nodiscard]] bool is_over() const {
    const Report<T>& report = monitor.report;
    return report.status == Status::stopped || report.status == Status::time_limit ||
           !monitor.has_iterations() ||
           ((report.status == Status::invalid_input || report.status == Status::singular_control) &&
            report.iterations == 0);
  }

  MeshSolver<T>& solver;
  Goal<T> goal;  // the user's, over all meshes
  MeshLimits limits;
  bool full_order;
  Monitor<T>& monitor;
};

/// Whether the solver's iterate is worth refining, though its iteration may have been cut short.
template <std::floating_point T>
bool is_usable(const MeshSolver<T>& solver, const Report<T>& report) {
  return report.pending() || only_noise(report) ||
         (report.status == Status::iteration_limit && solver.subproblem().solved &&
          report.error <= PlainThresholds<T>::unresolved &&
          solver.subproblem().damping() <= DirectionThresholds<T>::most_newton_damping &&
          solver.subproblem().violation() <= StoppingThresholds<T>::feasible_start);
}

/// From a guess to a rough solution on a moderate mesh. It does not look at the user's tolerance, so a looser
/// one is never harder.
template <std::floating_point T>
class FirstAnswer {
  using Limit = SolveThresholds<T>;

 public:
  explicit FirstAnswer(const Job<T>& job)
      : job_(job),
        solver_(job.solver),
        report_(job.monitor.report),
        meshes_(solver_.model(), solver_.kernels.scheme, job.limits, Limit::first_tolerance, solver_.mesh()),
        retries_(solver_.kernels.scheme.is_explicit, /*shapeless=*/true),
        budget_(solver_.model(), solver_.kernels.scheme, report_.work) {}

  /// Returns whether there is one, which the solver then holds. Either way `result` gets the last iterate.
  [[gnu::cold]] bool run(const Start<T>& guess, Result<T>& result) {
    report_.accuracy = {};
    if (!meshes_.first(std::max(Index{MeshThresholds<T>::moderate_steps}, 2 * steps_),
                       report_.end(Status::step_limit)))
      return false;
    for (Start<T> start = guess; !iterate(start); start = halve(guess, result)) {
      if (may_retry()) continue;
      explain();
      if (has_iterate_) solver_.finish(false, report_, result);
      report_.error = infinity<T>;
      return false;
    }
    report_.resume();
    steps_ = solver_.mesh().steps();
    solver_.store_collocation(result);
    solver_.store_gains(result);
    return true;
  }

 private:
  bool iterate(const Start<T>& start) {
    Goal<T> goal = job_.goal;
    goal.aim = Aim::cost;
    goal.tolerance = Limit::first_tolerance;
    goal.max_iterations = std::min(goal.max_iterations, report_.iterations + retries_.iterations());
    goal.most_work = budget_.limit(solver_.mesh().steps());
    solver_.prepare();
    has_iterate_ = solver_.iterate(start, goal, job_.monitor);
    return has_iterate_ && is_usable(solver_, report_) &&
           (report_.pending() || job_.monitor.has_iterations());
  }

  /// A mesh may be too coarse for its equations to have a solution near the guess.
  bool may_retry() {
    if (job_.is_over()) return false;
    report_.gave_up = job_.goal.brief && steps_ == 0;
    const bool bad_guess =
        (!has_iterate_ && !single(job_.goal.shooting)) || report_.status == Status::invalid_input;
    Message ignored;
    return !report_.gave_up && !bad_guess && !budget_.spent(solver_.mesh().steps()) &&
           retries_.note_failure(report_.status) &&
           job_.limits.allow(std::ldexp(double(solver_.mesh().steps()), retries_.halvings() + 1), ignored);
  }

  /// Returns the start for the finer mesh. An iterate that only ran out of iterations, and nearly obeys the
  /// dynamics, is worth going on from.
  Start<T> halve(const Start<T>& guess, Result<T>& spare) {
    const bool resumable = report_.status == Status::iteration_limit && solver_.nearly_obeys_dynamics();
    if (resumable) solver_.store_path(false, false, report_, spare);
    for (int i = 0; i < retries_.halvings(); ++i) meshes_.bisect(Mesh<T>(solver_.mesh()));
    if (retries_.restarts() && guess.earlier == nullptr) return guess.with(States::cheapest);
    if (resumable) return {.earlier = &spare};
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
