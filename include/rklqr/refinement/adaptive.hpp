#pragma once

#include <rklqr/refinement/budget.hpp>
#include <rklqr/refinement/gain_check.hpp>
#include <rklqr/refinement/retries.hpp>
#include <rklqr/refinement/row_assessment.hpp>
#include <rklqr/refinement/switches.hpp>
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
        retries_(job, solver_.model().shapeless()),
        budget_(solver_.model(), solver_.kernels.scheme, report_.work),
        rows_(solver_, {coarse_, fine_, estimate_, progress_}, goal_.tolerance),
        switches_(solver_.minima(), subproblem_.scales.controls()) {}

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
        if (!may_retry(sparse_ ? not_a_number<T> : guess.earlier->cost)) return give_up();
        rows_.brackets.clear();
        start = {.earlier = retries_.halve_mesh(next_mesh_, coarse_) ? &coarse_ : &fine_};
        continue;
      }
      Verdict verdict = assess(true);
      if (verdict == Verdict::met && solver_.lean()) {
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
    const bool scouting =
        !reused && (solver_.model().restricted ? retries_.failures() == 0 : high_order() && !assessed_);
    if (!(solver_.model().restricted ? settle_brackets(start, scouting) : settle_steps(start, scouting)))
      return false;
    if (!monitor_.has_time()) return false;
    gain_check_.note_coarse(subproblem_.sweep, solver_.mesh().steps());
    next_mesh_.bisect(coarse_.path.mesh);
    return solve_fine(reused ? start : Start<T>{.earlier = &coarse_}, Pass::fine);
  }

  /// Solves on the coarser mesh; with `scouting`, on a better one if the first shows the need.
  bool settle_steps(const Start<T>& start, bool scouting) {
    const T enough = std::min(Limit::coarse_slack * goal_.tolerance, Limit::loosest_coarse);
    if (!scouting) return solve_coarse(start, enough);
    return solve_coarse(start, Limit::scouting_tolerance) &&
           (!(follow_forecast() || coarse_error_ > enough) || solve_coarse({.earlier = &coarse_}, enough));
  }

  /// The same with rows. The brackets close in on the junctions for as long as that pays, since one solution
  /// places them nearly as well as a pair, with a third of the steps.
  [[gnu::cold]] bool settle_brackets(Start<T> start, bool scouting) {
    const T enough = Limit::iteration_share * goal_.tolerance;
    // A pair may have failed by what its iteration left, so only the first gets any slack.
    const T loosest = assessed_ ? enough : Limit::coarse_slack * goal_.tolerance;
    const T tolerance = std::clamp(Limit::restricted_coarse * std::sqrt(goal_.tolerance), enough, loosest);
    constexpr T unknown = BracketThresholds<T>::unknown_error;
    T error = assessed_ ? progress_.error : unknown;
    for (int moves = 0; solve_coarse(start, tolerance); ++moves) {
      if (coarse_error_ > tolerance) return true;
      // The comparison shows what is really left, and must not be taken to excuse it.
      coarse_error_ = std::min(coarse_error_, enough);
      if (!scouting || moves == Limit::bracket_moves || switches_.offsets().size() > 0 || progress_.idle())
        return true;
      const std::optional<T> scouted = rows_.scout(error);
      if (!scouted) return true;
      const T before = std::exchange(error, *scouted);
      const bool pays = error > goal_.tolerance && (before >= unknown || error <= Limit::progress * before);
      if (!pays || !next_mesh_.has_room(rows_.brackets) || !monitor_.has_time()) return true;
      rows_.close_brackets(coarse_);
      rows_.brackets.advance(coarse_.path.mesh);
      next_mesh_.move_brackets(rows_.brackets);
      start = {.earlier = &coarse_};
    }
    return false;
  }

  bool solve_fine(const Start<T>& start, Pass pass) {
    if (!solve_on_mesh(start, Limit::iteration_share * goal_.tolerance, pass)) return false;
    keep_if_best();
    solver_.store_path(bootstrap_, true, report_, fine_);
    assessed_ = report_.pending();
    if (assessed_) retries_.note_success();
    return assessed_;
  }

  /// With its switches settled.
  bool solve_coarse(Start<T> start, T tolerance) {
    using Switch = SwitchThresholds<T>;
    const T accuracy = std::clamp(
        Switch::accuracy *
            (assessed_ ? std::max(goal_.tolerance, Switch::error_share * progress_.error) : infinity<T>),
        Limit::near_rounding, Switch::first_accuracy);
    switches_.begin_mesh();
    for (int moves = 0;; ++moves) {
      if (!solve_on_mesh(start, tolerance)) return false;
      coarse_error_ = report_.error;
      solver_.store_path(bootstrap_, false, report_, coarse_);
      if (!report_.pending()) return false;
      if (moves == Switch::most_moves || !solver_.may_switch() || !switches_.improve(coarse_, accuracy))
        return true;
      rows_.brackets.follow(solver_.mesh(), coarse_.path.mesh);
      solver_.mesh() = coarse_.path.mesh;
      start = {.earlier = &coarse_};
      tolerance = std::min(tolerance, accuracy);
    }
  }

  bool solve_on_mesh(const Start<T>& start, T tolerance, Pass pass = Pass::coarse) {
    Goal<T> goal = goal_;
    goal.tolerance = std::max(tolerance, Limit::tightest);
    goal.brief = goal_.brief && !assessed_;
    goal.predict = true;
    goal.confirm = pass == Pass::fine;
    goal.prove = false;
    goal.compare_minima = !solver_.problem().pointwise();  // otherwise the switches do
    if (pass == Pass::proof) goal.hessian = Hessian::exact;
    goal.max_iterations = std::min(
        goal_.max_iterations,
        report_.iterations + (sparse_ && coarse_.empty() ? Limit::first_iterations : retries_.iterations()));
    goal.most_work = budget_.limit(solver_.mesh().steps());
    rows_.brackets.mark(solver_.mesh());
    solver_.prepare(Steps::adaptive);
    rows_.brackets.reduce_rows(solver_.mesh(), solver_.path());
    has_iterate_ = solver_.iterate(start, goal, monitor_);
    // What is left becomes part of the estimate. With rows, a coarse mesh may have a flat valley that is its
    // own.
    const bool nearly = solver_.model().restricted && report_.status == Status::iteration_limit &&
                        has_budget() &&
                        subproblem_.violation() <= Limit::loosest_coarse * Limit::loosest_coarse;
    if (nearly) report_.error = std::min(report_.error, Limit::loosest_coarse);
    if (only_noise(report_) || nearly) report_.resume();
    return report_.pending();
  }

  [[nodiscard]] bool has_budget() const {
    return report_.iterations < goal_.max_iterations && !budget_.spent(solver_.mesh().steps());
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
    rows_.brackets.advance(mesh);
    // What the iterations left is no step's fault.
    const T left = solver_.model().restricted ? std::max(coarse_error_, report_.error) : 0;
    const T pollution = std::max(rows_.pollution, left > goal_.tolerance ? left : 0);
    return next_mesh_.next(estimate_, junctions_, rows_.brackets,
                           {mesh, parts, order_, progress_.aim(), progress_.may_coarsen(), parts == 2,
                            switches_.offsets(), pollution},
                           error);
  }

  void compare() {
    const Kernels<T>& kernels = solver_.kernels;
    const bool raised = bootstrap_ && kernels.plan.passes > 0;
    estimate_.compare(
        {coarse_.path, fine_.path, order_, raised ? nullptr : &solver_.writer.end_slopes(),
         solver_.writer.holds()},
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
    const T of_switches = solver_.may_switch() ? switches_.assess(fine_) : 0;
    const T error = worse(solver_.model().restricted ? assess_rows() : assess_bounds(), of_switches);
    estimate_.likely = std::max(estimate_.likely, of_switches);
    fine_.list_junctions(solver_.model().restricted || switches_.offsets().size() > 0);
    const Index steps = fine_.path.mesh.steps();
    if (monitor_.settings.verbose) std::printf("estimated error on %td steps: %.1e\n", steps, double(error));
    budget_.note(error);
    note_accuracy();
    const Verdict verdict = progress_.judge(error, estimate_.others, steps);
    return rows_.walled() ? Verdict::stuck : verdict;
  }

  // Each returns the control's error, with what the junctions add.
  T assess_bounds() {
    junctions_.find(fine_.path, subproblem_.scales.controls(), Limit::junction_share * goal_.tolerance);
    fine_.bisected = true;
    return std::max(estimate_.control, junctions_.report(fine_));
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
    if (const Breach<T>& blurred = rows_.brackets.blurred; blurred.excess > 0) {
      message.append(
          "r[%td] of the soft constraint gives way by less than its rounding near t = %.9g. Use "
          "with_path_inequality, or a smaller weight",
          NamedBreach<T>(blurred, solver_.activity().rows, times()).component, shown(blurred.time));
      return;
    }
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
      list_undetermined([&mesh](Index k) { return mesh[k].loose; }, 1, T(0), fine_);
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
  Result<T> coarse_;
  const bool bootstrap_;
  const int order_;  // of the values between nodes
  NextMesh<T> next_mesh_;
  ErrorEstimate<T> estimate_;
  GainCheck<T> gain_check_;
  Junctions<T> junctions_;
  MeshProgress<T> progress_;
  Retries<T> retries_;
  Budget<T> budget_;
  RowAssessment<T> rows_;
  Switches<T> switches_;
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
