#pragma once

#include <rklqr/solver/diagnosis.hpp>
#include <rklqr/solver/line_search.hpp>
#include <rklqr/solver/monitor.hpp>

namespace rklqr::detail {
#define KN(n,v) ([]{ static const double x = std::getenv(#n) ? std::atof(std::getenv(#n)) : v; return x; }())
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
        wants_exact_(hessian_ == Hessian::exact || (hessian_ == Hessian::automatic && goal.warm)) {}

  /// Returns whether it converged; the report says why not. Unless `has_iterate`, not even the guess is finite.
  [[gnu::noinline]] bool run() {
    report_.error = infinity<T>;
    if (!start()) return false;
    has_iterate = true;
    if (!check_regular(w_, report_)) return false;
    while (advance()) {
    }
    return report_.status == Status::converged;
  }

  bool has_iterate = false;

 private:
  [[nodiscard]] Derivatives derivatives() const { return wants_exact_ ? Derivatives::second : Derivatives::first; }

  bool start() {
    evaluated_exactly_ = wants_exact_;
    search_.forget();
    if (!linearize(w_, w_.current, derivatives())) {
      return check_finite(w_, w_.current, report_) &&
             report_.end(Status::not_finite).fail("the cost or the dynamics overflow at the guess: rescale the problem, or give a better guess");
    }
    search_.remember();
    return true;
  }

  /// One iteration. Returns false when the report is final.
  bool advance() {
    if (!choose_step()) return false;
    const T control_step = w_.scales.of_controls(w_.recovery.change, w_.d.n, w_.d.n);
    const T size = worse(control_step, w_.scales.of_states(w_.recovery.change, w_.d));
    report_.error = worse(remaining_error(size), w_.terminal.error);
    const bool stationary = report_.error <= goal_.tolerance && (w_.box.settled || !w_.model.bounded);
    if (stationary && w_.terminal.error <= std::max(goal_.tolerance / 16, 8 * epsilon<T>)) return conclude(size);
    if (size <= goal_.tolerance && indefinite_ && escapes_ < 3) return escape();
    if (report_.iterations >= goal_.max_iterations) return fail_iteration_limit();
    if (!still_improving(size)) return false;

    // Gauss-Newton is cheaper and convex; second derivatives pay once it is close, or slow.
    wants_exact_ = hessian_ != Hessian::gauss_newton && (wants_exact_ || taken_ >= KN(GNI,1));
    const bool last = goal_.hurry && report_.iterations + 1 >= goal_.max_iterations;
    const T length = search_.run(last ? Derivatives::none : derivatives(), size <= 16 * std::sqrt(epsilon<T>) && shift_ == 0);
    if (length == 0) return retreat();
    evaluated_exactly_ = wants_exact_;
    search_.remember();
    note_step(size, length);
    if (!monitor_.record({0, int(w_.current.steps), double(w_.d.linear.cost), double(control_step),
                          double(w_.scales.of_states(w_.d.linear.largest_residual, w_.d)), double(length),
                          double(shift_), exact_})) {
      return false;
    }
    if (!w_.terminal.advance(length, size < KN(TS,0.3), goal_.tolerance / 16)) return fail_infeasible(w_, report_);
    if (last) return fail_iteration_limit();
    crawling_ = length < T(KN(CL,0.01)) ? crawling_ + 1 : 0;
    return (crawling_ < KN(CN,2) && ++since_switch_ < KN(SW,30)) || switch_shooting();
  }

  /// Each kind of shooting crawls somewhere: multiple where the linearised dynamics explode and bounds keep the
  /// controls from stopping it, single where the true dynamics are sensitive.
  [[gnu::cold]] bool switch_shooting() {
    crawling_ = since_switch_ = 0;
    if (monitor_.options.shooting != Shooting::automatic) return start();
    if (!w_.single_shooting) {
      w_.trial = w_.current;
      if (!Rollout<T>(w_, w_.trial).run(true)) return start();
      w_.single_shooting = linearize(w_, w_.trial, Derivatives::first) && (KN(FB,1)==0||search_.feasible_is_better());
      if (w_.single_shooting) std::swap(w_.current, w_.trial);
    } else {
      w_.single_shooting = false;
    }
    wants_exact_ = hessian_ == Hessian::exact;
    last_size_ = infinity<T>;
    return start();
  }

  /// Tries Newton's model, then Gauss-Newton's, then that with a growing shift.
  bool choose_step() {
    const bool curved = evaluated_exactly_ && (w_.d.linear.has_dynamics_hessian || w_.terminal.count > 0);
    const auto attempt = [this](T shift) {
      shift_ = shift;
      if (find_step(w_, shift, goal_.tolerance)) return true;
      if (!indefinite_) indefinite_time_ = w_.d.mesh[w_.sweep.failed_step].time;
      indefinite_ = true;
      return false;
    };
    indefinite_ = false;
    exact_ = evaluated_exactly_ || (w_.model.linear && w_.terminal.count == 0);
    condense(w_, T(curved));
    if (attempt(least_shift_)) return true;
    if (w_.model.linear && w_.model.quadratic && !w_.model.bounded && w_.terminal.count == 0) {
      return fail_not_convex(report_, indefinite_time_);
    }
    if (curved) {
      exact_ = false;
      condense(w_, T(0));
      if (attempt(least_shift_)) return true;
    }
    for (T shift = std::max({last_shift_ / 4, 4 * least_shift_, T(1e-3)}); shift < 1 / epsilon<T>; shift *= 4) {
      last_shift_ = shift;
      if (attempt(shift)) return true;
    }
    return report_.end(Status::stalled).fail("the linearised problem cannot be solved near t = %g, because its steps overflow or are singular: use more steps, or rescale the problem", double(indefinite_time_));
  }

  /// The error left after a full step of this size.
  T remaining_error(T size) {
    const bool newton = exact_ && shift_ == 0;
    if (newton && last_was_newton_ && last_size_ < T(0.1)) w_.contraction = std::max<T>(1, size / (last_size_ * last_size_));
    T factor = 1;
    if (newton && goal_.predict && w_.contraction > 0) factor = std::min<T>(1, 8 * w_.contraction * size);
    if (newton && goal_.predict && w_.model.linear && w_.model.quadratic) factor = std::sqrt(epsilon<T>);
    // Linear convergence at a rate r leaves r / (1 - r) of the step, unless the steps are only rounding.
    const T rate = std::min(std::max(size / last_size_, newton ? 0 : last_rate_), T(0.999));
    if (rate > T(0.5) && size > 1024 * epsilon<T> && !(newton && rate > T(0.99))) factor = rate / (1 - rate);
    return std::max(size * factor, 2 * epsilon<T>);
  }

  /// The step is small enough. Makes sure that the point is a minimum before saying so.
  bool conclude(T size) {
    if (indefinite_) return escapes_ < 3 ? escape() : fail_not_convex(report_, indefinite_time_);
    if (shift_ > 0) {
      least_shift_ = 0;
      return ++retreats_ < 8 || fail_stalled();
    }
    if (!(w_.scales.of_controls(w_.recovery.stationarity, 0, w_.d.n) <= std::max(goal_.tolerance, std::sqrt(epsilon<T>)))) {
      return report_.end(Status::precision_limit).fail("rounding swamps the linearised problem: use more steps, or rescale the problem");
    }
    w_.trial.set_sum(w_.current, 1, w_.step);
    clamp_controls(w_.model, w_.trial);
    if (!w_.d.linear.evaluate_cost(w_.trial, Derivatives::none)) return check_finite(w_, w_.trial, report_) && fail_stalled();
    std::swap(w_.current, w_.trial);
    w_.terminal.advance(1, false, infinity<T>);
    if (w_.terminal.stiffen()) return start();
    // The second-order test and the gains need the Hessian at the right costates.
    T costate_step = 0;
    for (Index e = w_.model.size(); e < w_.model.size() + w_.d.n; ++e) {
      costate_step = std::max(costate_step, relative(w_.recovery.change[e], w_.recovery.magnitude[e]));
    }
    const bool settled = w_.model.linear || last_size_ < 1 || costate_step <= 100 * std::max(size, goal_.tolerance);
    if (exact_ && (settled || confirmations_++ > 0)) {
      report_.status = Status::converged;
      return false;
    }
    wants_exact_ = true;
    return start();
  }

  /// Leaves a stationary point that is no minimum, by a smooth change of the controls.
  [[gnu::cold]] bool escape() {
    ++escapes_;
    for (Index v = 0; v < w_.d.m; ++v) {
      const T size = std::max(w_.scales.natural[v], w_.recovery.magnitude[w_.d.n + v]);
      const T reach = (size > 0 ? size : 1) / T(escapes_ == 2 ? -4 : 16);
      for (Index k = 0; k < w_.current.steps; ++k) {
        const T phase = T((v + 1) * escapes_) * 5 * w_.d.mesh[k].offset / w_.d.mesh.horizon();
        for (Index i = 0; i < w_.d.s; ++i) {
          T& u = w_.current.stage(k, w_.d.n + v, i);
          u = w_.model.clamp(v, u + reach * (1 + std::sin(phase) / 2));
        }
      }
    }
    last_size_ = best_size_ = infinity<T>;
    return (!w_.single_shooting || Rollout<T>(w_, w_.current).run(false) || fail_not_convex(report_, indefinite_time_)) && start();
  }

  /// No length was acceptable: shortens and turns the step by a shift.
  [[gnu::cold]] bool retreat() {
    if (++retreats_ >= 8) return (!search_.met_non_finite || check_finite(w_, w_.trial, report_)) && fail_stalled();
    least_shift_ = std::max<T>(1, 32 * shift_);
    return retreats_ % 2 == 0 ? start() : switch_shooting();
  }

  void note_step(T size, T length) {
    ++taken_;
    last_rate_ = size / last_size_;
    last_size_ = length == 1 ? size : infinity<T>;
    last_was_newton_ = exact_ && shift_ == 0;
    if (length == 1) least_shift_ = least_shift_ > T(1e-2) ? least_shift_ / 8 : 0;
    if (taken_ == 1) first_cost_ = w_.d.linear.cost_size + std::abs(w_.recovery.cost_slope);
  }

  /// Detects steps that are only noise, and a cost that falls without end.
  bool still_improving(T size) {
    idle_ = size < T(0.9) * best_size_ || size > std::cbrt(epsilon<T>) || !(exact_ || size > last_size_) ? 0 : idle_ + 1;
    best_size_ = std::min(best_size_, size);
    if (idle_ >= 5 && w_.terminal.error < std::sqrt(epsilon<T>)) {
      return report_.end(Status::precision_limit)
          .fail("rounding or noise in the model limits the accuracy to about %.1e, above the tolerance: loosen "
                "options.tolerance, or use a wider scalar type", double(std::max(size, 2 * epsilon<T>)));
    }
    const bool falling = indefinite_ && taken_ > 1 && w_.d.linear.cost < -first_cost_ / epsilon<T>;
    return !falling || fail_not_convex(report_, indefinite_time_);
  }

  [[gnu::cold]] bool fail_stalled() {
    return report_.end(Status::stalled)
        .fail("no step makes progress: the model may not be smooth, hand-written derivatives may be wrong (see "
              "check_derivatives), or the dynamics may have no solution on this mesh. Try more steps or a guess");
  }

  [[gnu::cold]] bool fail_iteration_limit() {
    report_.end(Status::iteration_limit)
        .fail("reached the iteration limit, options.max_iterations = %d, with a relative error of about %.1e: "
              "raise it, or give a guess", monitor_.options.max_iterations, double(report_.error));
    if (indefinite_) report_.message.append(". The problem is not convex there, near t = %g", double(indefinite_time_));
    return false;
  }

  Workspace<T>& w_;
  Monitor<T>& monitor_;
  Report<T>& report_;
  const Goal<T> goal_;
  const Hessian hessian_;
  LineSearch<T> search_;
  bool wants_exact_;
  bool evaluated_exactly_ = false;
  // The present step's model.
  bool exact_ = false, indefinite_ = false;
  T shift_ = 0, indefinite_time_ = 0;
  // What earlier steps leave.
  T last_shift_ = 0, least_shift_ = 0, last_size_ = infinity<T>, best_size_ = infinity<T>, last_rate_ = 0, first_cost_ = 0;
  bool last_was_newton_ = false;
  int taken_ = 0, crawling_ = 0, since_switch_ = 0, idle_ = 0, escapes_ = 0, retreats_ = 0, confirmations_ = 0;
};

}  // namespace rklqr::detail
