#pragma once

#include <optional>
#include <rklqr/constraints/held_controls.hpp>
#include <rklqr/iteration/goal.hpp>
#include <rklqr/iteration/monitor.hpp>
#include <rklqr/iteration/restoration.hpp>
#include <rklqr/minima/branches.hpp>
#include <rklqr/minima/stage_minima.hpp>
#include <rklqr/subproblem/perturbation.hpp>

namespace rklqr::detail {

/// Why a run ended.
enum class Ending {
  converged,
  jump_moved,   // so far that the mesh must follow it
  interrupted,  // by the callback or the clock, which have said so
  iteration_limit,
  noise,
  swamped,     // the sweep loses its digits
  no_minimum,  // the cost falls without end, or perturbing does not leave a stationary point
  infeasible,  // at a stationary point of the violation
  no_step,     // no model has a minimum
  no_descent,
  not_finite,  // however near to the iterate; the trial holds such a point
};

/// Newton's method on one mesh, as a filter line-search SQP method. docs/mathematics.md has its steps.
template <std::floating_point T>
class Newton {
  using Limit = StoppingThresholds<T>;
  using Verdict = typename Stopping<T>::Verdict;
  using Acceptance = typename LineSearch<T>::Outcome;
  using Next = std::optional<Ending>;  // empty to go on

 public:
  /// The parts that keep their memory between runs.
  struct Parts {
    DiscreteProblem<T>& problem;
    Iterates<T>& z;
    Subproblem<T>& subproblem;
    Violation<T>& violation;
    LineSearch<T>& search;
    Rollout<T>& rollout;
    TwoMinima<T>& minima;
    StageMinima<T>& stage_minima;
    Contraction<T>& contraction;
  };

  Newton(const Parts& parts, Monitor<T>& monitor, const Goal<T>& goal, Warmth warmth)
      : problem_(parts.problem),
        z_(parts.z),
        subproblem_(parts.subproblem),
        search_(parts.search),
        rollout_(parts.rollout),
        minima_(parts.minima),
        stage_minima_(parts.stage_minima),
        contraction_(parts.contraction),
        monitor_(monitor),
        goal_(goal),
        warmth_(warmth),
        direction_(problem_, subproblem_, parts.violation, step_tolerance(), leeway()),
        stopping_(step_tolerance(), forecast(), contraction_),
        avoids_hessian_(avoids_hessian(problem_.model, goal.hessian)),
        curved_(goal.hessian == Hessian::exact ||
                (goal.hessian == Hessian::automatic && is_warm() && !avoids_hessian_)) {
    if ((problem_.model.lacks_curvature() || goal.aim == Aim::cost) && !is_warm()) direction_.damp_start();
    if (goal.local) direction_.tighten_rows();
    search_.limit_violation(goal.refines);
    search_.restart(goal.shooting, goal.hessian, is_warm() ? subproblem_.scales.energy : 0);
  }

  /// Evaluates the problem at the iterate. Returns whether all is finite, as `run` requires.
  bool linearize() { return problem_.evaluate(z_.current, derivatives()); }

  [[gnu::noinline]] Ending run() {
    for (;;) {
      if (const Next ending = iterate()) return *ending;
    }
  }

  /// Goes on after `run`, with derivatives or an iterate that have been mended, or else from a perturbed
  /// point.
  [[gnu::cold]] Ending run_again(bool mended) {
    stopping_.forget();
    direction_.drop_damping();
    contraction_ = {};
    search_.restart(goal_.shooting, goal_.hessian, 0);
    const Next ending = mended ? relinearize() : perturb_or(Ending::no_minimum);
    return ending ? *ending : run();
  }

  /// The relative error that the last step leaves.
  [[nodiscard]] T error() const { return stopping_.error; }

  [[nodiscard]] bool has_iterations() const {
    return monitor_.report.iterations < goal_.max_iterations && monitor_.report.work.steps < goal_.most_work;
  }

  /// Whether the iterate has run so far away that nothing can be learnt there.
  [[nodiscard]] bool has_diverged() const {
    return steps_ > 0 && Limit::divergence * problem_.d.linear.cost_size > first_cost_;
  }

  Step<T> step;  // the last

 private:
  /// Each part reads the problem's evaluation at the iterate, and leaves one at the next iterate.
  Next iterate() {
    // 1. Direction
    find_direction();
    if (step.kind == Step<T>::Kind::none) return Ending::no_step;

    // 2. Stopping
    if (goal_.only_feasible && subproblem_.violation() <= Limit::feasible_start) return Ending::converged;
    search_.begin(z_.current);
    const Verdict verdict = stopping_.judge(step, flat_damping());
    if (goal_.aim == Aim::cost) {
      if (meets_cost_aim()) return adopt_multipliers();
    } else if (verdict == Verdict::close && search_.try_last_step(z_, goal_.tolerance)) {
      return take_last_step();
    }
    if (verdict == Verdict::noise) return Ending::noise;
    if (!has_iterations()) return Ending::iteration_limit;
    if (verdict == Verdict::saddle) return perturb_or(Ending::no_minimum);

    // 3. Acceptance
    if (step.kind == Step<T>::Kind::usable) {
      if (step.indefinite && falls_without_end()) return Ending::no_minimum;
      const auto [outcome, length] = search_line();
      if (outcome == Acceptance::accepted) return complete_step(length);
      if (outcome != Acceptance::crawls)
        return repeat_or(outcome == Acceptance::not_finite ? Ending::not_finite : Ending::no_descent);
    }

    // 4. Restoration
    return restore();
  }

  void find_direction() {
    subproblem_.harmless_gap = goal_.gap > 0 ? goal_.gap * cost_scale() : 0;
    step = direction_.find(z_.current, curved_, opening());
    for (Work* done : {&subproblem_.sweep.done, &problem_.done})
      monitor_.report.work.add(std::exchange(*done, {}));
  }

  /// A model that this damping makes convex is flat, and no saddle. A cost that is zero throughout is flat
  /// too, but gives its error no scale.
  [[nodiscard]] T flat_damping() const {
    return goal_.aim == Aim::cost && problem_.d.linear.cost_size > 0 ? Limit::flat_damping : 0;
  }

  [[nodiscard]] T cost_scale() const {
    return problem_.cost_scale(subproblem_.scales.size.data(), goal_.tolerance);
  }

  bool meets_cost_aim() {
    const auto& promise = search_.promise();
    return stopping_.judge_cost(step, (std::abs(promise.slope) + promise.from.violation) / cost_scale(),
                                std::max(subproblem_.defect(), problem_.constraints.present_error()),
                                goal_.tolerance);
  }

  /// Ends at the iterate, since a step that gains nothing may still be long.
  Next adopt_multipliers() {
    z_.current.move_dual(subproblem_.step);
    return end_on_one_branch();
  }

  [[nodiscard]] typename Stopping<T>::Forecast forecast() const {
    using Forecast = typename Stopping<T>::Forecast;
    if (!goal_.predict || problem_.constraints.count() > 0) return Forecast::its_size;
    const Model<T>& model = problem_.model;
    return model.linear_dynamics && model.quadratic && model.initial == nullptr ? Forecast::rounding
                                                                                : Forecast::quadratic;
  }
  [[nodiscard]] Opening opening() const {
    if (is_warm() || steps_ >= DirectionThresholds<T>::exploring_steps) return Opening::usual;
    return warmth_ == Warmth::no_states && steps_ == 0 ? Opening::blind : Opening::exploring;
  }
  /// The cost's error is about the square of the control's.
  [[nodiscard]] T step_tolerance() const {
    return goal_.aim == Aim::cost ? Limit::step_share * std::sqrt(goal_.tolerance) : goal_.tolerance;
  }
  [[nodiscard]] bool is_warm() const { return warmth_ == Warmth::warm; }
  [[nodiscard]] T leeway() const { return std::max(goal_.tolerance, T(monitor_.settings.tolerance)) / 2; }
  [[nodiscard]] Derivatives derivatives() const { return curved_ ? Derivatives::second : Derivatives::first; }

  /// Moves the iterate, unless it fails.
  typename LineSearch<T>::Move search_line() {
    curved_ = goal_.hessian != Hessian::gauss_newton &&
              (curved_ || subproblem_.metric.steers() ||
               steps_ + 1 >= (avoids_hessian_ ? DirectionThresholds<T>::costly_hessian_steps
                                              : DirectionThresholds<T>::gauss_newton_steps));
    const auto move = search_.run(step, z_, is_last_iteration() ? Derivatives::none : derivatives());
    direction_.note(move.length, move.length > 0 && search_.has_paid());
    return move;
  }

  [[nodiscard]] bool is_last_iteration() const {
    return goal_.real_time && monitor_.report.iterations + 1 >= goal_.max_iterations;
  }

  /// After the iterate has moved by this share of the step.
  Next complete_step(T length) {
    const bool last = is_last_iteration();
    stopping_.note(step, length);
    if (++steps_ == 1) first_cost_ = problem_.d.linear.cost_size + std::abs(search_.promise().slope);
    if (!count_in_time(step, length)) return Ending::interrupted;
    if (last) return Ending::iteration_limit;
    if (problem_.delays.any_far(z_.current)) return Ending::jump_moved;
    const bool on_a_maximum = step.indefinite && step.damping >= flat_damping();
    return on_a_maximum && subproblem_.violation() < Limit::near_solution ? minimize_stages() : std::nullopt;
  }

  [[gnu::cold]] Next minimize_stages() {
    if (!is_warm() || !subproblem_.metric.steers() || !problem_.pointwise() || single(goal_.shooting) ||
        ++stage_minimizations_ > Limit::stage_minimizations)
      return std::nullopt;
    fire(Safeguard::stage_minima);
    stage_minima_.move(z_.current);
    search_.restart(goal_.shooting, goal_.hessian, subproblem_.scales.energy);
    direction_.drop_damping();
    stopping_.forget();
    return relinearize();
  }

  /// Whether the cost has fallen so far that its first values are lost in its rounding.
  [[nodiscard]] bool falls_without_end() const {
    return steps_ > 1 && search_.promise().from.cost < -first_cost_ / epsilon<T>;
  }

  /// Takes a step that leaves less than the tolerance. It counts as an iteration unless it is within
  /// options.tolerance.
  Next take_last_step() {
    const bool counts = step.size > T(monitor_.settings.tolerance);
    if (counts && !monitor_.has_iterations()) return Ending::iteration_limit;
    const bool proved = proves_minimum();
    z_.accept();
    if (counts && !count(step, 1)) return Ending::interrupted;
    // A sweep that lost its digits leaves H_u large; the next one may correct it.
    if (!(subproblem_.stationarity() <= std::max(goal_.tolerance, root_epsilon<T>)) && step.damping == 0)
      return repeat_or(Ending::swamped);
    if (!proved) {
      curved_ = true;
      return !counts || monitor_.has_time() ? relinearize() : Ending::interrupted;
    }
    return end_on_one_branch();
  }

  Next end_on_one_branch() {
    const bool periodic = subproblem_.metric.steers() || (problem_.pointwise() && !problem_.model.quadratic);
    if (periodic && !problem_.d.held() && monitor_.has_iterations() &&
        join_branches(minima_, subproblem_.metric, subproblem_.scales.controls(), z_.current) &&
        fire(Safeguard::same_branch))
      return count(step, 0) ? relinearize() : Ending::interrupted;
    contraction_.final_step = step.size;
    return Ending::converged;
  }

  /// Only Newton's own sweep shows a minimum and gives its gains, and only with the right costates.
  bool proves_minimum() {
    if (!step.exact) return avoids_hessian_ && !goal_.prove;
    return problem_.model.linear_dynamics || stopping_.after_full_step() ||
           subproblem_.costate_step() <= Limit::costate_lag * std::max(step.size, goal_.tolerance) ||
           std::exchange(costates_renewed_, true);
  }

  /// Whether another start is a better hope than restoring this one: its constraints keep proving
  /// inconsistent, or its free horizon has shrunk away.
  bool is_poor_start() {
    const TrueTime<T> times{problem_.model, problem_.d.mesh, z_.current};
    return (step.kind == Step<T>::Kind::inconsistent && ++restorations_ > Limit::brief_restorations) ||
           (problem_.model.duration >= 0 && times.mean_stretch() < Limit::shrunken_horizon);
  }

  /// The restoration phase.
  [[gnu::cold]] Next restore() {
    using Outcome = typename Restoration<T>::Outcome;
    if (goal_.local) return Ending::no_descent;
    if (goal_.brief && is_poor_start() && fire(Safeguard::poor_start)) return Ending::infeasible;
    Restoration<T> restoration(problem_, direction_, search_);
    stopping_.forget();
    if (goal_.shooting == Shooting::automatic && step.kind == Step<T>::Kind::usable &&
        restoration.simulate(z_, rollout_, subproblem_.sweep) && fire(Safeguard::simulation))
      return count_in_time(step, 0) ? drop_multipliers() : Ending::interrupted;
    while (has_iterations()) {
      fire(Safeguard::restoration);
      const auto [outcome, taken, length] = restoration.advance(z_);
      if (length > 0 && !count_in_time(taken, length)) return Ending::interrupted;
      if (outcome == Outcome::restored) return drop_multipliers();
      if (outcome == Outcome::stationary)
        return problem_.constraints.forgive(leeway()) && fire(Safeguard::moved_target)
                   ? repeat_or(Ending::infeasible)
                   : perturb_or(Ending::infeasible);
    }
    subproblem_.discard();
    return Ending::iteration_limit;
  }

  /// Perturbs a stationary point, or ends there.
  [[gnu::cold]] Next perturb_or(Ending otherwise) {
    if (goal_.local || perturbations_ == (goal_.brief ? Limit::brief_perturbations : Limit::perturbations))
      return otherwise;
    if (!has_iterations()) return Ending::iteration_limit;
    ++perturbations_;
    fire(Safeguard::perturbation);
    const T energy =
        problem_.constraints.count() > 0 ? problem_.constraints.energy() : subproblem_.scales.energy;
    if (!perturb(energy) || !problem_.evaluate(z_.trial, Derivatives::first)) return relinearize();
    z_.accept();
    search_.restart(goal_.shooting, goal_.hessian, energy);
    stopping_.forget();
    return count_in_time(step, 0) ? relinearize() : Ending::interrupted;
  }

  /// Into the trial. The states must follow the controls, or the next step would only undo it.
  bool perturb(T energy) {
    if (problem_.constraints.rows() > 0 && !single(goal_.shooting)) {
      if (!linearize()) return false;
      const Step<T> aside =
          direction_.find_aside(z_.current, perturbation_size<T>(perturbations_), perturbations_);
      if (aside.kind == Step<T>::Kind::none) return false;
      z_.trial.set_sum(z_.current, aside.longest, subproblem_.step);
      clamp_controls(problem_.model, z_.trial);
      return true;
    }
    const auto size = [&](Index v) {
      return std::sqrt(energy / (problem_.d.mesh.horizon() * subproblem_.metric.typical[v]));
    };
    z_.trial = z_.current;
    perturb_controls(problem_.model, problem_.d.mesh, size, perturbations_, z_.trial);
    fit_to_hold(problem_.model, *problem_.d.linear.scheme, problem_.d.mesh, z_.trial);
    // The gains keep an unstable model near, but those of a constraint would undo it too, and violently.
    const bool open_loop = goal_.shooting == Shooting::open_loop || problem_.constraints.count() > 0;
    return rollout_.run(z_.trial, open_loop ? nullptr : &subproblem_.sweep);
  }

  /// Goes on from a point whose multipliers say nothing.
  Next drop_multipliers() {
    z_.current.clear_multipliers();
    curved_ = goal_.hessian == Hessian::exact;
    steps_ = std::min(steps_, 1);
    return relinearize();
  }

  /// After a failed search the next step is damped, and after a sweep that lost digits it corrects them.
  Next repeat_or(Ending otherwise) {
    return ++repeats_ < Limit::repeats && fire(Safeguard::repeat) ? relinearize() : otherwise;
  }

  Next relinearize() {
    if (linearize()) return std::nullopt;
    z_.trial = z_.current;
    return Ending::not_finite;
  }

  /// Counts an iteration. Returns false if the callback asks to stop.
  bool count(const Step<T>& taken, T length) {
    monitor_.safeguards.take(problem_.safeguards);
    return monitor_.record({0, int(z_.current.steps), double(problem_.user_cost(z_.current)),
                            double(taken.control_size), double(subproblem_.defect()), double(length),
                            double(taken.damping), taken.exact});
  }
  /// The same, but also returns false if the time is up.
  bool count_in_time(const Step<T>& taken, T length) { return count(taken, length) && monitor_.has_time(); }
  bool fire(Safeguard which) { return problem_.safeguards.fire(which); }

  DiscreteProblem<T>& problem_;
  Iterates<T>& z_;
  Subproblem<T>& subproblem_;
  LineSearch<T>& search_;
  Rollout<T>& rollout_;
  TwoMinima<T>& minima_;
  StageMinima<T>& stage_minima_;
  Contraction<T>& contraction_;
  Monitor<T>& monitor_;
  const Goal<T> goal_;
  const Warmth warmth_;
  Direction<T> direction_;
  Stopping<T> stopping_;
  const bool avoids_hessian_;
  bool curved_;  // evaluations include second derivatives
  bool costates_renewed_ = false;
  int steps_ = 0, perturbations_ = 0, repeats_ = 0, restorations_ = 0, stage_minimizations_ = 0;
  T first_cost_ = 0;  // the size of its terms after the first step
};

}  // namespace rklqr::detail
