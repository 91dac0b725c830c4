#pragma once

#include <rklqr/refinement/budget.hpp>
#include <rklqr/refinement/gain_check.hpp>
#include <rklqr/refinement/junction_error.hpp>
#include <rklqr/refinement/progress.hpp>
#include <rklqr/refinement/retries.hpp>
#include <rklqr/refinement/row_assessment.hpp>
#include <rklqr/refinement/undetermined.hpp>

namespace rklqr::detail {

/// Settles the control: solves on a mesh and on that mesh halved, compares the two, and lays the next mesh
/// where the error arose.
template <std::floating_point T>
class Adaptive {
  using Limit = SolveThresholds<T>;
  using Verdict = typename MeshProgress<T>::Verdict;

 public:
  struct Attempt {
    bool assessed;  // the result holds a solution whose error is known
    bool stuck;     // meshes have stopped helping, and the report says why
    bool final;     // no other way would do better
  };

  Adaptive(const Job<T>& job, Result<T>& result)
      : job_(job),
        solver_(job.solver),
        subproblem_(solver_.subproblem()),
        goal_(job.goal),
        monitor_(job.monitor),
        report_(monitor_.report),
        fine_(result),
        bootstrap_(job.full_order && !solver_.model().restricted &&
                   solver_.kernels.plan.stage_order < Limit::ample_order),
        order_(bootstrap_ ? solver_.kernels.scheme.order : solver_.kernels.plan.stage_order),
        next_mesh_(solver_.model(), solver_.kernels.scheme, job.limits, goal_.tolerance, solver_.mesh()),
        estimate_(solver_.model().own_states),
        progress_(goal_.tolerance),
        retries_(job, solver_.model().lacks_curvature()),
        budget_(solver_.model(), solver_.kernels.scheme, report_.work),
        junctions_(job),
        rows_(solver_, junctions_, {coarse_, fine_, estimate_}, goal_.tolerance) {}

  /// The first mesh has this many steps, or with 0 as few as usually do. With steps, the guess is an earlier
  /// answer. docs/mathematics.md has the rest.
  [[gnu::noinline]] Attempt run(const Start<T>& guess, Index steps) {
    const Attempt attempt = refine_pairs(guess, steps);
    if (best_.accuracy.control < report_.error && report_.status != Status::converged) take_best();
    if (attempt.assessed && !progress_.met() && report_.status != Status::stopped)
      report_.message.append(". The accuracy reached is about %.1e", double(report_.error));
    return attempt;
  }

 private:
  Attempt refine_pairs(const Start<T>& guess, Index steps) {
    sparse_ = steps == 0;
    if (!next_mesh_.first(sparse_ ? sparse_steps() : steps, report_.end(Status::step_limit)))
      return {false, false, true};
    Start<T> start = guess;
    for (bool reused = guess.earlier != nullptr && next_mesh_.reuse(*guess.earlier);; reused = false) {
      if (!solve_pair(start, reused)) {
        start = {.earlier =
                     !progress_.met() && !job_.is_over() && has_budget() ? junctions_.reread() : nullptr};
        if (start.earlier != nullptr) continue;
        if (!may_retry(sparse_ ? not_a_number<T> : guess.earlier->cost)) return give_up();
        junctions_.clear();
        start = {.earlier = retries_.halve_mesh(next_mesh_, coarse_) ? &coarse_ : &fine_};
        continue;
      }
      Verdict verdict = assess(true);
      if (verdict == Verdict::met && solver_.lacks_hessian()) {
        assessed_ = solve_fine({.earlier = &fine_}, Pass::proof);
        if (!assessed_) return give_up();
        verdict = assess(false);
      }
      if (verdict == Verdict::refine && progress_.met()) met_findings_ = examine();
      const bool stuck = verdict == Verdict::stuck;
      if (stuck) explain_stuck();
      if (verdict != Verdict::refine || !monitor_.has_time() ||
          !refine(fine_.path.mesh, 2, report_.end(Status::step_limit)))
        return conclude(stuck);
      start = {.earlier = &fine_};
    }
  }

  enum class Pass {
    coarse,
    fine,   // its derivatives are audited
    proof,  // the last mesh again, with the costly second derivatives that all the others did without
  };

  [[nodiscard]] bool high_order() const { return order_ >= Limit::scouting_order; }

  [[nodiscard]] Index sparse_steps() const {
    using First = MeshThresholds<T>;
    if (solver_.model().restricted) return high_order() ? First::first_steps : First::moderate_steps;
    return First::first_steps / (goal_.tolerance >= First::loose_tolerance ? 2 : 1);
  }

  /// Returns whether both converged. With `reused`, the start is a solution on the finer of these very
  /// meshes.
  bool solve_pair(const Start<T>& start, bool reused) {
    if (!(solver_.model().restricted ? settle_rows(start)
                                     : settle_steps(start, !reused && high_order() && !assessed_)))
      return false;
    if (!monitor_.has_time()) return false;
    gain_check_.note_coarse(subproblem_.sweep, solver_.mesh().steps());
    next_mesh_.bisect(coarse_.path.mesh);
    return solve_fine(reused ? start : Start<T>{.earlier = &coarse_}, Pass::fine);
  }

  /// Solves on the coarser mesh; with `scouting`, on a better one if the first shows the need.
  bool settle_steps(const Start<T>& start, bool scouting) {
    const T enough = std::min(Limit::coarse_factor * goal_.tolerance, Limit::loosest_coarse);
    if (!scouting) return solve_coarse(start, enough);
    return solve_coarse(start, Limit::scouting_tolerance) &&
           (!(follow_forecast() || coarse_error_ > enough) || solve_coarse({.earlier = &coarse_}, enough));
  }

  /// The same with rows.
  [[gnu::cold]] bool settle_rows(const Start<T>& start) {
    const T enough = Limit::iteration_share * goal_.tolerance;
    // A pair may have failed by what its iteration left, so only the first gets any leeway.
    const T loosest = assessed_ ? enough : Limit::coarse_factor * goal_.tolerance;
    const T tolerance = std::clamp(Limit::restricted_coarse * std::sqrt(goal_.tolerance), enough, loosest);
    if (!solve_coarse(start, tolerance)) return false;
    // The comparison shows what is really left, and must not be taken to excuse it.
    if (coarse_error_ <= tolerance) coarse_error_ = std::min(coarse_error_, enough);
    return true;
  }

  bool solve_fine(const Start<T>& start, Pass pass) {
    if (!settle_junctions(start, Limit::iteration_share * goal_.tolerance, pass, trial_)) return false;
    keep_if_best();
    std::swap(fine_, trial_);
    assessed_ = true;
    retries_.note_success();
    return true;
  }

  bool solve_coarse(const Start<T>& start, T tolerance) {
    if (!settle_junctions(start, tolerance, Pass::coarse, coarse_)) return false;
    coarse_error_ = report_.error;
    return true;
  }

  /// Only a coarse mesh gains or loses nodes.
  bool settle_junctions(const Start<T>& start, T tolerance, Pass pass, Result<T>& result) {
    const T noise = assessed_ ? std::min(progress_.error, Limit::loosest_coarse) : Limit::first_tolerance;
    return junctions_.settle(start, {tolerance, noise, pass == Pass::coarse}, result,
                             [&](const Start<T>& from, T enough) {
                               if (solve_on_mesh(from, enough, pass))
                                 solver_.store_path(bootstrap_, pass != Pass::coarse, report_, result);
                               return report_.pending();
                             });
  }

  bool solve_on_mesh(const Start<T>& start, T tolerance, Pass pass) {
    Goal<T> goal = goal_;
    goal.tolerance = std::max(tolerance, Limit::tightest);
    goal.brief = goal_.brief && !assessed_;
    goal.predict = true;
    goal.audit = pass == Pass::fine;
    goal.prove = false;
    goal.compare_minima = pass == Pass::coarse && junctions_.junctions().size() == 0;
    if (pass == Pass::proof) goal.hessian = Hessian::exact;
    goal.max_iterations = std::min(
        goal_.max_iterations,
        report_.iterations + (sparse_ && coarse_.empty() ? Limit::first_iterations : retries_.iterations()));
    goal.local = junctions_.structure().imposes_sides();
    if (goal.local)
      goal.max_iterations =
          std::min(goal.max_iterations, report_.iterations + JunctionThresholds<T>::imposed_iterations);
    goal.most_work = budget_.limit(solver_.mesh().steps());
    for (const Junction<T>& junction : junctions_.junctions())
      solver_.mesh().mark_junction(solver_.mesh().locate(junction.offset));
    solver_.prepare(Condensing::each_step, &junctions_.structure());
    has_iterate_ = solver_.iterate(start, goal, monitor_);
    // What is left becomes part of the estimate. With rows, a coarse mesh may have a flat valley that is its
    // own.
    const bool nearly = solver_.model().restricted && !goal.local &&
                        report_.status == Status::iteration_limit && has_budget() &&
                        subproblem_.violation() <= Limit::loosest_coarse * Limit::loosest_coarse;
    if (nearly) monitor_.safeguards.fire(Safeguard::unfinished_mesh);
    if (nearly) report_.error = std::min(report_.error, Limit::loosest_coarse);
    if (only_noise(report_) || nearly) report_.resume();
    if (is_flat_in_chatter()) {
      report_.resume();
      report_.error *= report_.error;
    }
    return report_.pending();
  }

  /// The last switches of a chattering control move the cost by less than its rounding, so the model is flat
  /// there and the iteration cannot end. The state is promised only to the tolerance's root.
  [[nodiscard]] bool is_flat_in_chatter() const {
    return junctions_.reading().chatter.size() > 0 && has_iterate_ && !cut_short(report_.status) &&
           subproblem_.solved() && subproblem_.damping() > 0 &&
           subproblem_.damping() <= StoppingThresholds<T>::flat_damping &&
           report_.error <= std::sqrt(goal_.tolerance);
  }

  [[nodiscard]] bool has_budget() const {
    return report_.iterations < goal_.max_iterations && !budget_.spent(solver_.mesh().steps());
  }

  /// Lays a better mesh if the coarser solution alone shows the need. Returns whether it did.
  bool follow_forecast() {
    Message ignored;
    crossings_.clear();
    estimate_.forecast(coarse_.path, subproblem_.scales.size.data(), order_);
    return estimate_.control > Limit::scouting_share * goal_.tolerance &&
           refine(coarse_.path.mesh, 1, ignored);
  }

  bool refine(const Mesh<T>& mesh, int parts, Message& error) {
    junctions_.advance(mesh);
    // What the iterations left is no step's fault.
    const T left = solver_.model().restricted ? std::max(coarse_error_, report_.error) : 0;
    const T pollution = std::max(rows_.pollution, left > goal_.tolerance ? left : 0);
    return next_mesh_.next(estimate_, crossings_,
                           {mesh, parts, order_, progress_.aim(), progress_.may_coarsen(), parts == 2,
                            junctions_.junctions(), pollution},
                           error);
  }

  void compare() {
    const Kernels<T>& kernels = solver_.kernels;
    const bool raised = bootstrap_ && kernels.plan.passes > 0;
    estimate_.compare(
        {coarse_.path, fine_.path, order_, raised ? nullptr : &solver_.writer.end_slopes(),
         solver_.writer.constrained()},
        subproblem_.scales, subproblem_.recovery.magnitude,
        {goal_.tolerance, order_ >= kernels.scheme.order ? infinity<T> : coarse_error_, report_.error});
    // Where a phase has no control, there is only the state and the cost to promise.
    const auto phases = solver_.model().phases;
    if (std::none_of(phases.begin(), phases.end(), [](const Phase<T>& phase) { return phase.own->m == 0; }))
      return;
    const T error = std::max(estimate_.states, cost_change());
    estimate_.control = std::max(estimate_.control, error);
    estimate_.likely = std::max(estimate_.likely, error);
  }

  /// Relative, from the coarser solution to the finer.
  [[nodiscard]] T cost_change() const {
    return std::abs(fine_.cost - coarse_.cost) /
           solver_.problem().cost_scale(subproblem_.scales.size.data(), goal_.tolerance);
  }

  /// Estimates the finer solution's error, and finds its junctions. Value matrices can be compared only if
  /// both meshes had the same kind of Hessian.
  Verdict assess(bool alike) {
    const Scales<T>& scales = subproblem_.scales;
    compare();
    has_gains_ = estimate_.control <= goal_.tolerance;
    if (has_gains_) {
      solver_.writer.store_gains(fine_);
      if (alike)
        gain_check_.add_to(estimate_, solver_.model(), subproblem_.sweep, fine_.feedback, scales,
                           goal_.tolerance);
    }
    if (solver_.model().restricted) list_events(junctions_.reading(), solver_, fine_);
    T error = solver_.model().restricted ? assess_rows() : assess_bounds();
    error = worse(error, assess_junctions());
    fine_.list_junctions(solver_.model().restricted || junctions_.junctions().size() > 0);
    const Index steps = fine_.path.mesh.steps();
    if (monitor_.settings.verbose) std::printf("estimated error on %td steps: %.1e\n", steps, double(error));
    budget_.note(error);
    note_accuracy();
    const Verdict verdict = progress_.judge(error, estimate_.others, steps);
    return rows_.walled() ? Verdict::stuck : verdict;
  }

  // Each returns the control's error, with what the junctions add.
  T assess_junctions() {
    if (!junctions_.applies()) return 0;
    fine_.bisected = junctions_.junctions().size() == 0;
    const T error = charge_junctions(junctions_, coarse_.path.mesh, fine_.path, subproblem_.scales.controls(),
                                     goal_.tolerance, estimate_);
    const bool unplaced = !junctions_.all_placed() && !progress_.idle();
    return std::max({error, junctions_.reading().forgone, unplaced ? 2 * goal_.tolerance : 0});
  }

  T assess_bounds() {
    crossings_.find(fine_.path, subproblem_.scales.controls(), Limit::junction_share * goal_.tolerance);
    fine_.bisected = true;
    return std::max(estimate_.control, crossings_.report(fine_));
  }

  [[gnu::cold]] T assess_rows() {
    report_.caveat = rows_.find_arcs();
    if (report_.caveat != Caveat::none) compare();
    return rows_.finish();
  }

  [[nodiscard]] TrueTime<T> times() const { return {solver_.model(), fine_.path.mesh, fine_.trajectory}; }
  double shown(T time) { return shown_time(times(), time, report_); }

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
        shown(fine_.path.mesh.time_in(worst, 0)));
  }

  /// Of the pair just assessed.
  void note_accuracy() {
    accuracy_ = {std::max(cost_change(), EstimateThresholds<T>::rounding),
                 std::max(estimate_.states, EstimateThresholds<T>::rounding)};
    accuracy_.constraints = std::max(rows_.excess, solver_.problem().constraints.error());
    const Mesh<T>& mesh = fine_.path.mesh;
    if (report_.caveat != Caveat::none)
      list_undetermined([&mesh](Index k) { return mesh[k].undetermined; }, 1, T(0), fine_);
  }

  /// A mesh that was laid from a solution may still be too coarse for its equations. Before any pair has been
  /// assessed, that solution is an earlier answer of this cost. It is trusted only if the iterate has the
  /// same cost, since otherwise it may be an artefact of its mesh.
  [[gnu::cold]] bool may_retry(T earlier_cost) {
    const bool trusted =
        assessed_ || (retries_.can_resume() && std::abs(solver_.cost() - earlier_cost) <=
                                                   Limit::first_tolerance * std::abs(earlier_cost));
    return trusted && !job_.is_over() && has_budget() &&
           !(solver_.model().restricted && solver_.mesh().steps() > Limit::ample_steps) &&
           retries_.note_failure();
  }

  /// Call before `fine_` is overwritten.
  void keep_if_best() {
    if (!assessed_ || progress_.met() || !(progress_.error < best_.accuracy.control)) return;
    if (!has_gains_) fine_.feedback.clear();
    std::swap(best_.result, fine_);
    best_.accuracy = accuracy_;
    best_.accuracy.control = progress_.error;
    best_.caveat = report_.caveat;
  }

  [[gnu::cold]] void take_best() {
    std::swap(fine_, best_.result);
    report_.accuracy = best_.accuracy;
    report_.error = best_.accuracy.control;
    report_.caveat = best_.caveat;
  }

  /// Ends with the solution last assessed, which the solver still holds.
  Attempt conclude(bool stuck) {
    if (!has_gains_) solver_.writer.store_gains(fine_);
    report_error();
    submit(examine());
    const bool refused = progress_.met() && report_.status == Status::stalled;
    const bool at_limit =
        report_.status == Status::step_limit || (stuck && progress_.error < Limit::near_rounding);
    return {!refused, stuck, at_limit};
  }

  /// Ends after a mesh failed: with the solution last assessed if there is one, or else that mesh's iterate.
  [[gnu::cold]] Attempt give_up() {
    if (!assessed_) {
      if (has_iterate_) solver_.finish(bootstrap_, report_, fine_);
      report_.error = infinity<T>;
      return {false, false, false};
    }
    if (report_.status == Status::iteration_limit && monitor_.has_iterations()) {
      report_.end(Status::precision_limit)
          .fail("the tolerance %.1e cannot be met, since more work has stopped helping: loosen it",
                double(goal_.tolerance));
    }
    if (!has_gains_) fine_.feedback.clear();
    report_error();
    if (progress_.met()) submit(met_findings_);
    return {true, false, false};
  }

  /// The two meshes have shown all there is between the nodes of a smooth problem.
  Findings<T> examine() {
    return solver_.examine(goal_.tolerance, solver_.model().restricted ? &fine_ : nullptr);
  }

  void submit(const Findings<T>& found) {
    report_.accuracy.constraints = found.constraints();
    report_.accuracy.state = worse(report_.accuracy.state, found.dynamics());
    pass_verdict(
        found, {Aim::control, goal_.tolerance, solver_.model().restricted, report_.caveat == Caveat::chatter},
        report_);
  }

  void report_error() {
    if (!progress_.met() && rows_.breach.excess > 0 && !cut_short(report_.status))
      Diagnosis<T>::walled({rows_.breach, solver_.activity().rows, times()}, report_);
    report_.accuracy = accuracy_;
    report_.accuracy.control = report_.error =
        progress_.met() ? std::min(estimate_.likely, progress_.error) : progress_.error;
    if (progress_.met() && report_.status != Status::stopped) report_.resume();
  }

  /// An earlier `fine_`.
  struct Kept {
    Result<T> result;
    Accuracy<T> accuracy;
    Caveat caveat = Caveat::none;
  };

  const Job<T>& job_;
  MeshSolver<T>& solver_;
  const Subproblem<T>& subproblem_;
  const Goal<T> goal_;
  Monitor<T>& monitor_;
  Report<T>& report_;
  Result<T>& fine_;
  Result<T> coarse_, trial_;
  const bool bootstrap_;
  const int order_;  // of the values between nodes
  NextMesh<T> next_mesh_;
  ErrorEstimate<T> estimate_;
  GainCheck<T> gain_check_;
  BoundCrossings<T> crossings_;
  MeshProgress<T> progress_;
  Retries<T> retries_;
  Budget<T> budget_;
  JunctionSearch<T> junctions_;
  RowAssessment<T> rows_;
  Accuracy<T> accuracy_;        // of `fine_`
  Findings<T> met_findings_{};  // of it, if it met the tolerance but is refined for the state
  Kept best_;
  bool sparse_ = false;  // the first mesh is only a try
  bool has_iterate_ = false;
  bool assessed_ = false;   // `fine_` holds a solution whose error is known
  bool has_gains_ = false;  // and its gains are complete
  T coarse_error_ = 0;      // that its iteration left
};

}  // namespace rklqr::detail
