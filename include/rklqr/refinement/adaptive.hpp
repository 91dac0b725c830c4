#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/refinement/gain_check.hpp>
#include <rklqr/refinement/next_mesh.hpp>
#include <rklqr/refinement/progress.hpp>

namespace rklqr::detail {

/// Solves on a mesh and on that mesh halved, compares the two, and lays the next mesh where the error arose.
template <std::floating_point T>
class Adaptive {
  using Limit = SolveThresholds<T>;
  using Verdict = typename MeshProgress<T>::Verdict;

 public:
  /// `goal` is the user's, over all meshes.
  Adaptive(MeshSolver<T>& solver, const Goal<T>& goal, const MeshLimits& limits, bool full_order,
           Monitor<T>& monitor, Result<T>& result)
      : solver_(solver),
        subproblem_(solver.subproblem()),
        goal_(goal),
        limits_(limits),
        monitor_(monitor),
        report_(monitor.report),
        fine_(result),
        bootstrap_(full_order && solver.kernels.plan.stage_order < Limit::ample_order),
        order_(bootstrap_ ? solver.kernels.scheme.order : solver.kernels.plan.stage_order),
        next_mesh_(solver.model(), solver.kernels.scheme, limits, goal.tolerance, solver.mesh()),
        progress_(goal.tolerance) {}

  /// docs/mathematics.md has these steps.
  [[gnu::noinline]] void run(const Start<T>& guess) {
    if (!next_mesh_.first(report_.end(Status::step_limit))) return;
    Start<T> start =
        guess.with(guess.control != nullptr && !guess.has_states() ? States::simulated : States::given);
    for (bool reused = guess.earlier != nullptr && next_mesh_.reuse(*guess.earlier);; reused = false) {
      if (!solve_pair(start, reused)) {
        if (!worth_a_finer_mesh()) return give_up();
        start = halve_after_failure(guess);
        continue;
      }
      const Verdict verdict = assess();
      if (verdict == Verdict::stuck) explain_stuck();
      if (verdict != Verdict::refine || !monitor_.has_time()) return conclude();
      if (!refine(fine_.path.mesh, 2, report_.end(Status::step_limit))) return conclude();
      start = {.earlier = &fine_};
    }
  }

 private:
  /// Returns whether both converged. With `reused`, the start is a solution on the finer of these very
  /// meshes.
  bool solve_pair(const Start<T>& start, bool reused) {
    const T enough = std::min(Limit::coarse_slack * goal_.tolerance, Limit::loosest_coarse);
    const bool scouting = !assessed_ && !reused && order_ >= Limit::scouting_order;
    if (!solve_coarse(start, scouting ? Limit::scouting_tolerance : enough)) return false;
    if (scouting && (follow_forecast() || coarse_error_ > enough) &&
        !solve_coarse({.earlier = &coarse_}, enough))
      return false;
    gain_check_.note_coarse(subproblem_.sweep, solver_.mesh().steps());
    next_mesh_.bisect(coarse_.path.mesh);
    if (!solve_on_mesh(reused ? start : Start<T>{.earlier = &coarse_},
                       Limit::iteration_share * goal_.tolerance))
      return false;
    solver_.store_path(bootstrap_, true, report_, fine_);
    assessed_ = report_.status == Status::converged;
    if (assessed_) failures_ = 0;
    return assessed_;
  }

  bool solve_coarse(const Start<T>& start, T tolerance) {
    if (!solve_on_mesh(start, tolerance)) return false;
    coarse_error_ = report_.error;
    solver_.store_path(bootstrap_, false, report_, coarse_);
    return report_.status == Status::converged;
  }

  bool solve_on_mesh(const Start<T>& start, T tolerance) {
    Goal<T> goal = goal_;
    goal.tolerance = std::max(tolerance, Limit::tightest);
    goal.predict = true;
    const int budget = Limit::first_iterations + Limit::more_iterations * failures_ * failures_;
    goal.max_iterations = std::min(goal_.max_iterations, report_.iterations + budget);
    solver_.prepare();
    has_iterate_ = solver_.iterate(start, goal, monitor_);
    if (only_noise(report_)) report_.status = Status::converged;  // the noise becomes part of the estimate
    return report_.status == Status::converged;
  }

  /// Lays a better mesh if the coarser solution alone shows the need. Returns whether it did.
  bool follow_forecast() {
    Message ignored;
    junctions_.clear();
    estimate_.forecast(coarse_.path, subproblem_.scales.size.data(), order_);
    return estimate_.control > Limit::scouting_share * goal_.tolerance &&
           refine(coarse_.path.mesh, 1, ignored);
  }

  bool refine(const Mesh<T>& mesh, int parts, Message& error) {
    return next_mesh_.next(estimate_, junctions_,
                           {mesh, parts, order_, progress_.aim(), progress_.may_coarsen(), parts == 2},
                           error);
  }

  /// Estimates the finer solution's error, and finds its junctions.
  Verdict assess() {
    const Kernels<T>& kernels = solver_.kernels;
    const Scales<T>& scales = subproblem_.scales;
    const bool raised = bootstrap_ && kernels.plan.passes > 0;
    estimate_.compare(
        {coarse_.path, fine_.path, order_, raised ? nullptr : &solver_.end_slopes()}, scales,
        subproblem_.recovery.magnitude,
        {goal_.tolerance, order_ >= kernels.scheme.order ? infinity<T> : coarse_error_, report_.error});
    has_gains_ = estimate_.control <= goal_.tolerance;
    if (has_gains_) {
      solver_.store_gains(fine_);
      gain_check_.add_to(estimate_, solver_.model(), subproblem_.sweep, fine_.feedback, scales,
                         goal_.tolerance);
    }
    junctions_.find(fine_.path, scales.controls(), Limit::junction_share * goal_.tolerance);
    fine_.bisected = true;
    fine_.junctions.resize(junctions_.size());
    T* time = fine_.junctions.data();
    T error = estimate_.control;
    for (const auto& junction : junctions_) {
      *time++ = solver_.model().t0 + junction.offset;
      error = std::max(error, junction.misfit);
    }
    const Index steps = fine_.path.mesh.steps();
    if (monitor_.settings.verbose) std::printf("estimated error on %td steps: %.1e\n", steps, double(error));
    return progress_.judge(error, estimate_.others, steps);
  }

  /// An error that stays in a few steps is a roughness there; one that is everywhere is noise.
  [[gnu::cold]] void explain_stuck() {
    Message& message = report_.end(Status::precision_limit);
    message.fail("the tolerance %.1e cannot be met: ", double(goal_.tolerance));
    const Index worst = estimate_.isolated_step(fine_.path.mesh);
    if (worst < 0 || progress_.error < Limit::near_rounding)
      return Diagnosis<T>::advise_on_noise(solver_.model(), progress_.error, message);
    message.append(
        "the solution jumps, has a kink or is singular near t = %.9g. If f or L does so at a known time, "
        "list it in "
        "problem.breakpoints; otherwise smooth the model, or loosen options.tolerance",
        double(fine_.path.mesh[worst].time));
  }

  /// A mesh may be too coarse for its equations to have a solution near the guess.
  [[gnu::cold]] bool worth_a_finer_mesh() {
    ++failures_;
    const Status status = report_.status;
    const bool bad_guess = !has_iterate_ && !single(goal_.shooting) && coarse_.empty();
    if (status == Status::invalid_input || status == Status::stopped || status == Status::time_limit ||
        (status == Status::singular_control && report_.iterations == 0) || !monitor_.has_iterations() ||
        bad_guess) {
      return false;
    }
    const bool verdict =
        status == Status::not_convex || status == Status::infeasible || status == Status::singular_control;
    const int allowed = verdict                              ? Limit::verdict_failures
                        : solver_.kernels.scheme.is_explicit ? Limit::explicit_failures
                                                             : Limit::failures;
    Message ignored;
    return failures_ < allowed &&
           limits_.allow(std::ldexp(double(solver_.mesh().steps()), halvings() + 1), ignored);
  }

  [[nodiscard]] int halvings() const {
    return failures_ == Limit::failures_before_restart || solver_.kernels.scheme.is_explicit ? 2 : 1;
  }

  /// Returns the start for the finer mesh. An iterate that only ran out of iterations, and nearly obeys the
  /// dynamics, is worth going on from.
  [[gnu::cold]] Start<T> halve_after_failure(const Start<T>& guess) {
    const bool resumable = report_.status == Status::iteration_limit && solver_.nearly_obeys_dynamics();
    if (resumable) solver_.store_path(false, false, report_, coarse_);
    for (int i = 0; i < halvings(); ++i) next_mesh_.bisect(Mesh<T>(solver_.mesh()));
    const bool restart = failures_ == Limit::failures_before_restart;
    if (restart && !assessed_ && !guess.has_states()) return guess.with(States::cheapest);
    if ((restart && !resumable) || !(resumable || assessed_)) return guess;
    return {.earlier = resumable ? &coarse_ : &fine_};
  }

  /// Ends with the solution last assessed, which the solver still holds.
  void conclude() {
    if (!has_gains_) solver_.store_gains(fine_);
    report_error();
  }

  /// Ends after a mesh failed: with the solution last assessed if there is one, or else that mesh's iterate.
  [[gnu::cold]] void give_up() {
    if (report_.status == Status::iteration_limit && monitor_.has_iterations()) {
      report_.end(Status::stalled)
          .fail(
              "the iteration does not converge on ever finer meshes, up to %td steps: the problem may have "
              "no solution, as when the state escapes, or it may need a guess",
              solver_.mesh().steps());
    }
    if (!assessed_) {
      if (has_iterate_) solver_.finish(bootstrap_, report_, fine_);
      report_.error = infinity<T>;
      return;
    }
    if (!has_gains_) fine_.feedback.clear();
    report_.error = progress_.error;
    if (report_.status != Status::stopped) report_error();
  }

  void report_error() {
    if (progress_.met()) {
      report_.error = estimate_.likely;
      report_.status = Status::converged;
    } else {
      report_.error = progress_.error;
      report_.message.append(". The accuracy reached is about %.1e", double(progress_.error));
    }
  }

  MeshSolver<T>& solver_;
  const Subproblem<T>& subproblem_;
  const Goal<T> goal_;
  const MeshLimits limits_;
  Monitor<T>& monitor_;
  Report<T>& report_;
  Result<T>& fine_;
  Result<T> coarse_;
  const bool bootstrap_;
  const int order_;  // of the values between nodes
  NextMesh<T> next_mesh_;
  ErrorEstimate<T> estimate_;
  GainCheck<T> gain_check_;
  Junctions<T> junctions_;
  MeshProgress<T> progress_;
  bool has_iterate_ = false;
  bool assessed_ = false;   // `fine_` holds a solution whose error is known
  bool has_gains_ = false;  // and its gains are complete
  T coarse_error_ = 0;      // that its iteration left
  int failures_ = 0;        // meshes in a row on which the iteration failed
};

}  // namespace rklqr::detail
