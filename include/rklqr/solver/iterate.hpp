#pragma once

#include <rklqr/solver/curvature_check.hpp>
#include <rklqr/solver/line_search.hpp>
#include <rklqr/solver/monitor.hpp>
#include <rklqr/solver/progress.hpp>
#include <rklqr/solver/step_choice.hpp>

namespace rklqr::detail {

/// What one run of the iteration aims for.
template <std::floating_point T>
struct Goal {
  T tolerance;
  int max_iterations;    // in the report's count
  bool warm = false;     // the guess has costates, so second derivatives pay from the start
  bool predict = false;  // stop once Newton's method predicts the next step to be within the tolerance
  bool hurry = false;    // at the iteration limit, do not spend a sweep to see whether it has converged
};

/// ILQR on one mesh, from `w.current`: linearise, solve the linear-quadratic problem, search along its step.
/// A last step that only confirms convergence is applied but not counted.
/// The private functions that return a bool return false when the report is final.
template <std::floating_point T>
class Ilqr {
 public:
  Ilqr(Workspace<T>& w, Monitor<T>& monitor, const Goal<T>& goal)
      : w_(w),
        monitor_(monitor),
        report_(monitor.report),
        goal_(goal),
        hessian_(monitor.options.hessian),
        search_(w, monitor.options),
        curved_(hessian_ == Hessian::exact || (hessian_ == Hessian::automatic && goal.warm)) {}

  /// Returns whether it converged; the report says why not. Unless `has_iterate`, not even the guess is
  /// finite.
  [[gnu::noinline]] bool run() {
    report_.error = infinity<T>;
    has_iterate = start();
    for (bool going = has_iterate && check_regular(w_, report_); going;) going = advance();
    return report_.status == Status::converged;
  }

  bool has_iterate = false;

 private:
  [[nodiscard]] Derivatives derivatives() const { return curved_ ? Derivatives::second : Derivatives::first; }

  /// Linearises at the current iterate.
  [[gnu::noinline]] bool start() {
    search_.forget();
    if (!linearize(w_, w_.current, derivatives()))
      return check_finite(w_, w_.current, report_) && fail_overflow(report_);
    search_.remember();
    return true;
  }

  bool advance() {
    if (!choice_.run(w_, curved_, goal_.tolerance, report_)) return false;
    if (escapes_ == 0 && progress_.taken == 0 && w_.terminal.blocked()) return escape();
    const T control_step = w_.scales.of_controls(w_.recovery.change, w_.d.n, w_.d.n);
    const T size = worse(control_step, w_.scales.of_states(w_.recovery.change, w_.d));
    report_.error =
        worse(progress_.remaining_error(w_, size, choice_.newton(), goal_.predict), w_.terminal.error);
    const T feasibility = std::max(goal_.tolerance / 16, 8 * epsilon<T>);
    // Where Newton's model is not convex, a small step may be only a slow one, so a loose tolerance does not
    // count.
    const T still = std::min(goal_.tolerance, std::max(T(1e-6), 16 * std::sqrt(epsilon<T>)));
    const bool met = report_.error <= goal_.tolerance && w_.terminal.error <= feasibility &&
                     (w_.box.settled || !w_.model.bounded);
    if (choice_.indefinite && size <= still && escapes_ < max_escapes) return escape();
    if (choice_.indefinite && size <= still && met) return fail_not_convex(report_, choice_.indefinite_time);
    if (met && !choice_.indefinite && (choice_.shift == 0 || size <= still) && model_holds())
      return conclude(size);
    if (report_.iterations >= goal_.max_iterations) return fail_at_limit();
    if (progress_.only_noise(size, choice_.exact) && w_.terminal.error < std::sqrt(epsilon<T>))
      return fail_noise(report_, size);
    if (choice_.indefinite && progress_.unbounded(w_))
      return fail_not_convex(report_, choice_.indefinite_time);

    // The first costates are too rough to weight second derivatives, so two steps are Gauss-Newton's.
    curved_ = hessian_ != Hessian::gauss_newton && (curved_ || progress_.taken >= 1);
    const bool last = goal_.hurry && report_.iterations + 1 >= goal_.max_iterations;
    const bool below_noise =
        size <= 16 * std::sqrt(epsilon<T>) && choice_.shift == 0;  // of the merit function
    const T length = search_.run(last ? Derivatives::none : derivatives(), below_noise);
    if (length == 0) return retreat();
    search_.remember();
    choice_.note_step(length);
    progress_.note_step(w_, size, length, choice_.newton());
    if (!monitor_.record({0, int(w_.current.steps), double(w_.d.linear.cost), double(control_step),
                          double(w_.scales.of_states(w_.d.linear.largest_residual, w_.d)), double(length),
                          double(choice_.shift), choice_.exact})) {
      return false;
    }
    if (!w_.terminal.advance(length, size < T(0.3), feasibility)) return fail_infeasible(w_, report_);
    if (last) return fail_at_limit();
    return !progress_.crawling() || monitor_.options.shooting != Shooting::automatic || switch_shooting();
  }

  /// Takes the full step into `w.trial`, and finds its cost. Returns whether the quadratic model held that
  /// far.
  bool model_holds() {
    w_.trial.set_sum(w_.current, 1, w_.step);
    clamp_controls(w_.model, w_.trial);
    return w_.d.linear.evaluate_cost(w_.trial, Derivatives::none) && curvature_holds(w_, goal_.tolerance);
  }

  /// The step is small enough. Only Newton's own step, undamped, shows that the point is a minimum and close.
  bool conclude(T size) {
    if (choice_.shift > 0) {
      choice_.least_shift = 0;
      return ++retreats_ < max_retreats || fail_stalled(report_);
    }
    std::swap(w_.current, w_.trial);
    w_.terminal.advance(1, false, infinity<T>);
    // A sweep that lost its digits leaves H_u large; the next one may correct it.
    const T residual = w_.scales.of_controls(w_.recovery.stationarity, 0, w_.d.n);
    if (!(residual <= std::max(goal_.tolerance, std::sqrt(epsilon<T>)))) {
      return ++retreats_ < max_retreats ? start() : fail_swamped(report_, residual);
    }
    // The second-order test and the gains need the Hessian at the right costates.
    T costate_step = 0;
    for (Index e = w_.model.size(); e < w_.model.size() + w_.d.n; ++e) {
      costate_step = std::max(costate_step, relative(w_.recovery.change[e], w_.recovery.magnitude[e]));
    }
    const bool settled = w_.model.linear || progress_.after_full_step() ||
                         costate_step <= 100 * std::max(size, goal_.tolerance);
    if (w_.terminal.stiffen() || !choice_.exact || !(settled || std::exchange(confirmed_, true))) {
      curved_ = true;
      return start();
    }
    w_.final_step = size;
    report_.status = Status::converged;
    return false;
  }

  /// Leaves a stationary point that is no minimum.
  [[gnu::cold]] bool escape() {
    perturb_controls(w_, ++escapes_);
    progress_.note_jump();
    w_.single_shooting = w_.single_shooting && Rollout<T>(w_, w_.trial = w_.current).run(false);
    if (w_.single_shooting) std::swap(w_.current, w_.trial);
    return start();
  }

  /// No length was acceptable.
  [[gnu::cold]] bool retreat() {
    if (++retreats_ >= max_retreats)
      return (!search_.met_non_finite || check_finite(w_, w_.trial, report_)) && fail_stalled(report_);
    choice_.damp();
    return retreats_ % 2 == 1 && monitor_.options.shooting == Shooting::automatic ? switch_shooting()
                                                                                  : start();
  }

  /// Each kind of shooting crawls somewhere: multiple where the linearised dynamics explode and bounds keep
  /// the controls from stopping it, single where the true dynamics are sensitive.
  [[gnu::cold]] bool switch_shooting() {
    w_.single_shooting = !w_.single_shooting && Rollout<T>(w_, w_.trial = w_.current).run(true) &&
                         linearize(w_, w_.trial, Derivatives::first) && search_.feasible_is_better();
    if (w_.single_shooting) std::swap(w_.current, w_.trial);
    curved_ = hessian_ == Hessian::exact;
    progress_.note_jump();
    return start();
  }

  [[gnu::cold]] bool fail_at_limit() {
    report_.end(Status::iteration_limit)
        .fail(
            "reached the iteration limit, options.max_iterations = %d, with a relative error of about %.1e: "
            "raise it, or give a guess",
            monitor_.options.max_iterations, double(report_.error));
    if (choice_.indefinite)
      report_.message.append(". The problem is not convex there, near t = %g",
                             double(choice_.indefinite_time));
    return false;
  }

  static constexpr int max_escapes = 3;
  static constexpr int max_retreats = 8;

  Workspace<T>& w_;
  Monitor<T>& monitor_;
  Report<T>& report_;
  const Goal<T> goal_;
  const Hessian hessian_;
  LineSearch<T> search_;
  StepChoice<T> choice_;
  Progress<T> progress_;
  bool curved_;  // linearisations include second derivatives
  bool confirmed_ = false;
  int escapes_ = 0, retreats_ = 0;
};

}  // namespace rklqr::detail
