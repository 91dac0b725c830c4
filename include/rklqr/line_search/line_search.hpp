#pragma once

#include <rklqr/line_search/cost_check.hpp>
#include <rklqr/line_search/rollout.hpp>
#include <rklqr/line_search/stage_trim.hpp>
#include <rklqr/line_search/violation.hpp>
#include <rklqr/problem/strategy.hpp>
#include <rklqr/subproblem/step.hpp>

namespace rklqr::detail {

/// Backtracks along the subproblem's step to a point where its model still holds, and that the filter
/// accepts.
template <std::floating_point T>
class LineSearch {
  using Limit = AcceptanceThresholds<T>;
  using Verdict = typename Filter<T>::Verdict;

 public:
  enum class Outcome {
    accepted,
    crawls,      // the constraints are violated, and no useful length is acceptable
    no_descent,  // they are met, and no length at all is
    not_finite,  // the same, and the shortest length, which the trial holds, is not finite
  };
  struct Move {
    Outcome outcome;
    T length;
  };

  LineSearch(DiscreteProblem<T>& problem, Subproblem<T>& subproblem, const Violation<T>& violation,
             Rollout<T>& rollout)
      : problem_(problem),
        subproblem_(subproblem),
        violation_(violation),
        rollout_(rollout),
        filter_(violation.norm),
        probe_(problem.d),
        cost_check_(problem.d, probe_),
        trim_(problem.d, probe_) {}

  /// Takes the memory for the problem's mesh.
  void prepare() {
    residuals_.resize(2 * violation_.norm.prices.size());
    filter_.prepare();
    cost_check_.prepare();
    probe_.prepare();
  }

  /// Forgets all earlier points. `energy` is the scale of the cost's changes at the iterate, or 0.
  void restart(Shooting shooting, Hessian hessian, T energy) {
    shooting_ = shooting;
    hessian_ = hessian;
    energy_ = energy;
    smallest_step_ = 1;
    filter_.clear();
  }

  /// The filter would let a step buy any amount of cost with violation. That is limited where the cost has no
  /// curvature, and more so from a solution that the run only `refines`.
  void limit_violation(bool refines) {
    most_violation_ = refines                            ? Limit::near_violation
                      : problem_.model.lacks_curvature() ? Limit::harmless_error
                                                         : infinity<T>;
  }

  /// Call once the step from z is found. It reads the problem there, and what the step promises.
  [[gnu::noinline]] void begin(const Trajectory<T>& z) {
    RKLQR_INVARIANT(problem_.is_evaluated_at(z, Derivatives::first) && subproblem_.solved());
    const Linearization<T>& linear = problem_.d.linear;
    violation_.read(at_start());
    // A wild step has a wild energy, so the iterate's own bounds it. A cost without curvature may give the
    // iterate none, and could then buy no violation at all, so there the cost's range is the least.
    const T own = std::max(energy_, problem_.model.lacks_curvature() ? subproblem_.metric.spans.worth : 0);
    promise_ = {{problem_.cost(), violation_.norm(at_start())},
                subproblem_.recovery.cost_slope,
                std::max(std::min(own, subproblem_.scales.energy), smallest_size<T>()),
                Limit::rounding * linear.cost_size + violation_.norm.rounding +
                    InteriorThresholds<T>::aim * subproblem_.harmless_gap + std::numeric_limits<T>::min()};
    remainder_ = violation_.predicted(1);
    cost_check_.begin();
  }

  /// Moves the iterate and evaluates the problem there. If it fails, the problem's evaluation is spoilt.
  [[gnu::noinline]] Move run(const Step<T>& step, Iterates<T>& z, Derivatives wanted) {
    if (wanted == Derivatives::none && cost_check_.needed()) wanted = Derivatives::first;
    damped_ = step.damping > 0;
    const bool tiny = step.size <= Limit::tiny_step && step.damping == 0;
    // Steps that shrink geometrically converge by themselves, so the filter need not correct them (Maratos).
    const bool contracts = step.newton() && step.size < Limit::contraction * smallest_step_;
    smallest_step_ = std::min(smallest_step_, step.size);
    const bool feasible = promise_.from.violation <= Limit::nearly_feasible * promise_.energy;
    const T shortest = step.longest * (feasible ? Limit::shortest : Limit::crawl);
    for (T length = step.longest; length > shortest; length *= Limit::backtrack) {
      // The full step is usually taken, so it gets its derivatives at once.
      const Derivatives at_once = length == 1 ? wanted : Derivatives::none;
      finite_ = place_trial(z, length) && problem_.evaluate(z.trial, at_once);
      Verdict verdict = finite_ && tiny ? Verdict::lowers_cost : judge(length);
      if (verdict == Verdict::rejected && length == 1 && contracts && finite_ &&
          model_holds(1, evaluated()) && fire(Safeguard::contraction)) {
        filter_.clear();
        verdict = Verdict::lowers_cost;
      }
      if (verdict == Verdict::rejected && !single(shooting_)) verdict = correct(z, length, at_once);
      if (verdict == Verdict::rejected) continue;
      if (at_once != wanted) finite_ = problem_.evaluate(z.trial, wanted);
      if (!finite_ || (!tiny && crosses_pole(z))) continue;
      if (verdict == Verdict::improves) bar_start();
      // The entries were priced otherwise, and may now block the way (WB's reset).
      if (length < Limit::crawl && fire(Safeguard::filter_reset)) filter_.clear();
      return accept(z, length);
    }
    return {!feasible ? Outcome::crawls : finite_ ? Outcome::no_descent : Outcome::not_finite, 0};
  }

  /// The same for a step that only has to lower the violation, by Armijo's condition.
  [[gnu::cold]] Move reduce_violation(const Step<T>& step, Iterates<T>& z) {
    const T fall = promise_.from.violation - remainder_;
    for (T length = step.longest; length > Limit::shortest * step.longest; length *= Limit::backtrack) {
      const T demanded = promise_.from.violation - Limit::armijo * length * fall;
      if (place_trial(z, length) && problem_.evaluate(z.trial, Derivatives::none) &&
          evaluated().violation <= demanded && problem_.evaluate(z.trial, Derivatives::first) &&
          !crosses_pole(z)) {
        return accept(z, length);
      }
    }
    return {Outcome::no_descent, 0};
  }

  /// Takes the full step into the trial, and finds its cost. Returns whether the model held that far, closely
  /// enough for the step to measure the error.
  bool try_last_step(Iterates<T>& z, T tolerance) {
    z.trial.set_sum(z.current, 1, subproblem_.step);
    clamp_controls(problem_.model, z.trial);
    return problem_.evaluate_cost(z.trial, cost_check_.needed() ? Derivatives::second : Derivatives::none) &&
           cost_check_.curvature_holds(subproblem_.step, subproblem_.scales.controls(), tolerance);
  }

  /// Adds the step's start to the filter, so that the iteration does not come back to it.
  void bar_start() { filter_.add(promise_.from.cost, at_start()); }
  /// Whether the filter accepts the point where the problem was last evaluated.
  bool admits_evaluated() { return filter_.admits(evaluated(), promise_.rounding); }
  /// Whether the sum of cost and violation there is no higher than at the step's start.
  bool has_paid() { return pays(evaluated()); }

  /// That point, at the step's prices.
  Merit<T> evaluated() {
    violation_.read(at_trial());
    return {problem_.cost(), violation_.norm(at_trial())};
  }
  [[nodiscard]] const typename Filter<T>::Promise& promise() const { return promise_; }

 private:
  T* at_start() { return residuals_.data(); }
  T* at_trial() { return residuals_.data() + violation_.norm.prices.size(); }

  bool place_trial(Iterates<T>& z, T length) {
    z.trial.set_sum(z.current, length, subproblem_.step);
    clamp_controls(problem_.model, z.trial);
    if (!single(shooting_)) problem_.projection.apply(z.trial);
    return !single(shooting_) ||
           rollout_.run(z.trial, shooting_ == Shooting::closed_loop ? &subproblem_.sweep : nullptr);
  }

  Verdict judge(T length) {
    if (!finite_) return Verdict::rejected;
    const Merit<T> point = evaluated();
    if (model_holds(length, point)) return filter_.judge(promise_, length, point);
    fire(Safeguard::model_error);
    return Verdict::rejected;
  }

  [[nodiscard]] bool pays(Merit<T> point) const {
    return point.cost + point.violation <= promise_.from.cost + promise_.from.violation + promise_.rounding;
  }

  /// The violation beyond the linear prediction is the model's error. It falls with the square of the length,
  /// and the first-order change only with the length.
  [[nodiscard]] bool model_holds(T length, Merit<T> point) const {
    // Gauss-Newton's model alone would overshoot a minimum again and again, buying cost with violation.
    if (hessian_ == Hessian::gauss_newton &&
        promise_.from.violation <= Limit::harmless_error * promise_.energy)
      return pays(point);
    if (point.violation > std::max(promise_.from.violation, most_violation_ * promise_.energy)) return false;
    // Where the model needed damping, the prices are doubtful too, so a residual is also judged by its state.
    if (damped_ && !problem_.model.lacks_curvature() && point.violation > promise_.from.violation &&
        subproblem_.defect() > Limit::wild_defect)
      return false;
    const T predicted = (1 - length) * promise_.from.violation + length * remainder_;
    const T first_order = length * (std::abs(promise_.slope) + promise_.from.violation);
    return point.violation - predicted <=
           std::max(Limit::model_error * first_order, Limit::harmless_error * promise_.energy) +
               promise_.rounding;
  }

  /// The second-order corrections of a trial that was rejected: for the corners of the cost, and then for the
  /// curvature of the constraints.
  [[gnu::cold]] Verdict correct(Iterates<T>& z, T length, Derivatives derivatives) {
    Verdict verdict = Verdict::rejected;
    if (length == 1 && trim_.apply(z.current, z.trial) && fire(Safeguard::trim)) {
      finite_ = problem_.evaluate(z.trial, derivatives);
      verdict = judge(1);
    }
    // A step along a concave row leaves it on the safe side, and pays for that in cost.
    const bool counts_cost = problem_.constraints.path.rows.of_functions > 0;
    const auto shortfall = [&](Merit<T> point) {
      return point.violation - promise_.from.violation + (counts_cost ? point.cost - promise_.from.cost : 0);
    };
    T before = infinity<T>;
    for (int count = 0; count < Limit::corrections && verdict == Verdict::rejected && finite_; ++count) {
      const T now = shortfall(evaluated());
      if (now <= 0 || now > Limit::correction_progress * before) break;
      before = now;
      fire(Safeguard::second_order_correction);
      finite_ = (derivatives != Derivatives::none || problem_.evaluate(z.trial, Derivatives::first)) &&
                subproblem_.project(z.trial) && problem_.evaluate(z.trial, derivatives);
      verdict = judge(length);
    }
    return verdict;
  }

  bool crosses_pole(const Iterates<T>& z) {
    return cost_check_.crosses_pole(z.current, z.trial) && fire(Safeguard::pole);
  }
  bool fire(Safeguard which) { return problem_.safeguards.fire(which); }

  Move accept(Iterates<T>& z, T length) {
    RKLQR_INVARIANT(length > 0 && length <= 1 && problem_.is_evaluated_at(z.trial, Derivatives::none));
    energy_ = (1 - length) * energy_ + length * length * subproblem_.scales.energy;
    z.accept();
    return {Outcome::accepted, length};
  }

  DiscreteProblem<T>& problem_;
  Subproblem<T>& subproblem_;
  const Violation<T>& violation_;
  Rollout<T>& rollout_;
  Filter<T> filter_;
  CostProbe<T> probe_;
  CostCheck<T> cost_check_;
  StageTrim<T> trim_;
  Shooting shooting_ = Shooting::automatic;
  Hessian hessian_ = Hessian::automatic;
  Buffer<T> residuals_;
  typename Filter<T>::Promise promise_{};
  T most_violation_ = infinity<T>;  // that a step may raise it to, relative to the energy
  T remainder_ = 0;                 // the violation after the full step, to first order
  T energy_ = 0;                    // of the iterate
  T smallest_step_ = 1;             // so far, or the variables' own size
  bool damped_ = false;             // the step is
  bool finite_ = true;              // at the trial
};

}  // namespace rklqr::detail
