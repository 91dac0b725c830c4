#pragma once

#include <optional>
#include <rklqr/constraints/held_controls.hpp>
#include <rklqr/iteration/monitor.hpp>
#include <rklqr/iteration/restoration.hpp>
#include <rklqr/minima/branches.hpp>
#include <rklqr/minima/stage_minima.hpp>
#include <rklqr/subproblem/perturbation.hpp>

namespace rklqr::detail {

/// What one run of the iteration aims for.
template <std::floating_point T>
struct Goal {
  T tolerance;
  int max_iterations;  // in the report's count
  Shooting shooting = Shooting::automatic;
  Hessian hessian = Hessian::automatic;
  Aim aim = Aim::control;  // with the cost's, the tolerance is on its predicted fall, and on the violation
  double most_work = infinity<double>;  // in the report's count of swept steps
  bool warm = false;                    // the guess has costates, so second derivatives pay from the start
  bool nearby = false;                  // and it is a solution on another mesh
  bool predict = false;        // stop once Newton's method predicts the next step to be within the tolerance
  bool brief = false;          // give up at the first failure, since there is another start to try
  bool local = false;          // the model holds only near the start, so neither restore nor perturb it
  bool wary = false;           // skip the sparse first mesh, since one has failed
  bool only_feasible = false;  // stop once the constraints are nearly met, since this is only a start
  bool held = false;           // the guess has no states, so they all start at x0
  bool confirm = true;         // audit the derivatives of a converged iterate, and not only of a failed one
  bool compare_minima = true;  // of H, where the control jumps
  bool prove = true;           // confirm a minimum by an exact step, even where that is costly
  bool hurry = false;          // at the iteration limit, do not spend a sweep to see whether it has converged
};

/// Whether the iteration does without second derivatives for as long as it can.
template <std::floating_point T>
bool thrifty(const Model<T>& model, Hessian hessian) {
  return model.costly && hessian != Hessian::exact && !model.shapeless();
}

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
  using Search = typename LineSearch<T>::Outcome;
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

  Newton(const Parts& parts, Monitor<T>& monitor, const Goal<T>& goal)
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
        direction_(problem_, subproblem_, parts.violation, step_tolerance(), slack()),
        stopping_(step_tolerance(), forecast(), contraction_),
        thrifty_(thrifty(problem_.model, goal.hessian)),
        curved_(goal.hessian == Hessian::exact ||
                (goal.hessian == Hessian::automatic && goal.warm && !thrifty_)) {
    if ((problem_.model.shapeless() || goal.aim == Aim::cost) && !goal.warm) direction_.begin_warily();
    if (goal.local) direction_.tighten_rows();
    search_.trust_below(goal.local ? AcceptanceThresholds<T>::local_step
                                   : AcceptanceThresholds<T>::tiny_step);
    search_.limit_defect(goal.nearby ? AcceptanceThresholds<T>::near_defect : infinity<T>);
    search_.restart(goal.shooting, goal.hessian, goal.warm ? subproblem_.scales.energy : 0);
  }

  /// Evaluates the problem at the iterate. Returns whether all is finite, as `run` requires.
  bool linearize() { return problem_.evaluate(z_.current, derivatives()); }

  [[gnu::noinline]] Ending run() {
    for (;;) {
      subproblem_.harmless_gap =
          goal_.aim == Aim::cost ? InteriorThresholds<T>::harmless_gap * goal_.tolerance * cost_scale() : 0;
      step = direction_.find(z_.current, curved_, opening());
      for (Work* done : {&subproblem_.sweep.done, &problem_.done})
        monitor_.report.work.add(std::exchange(*done, {}));
      const Next ending = step.kind == Step<T>::Kind::none ? retreat() : use_step();
      if (ending) return *ending;
    }
  }

  /// Goes on after `run`, with derivatives or an iterate that have been mended, or else from a perturbed
  /// point.
  [[gnu::cold]] Ending run_again(bool mended) {
    stopping_.forget();
    direction_.trust();
    contraction_ = {};
    search_.restart(goal_.shooting, goal_.hessian, 0);
    const Next ending = mended ? resume() : leave(Ending::no_minimum);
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
  Next use_step() {
    can_retreat_ = false;
    if (goal_.only_feasible && subproblem_.violation() <= Limit::feasible_start) return Ending::converged;
    search_.begin();
    Verdict verdict = stopping_.judge(step, flat_damping());
    if (goal_.aim == Aim::cost && meets_cost_aim()) return adopt_multipliers();
    if (goal_.aim == Aim::cost && verdict == Verdict::close) verdict = Verdict::go_on;
    return verdict == Verdict::close && search_.try_last_step(z_, goal_.tolerance) ? conclude()
           : verdict == Verdict::noise                                             ? Ending::noise
           : !has_iterations()                                                     ? Ending::iteration_limit
           : verdict == Verdict::saddle                                            ? leave(Ending::no_minimum)
           : step.kind == Step<T>::Kind::inconsistent                              ? restore()
                                                                                   : advance();
  }

  /// A model that this damping makes convex is flat, and no saddle. A cost that is zero throughout is flat
  /// too, but gives its error no scale. A structure is imposed near a minimum, and its short steps add
  /// rounding.
  [[nodiscard]] T flat_damping() const {
    if (goal_.aim == Aim::cost && problem_.d.linear.cost_size > 0) return Limit::flat_damping;
    return goal_.local ? DirectionThresholds<T>::least_restricted_damping : 0;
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

  /// A point with no model, as where a step's equations are singular, was reached by too long a step.
  [[gnu::cold]] Next retreat() {
    if (!can_retreat_) return Ending::no_step;
    z_.current.move_halfway_to(z_.trial);
    direction_.note(0);
    stopping_.forget();
    return retry(Ending::no_step);
  }

  [[nodiscard]] typename Stopping<T>::Forecast forecast() const {
    using Forecast = typename Stopping<T>::Forecast;
    if (!goal_.predict || problem_.constraints.count() > 0) return Forecast::its_size;
    return problem_.model.linear && problem_.model.quadratic ? Forecast::rounding : Forecast::quadratic;
  }
  [[nodiscard]] Opening opening() const {
    if (goal_.warm || steps_ >= DirectionThresholds<T>::exploring_steps) return Opening::usual;
    return goal_.held && steps_ == 0 ? Opening::blind : Opening::exploring;
  }
  /// The cost's error is about the square of the control's.
  [[nodiscard]] T step_tolerance() const {
    return goal_.aim == Aim::cost ? Limit::step_share * std::sqrt(goal_.tolerance) : goal_.tolerance;
  }
  [[nodiscard]] T slack() const { return std::max(goal_.tolerance, T(monitor_.settings.tolerance)) / 2; }
  [[nodiscard]] Derivatives derivatives() const { return curved_ ? Derivatives::second : Derivatives::first; }

  /// Searches along the step.
  Next advance() {
    if (step.indefinite && falls_without_end()) return Ending::no_minimum;
    curved_ = goal_.hessian != Hessian::gauss_newton &&
              (curved_ || subproblem_.metric.steers() ||
               steps_ + 1 >= (thrifty_ ? DirectionThresholds<T>::thrifty_steps
                                       : DirectionThresholds<T>::gauss_newton_steps));
    const bool last = goal_.hurry && monitor_.report.iterations + 1 >= goal_.max_iterations;
    const auto [outcome, length] = search_.run(step, z_, last ? Derivatives::none : derivatives());
    direction_.note(length);
    if (outcome == Search::crawls) return restore();
    if (outcome != Search::accepted)
      return retry(outcome == Search::not_finite ? Ending::not_finite : Ending::no_descent);
    stopping_.note(step, length);
    can_retreat_ = !single(goal_.shooting);
    if (++steps_ == 1) first_cost_ = problem_.d.linear.cost_size + std::abs(search_.promise().slope);
    if (!record(step, length)) return Ending::interrupted;
    if (last) return Ending::iteration_limit;
    if (problem_.delays.any_far(z_.current)) return Ending::jump_moved;
    return step.indefinite && subproblem_.violation() < Limit::near_solution ? settle_stages() : std::nullopt;
  }

  [[gnu::cold]] Next settle_stages() {
    if (!goal_.warm || !subproblem_.metric.steers() || !problem_.pointwise() || single(goal_.shooting) ||
        ++settlings_ > Limit::settlings)
      return std::nullopt;
    stage_minima_.move(z_.current);
    search_.restart(goal_.shooting, goal_.hessian, subproblem_.scales.energy);
    direction_.trust();
    stopping_.forget();
    return resume();
  }

  /// Whether the cost has fallen so far that its first values are lost in its rounding.
  [[nodiscard]] bool falls_without_end() const {
    return steps_ > 1 && search_.promise().from.cost < -first_cost_ / epsilon<T>;
  }

  /// Takes a step that leaves less than the tolerance. It counts unless it is itself within the user's.
  Next conclude() {
    const bool counts = step.size > T(monitor_.settings.tolerance);
    if (counts && !monitor_.has_iterations()) return Ending::iteration_limit;
    const bool proved = proves_minimum();
    z_.accept();
    if (counts && !monitor_.record(iteration(step, 1))) return Ending::interrupted;
    // A sweep that lost its digits leaves H_u large; the next one may correct it.
    if (!(subproblem_.stationarity() <= std::max(goal_.tolerance, root_epsilon<T>)) && step.damping == 0)
      return retry(Ending::swamped);
    if (!proved) {
      curved_ = true;
      return !counts || monitor_.has_time() ? resume() : Ending::interrupted;
    }
    return end_on_one_branch();
  }

  Next end_on_one_branch() {
    const bool periodic = subproblem_.metric.steers() || (problem_.pointwise() && !problem_.model.quadratic);
    if (periodic && !problem_.d.held() && monitor_.has_iterations() &&
        join_branches(minima_, subproblem_.metric, subproblem_.scales.controls(), z_.current))
      return monitor_.record(iteration(step, 0)) ? resume() : Ending::interrupted;
    contraction_.final_step = step.size;
    return Ending::converged;
  }

  /// Only Newton's own sweep shows a minimum and gives its gains, and only with the right costates.
  bool proves_minimum() {
    if (!step.exact) return thrifty_ && !goal_.prove;
    return problem_.model.linear || stopping_.after_full_step() ||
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
    if (goal_.brief && is_poor_start()) return Ending::infeasible;
    Restoration<T> restoration(problem_, direction_, search_);
    stopping_.forget();
    if (goal_.shooting == Shooting::automatic && step.kind == Step<T>::Kind::usable &&
        restoration.simulate(z_, rollout_, subproblem_.sweep))
      return record(step, 0) ? restart() : Ending::interrupted;
    while (has_iterations()) {
      const auto [outcome, taken, length] = restoration.advance(z_);
      if (length > 0 && !record(taken, length)) return Ending::interrupted;
      if (outcome == Outcome::restored) return restart();
      if (outcome == Outcome::stationary)
        return problem_.constraints.forgive(slack()) ? retry(Ending::infeasible) : leave(Ending::infeasible);
    }
    subproblem_.solved = false;
    return Ending::iteration_limit;
  }

  /// Perturbs a stationary point, or ends there.
  [[gnu::cold]] Next leave(Ending otherwise) {
    if (goal_.local || perturbations_ == (goal_.brief ? Limit::brief_perturbations : Limit::perturbations))
      return otherwise;
    if (!has_iterations()) return Ending::iteration_limit;
    ++perturbations_;
    const T energy =
        problem_.constraints.count() > 0 ? problem_.constraints.energy() : subproblem_.scales.energy;
    if (!perturb(energy) || !problem_.evaluate(z_.trial, Derivatives::first)) return resume();
    z_.accept();
    search_.restart(goal_.shooting, goal_.hessian, energy);
    stopping_.forget();
    return record(step, 0) ? resume() : Ending::interrupted;
  }

  /// Into the trial. The states must follow the controls, or the next step would only undo it.
  bool perturb(T energy) {
    if (problem_.constraints.rows() > 0 && !single(goal_.shooting)) {
      if (!linearize() ||
          direction_.find_aside(z_.current, perturbation_size<T>(perturbations_), perturbations_).kind ==
              Step<T>::Kind::none)
        return false;
      z_.trial.set_sum(z_.current, 1, subproblem_.step);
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
  Next restart() {
    z_.current.clear_multipliers();
    curved_ = goal_.hessian == Hessian::exact;
    steps_ = std::min(steps_, 1);
    return resume();
  }

  Next retry(Ending otherwise) { return ++retries_ < Limit::retries ? resume() : otherwise; }

  Next resume() {
    if (linearize()) return std::nullopt;
    z_.trial = z_.current;
    return Ending::not_finite;
  }

  [[nodiscard]] Iteration iteration(const Step<T>& taken, T length) const {
    return {0,
            int(z_.current.steps),
            double(problem_.user_cost(z_.current)),
            double(taken.control_size),
            double(subproblem_.defect()),
            double(length),
            double(taken.damping),
            taken.exact};
  }
  /// Returns whether to go on.
  bool record(const Step<T>& taken, T length) {
    return monitor_.record(iteration(taken, length)) && monitor_.has_time();
  }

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
  Direction<T> direction_;
  Stopping<T> stopping_;
  const bool thrifty_;
  bool curved_;  // evaluations include second derivatives
  bool costates_renewed_ = false;
  bool can_retreat_ = false;  // the trial holds the iterate before the last step
  int steps_ = 0, perturbations_ = 0, retries_ = 0, restorations_ = 0, settlings_ = 0;
  T first_cost_ = 0;  // the size of its terms after the first step
};

}  // namespace rklqr::detail
