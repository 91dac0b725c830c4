#pragma once

#include <rklqr/iteration/stopping.hpp>
#include <rklqr/line_search/violation.hpp>

namespace rklqr::detail {

/// How far a cold start has come.
enum class Opening {
  blind,      // the states are all at x0, where the tangent of each obstacle is a wall; so those are ignored
  exploring,  // the rows are soft, and the controls tilted
  usual,
};

/// Chooses the model whose minimum is the step: its second derivatives, its damping, and the stiffness of its
/// constraints.
template <std::floating_point T>
class Direction {
  using Limit = DirectionThresholds<T>;
  using Kind = typename Step<T>::Kind;

 public:
  /// `leeway` is how far, relative to its terms, a terminal residual may stay from zero.
  Direction(DiscreteProblem<T>& problem, Subproblem<T>& subproblem, Violation<T>& violation, T tolerance,
            T leeway)
      : constraints_(problem.constraints),
        delays_(problem.delays),
        safeguards_(problem.safeguards),
        subproblem_(subproblem),
        violation_(violation),
        always_exact_(problem.is_gauss_newton_exact()),
        lacks_curvature_(problem.model.lacks_curvature()),
        restricted_(problem.model.restricted),
        tolerance_(tolerance),
        leeway_(leeway) {}

  /// Without curvature, an undamped first step would go from bound to bound.
  void damp_start() {
    trust_damping_ = Limit::first_trust_damping;
    safeguards_.fire(Safeguard::damped_start);
  }

  /// For rows whose sides are imposed: their multipliers do not have to find them.
  void tighten_rows() { row_rounding_ = Limit::imposed_row_rounding; }
  void drop_damping() { trust_damping_ = 0; }

  /// Reads the problem's evaluation at z, and leaves the step from there in the subproblem. `curved` says
  /// that it has second derivatives.
  [[gnu::noinline]] Step<T> find(const Trajectory<T>& z, bool curved, Opening opening) {
    cold_ = opening != Opening::usual;
    opening_ = constraints_.path.rows.of_functions > 0 ? opening : Opening::usual;
    find_convex(z, curved);
    // A damped step is small everywhere, so only an undamped one can show convergence.
    if (found() && trust_damping_ > 0 && step_.size <= std::min(tolerance_, StoppingThresholds<T>::still)) {
      trust_damping_ = 0;
      find_convex(z, curved);
    }
    if (found() && constraints_.count() > 0 && tilt_ == 0) steer(z);
    leaves_saddle_ = false;
    return step_;
  }

  /// The shortest step that reduces the violation, as far as this stiffness asks.
  [[gnu::cold]] Step<T> find_feasible(const Trajectory<T>& z, T stiffness) {
    step_ = {};
    trust_damping_ = lacks_curvature_ ? Limit::first_trust_damping : 0;
    subproblem_.build(Form::feasibility, z);
    stiffness_ = stiffness;
    tilt_ = 0;
    if (!attempt(z, lacks_curvature_ ? 1 : 0)) damp_until(z, Limit::most_damping);
    return step_;
  }

  /// A step that keeps the linearised constraints, but is pushed aside, in one of several shapes.
  [[gnu::cold]] Step<T> find_aside(const Trajectory<T>& z, T push, int shape) {
    step_ = {};
    opening_ = Opening::usual;
    build(Form::gauss_newton, z);
    tilt_ = push;
    shape_ = shape;
    if (!attempt(z, lacks_curvature_ ? 1 : 0)) damp_until(z, Limit::most_damping);
    return step_;
  }

  /// Follows the share of the step that was taken. A short one means that the model overreaches, so the next
  /// is damped, as in a trust region. A full one lowers the damping; with rows, only if it was Newton's or
  /// `paid`.
  void note(T length, bool paid) {
    indefinite_steps_ = step_.indefinite ? indefinite_steps_ + 1 : 0;
    leaves_saddle_ = indefinite_steps_ == Limit::steps_before_tilt &&
                     step_.damping >= Limit::first_trust_damping && !std::exchange(has_left_saddle_, true);
    if (length == 1 && (!restricted_ || step_.newton() || paid))
      trust_damping_ =
          trust_damping_ > Limit::least_trust_damping ? trust_damping_ / Limit::trust_recovery : 0;
    if (length < Limit::short_step)
      trust_damping_ = std::clamp(Limit::damping_growth * trust_damping_, Limit::first_trust_damping,
                                  Limit::most_trust_damping);
  }

 private:
  [[nodiscard]] bool found() const { return step_.kind != Kind::none; }

  /// The first convex model among Newton's, Gauss-Newton's, and Gauss-Newton's with a growing damping.
  /// Damping Newton's instead takes about twice the iterations on swing-ups.
  void find_convex(const Trajectory<T>& z, bool curved) {
    step_ = {.exact = curved || always_exact_};
    build(curved ? Form::newton : Form::gauss_newton, z);
    if (attempt(z, trust_damping_)) return;
    if (step_.exact && !always_exact_) {
      // Gauss-Newton's model knows nothing of a control whose curvature is all in the dynamics, nor of
      // how a path slides along an obstacle.
      if ((subproblem_.metric.steers() || restricted_) && damp_until(z, Limit::most_newton_damping)) return;
      step_.exact = false;
      build(Form::gauss_newton, z);
      if (attempt(z, trust_damping_)) return;
    }
    // A model that is barely convex has a far minimum, which a cold start has no costates to judge.
    if (cold_) last_damping_ = std::max(last_damping_, Limit::damping_growth * Limit::first_trust_damping);
    damp_until(z, Limit::most_damping);
  }

  void build(Form form, const Trajectory<T>& z) {
    subproblem_.build(form, z);
    tilt_ = leaves_saddle_ ? Limit::tilt : 0;
    if (constraints_.count() == 0) return;
    if (opening_ != Opening::usual && subproblem_.violation() > Limit::exploring_violation)
      tilt_ = Limit::tilt;
    stiffness_ =
        std::min(Limit::multiplier_range / std::min<T>(subproblem_.violation(), 1), Limit::working_stiffness);
  }

  /// Returns whether the model is convex with this damping, and its step within the controls' trust region.
  bool attempt(const Trajectory<T>& z, T damping) {
    step_.damping = damping;
    if (!solve(z) && step_.exact && !step_.indefinite) {
      step_.indefinite = true;
      step_.indefinite_time = subproblem_.failed_time();
    }
    return found() && (subproblem_.within_trust_region() == 1 ||
                       (restricted_ && damping >= Limit::most_trust_region_damping));
  }

  /// Starts a little below the damping that served last.
  bool damp_until(const Trajectory<T>& z, T limit) {
    T damping = std::max({std::min(last_damping_, limit) / Limit::damping_growth,
                          Limit::damping_growth * trust_damping_,
                          restricted_ ? Limit::least_restricted_damping : Limit::least_damping});
    while (damping < limit && !attempt(z, damping)) damping *= Limit::damping_growth;
    if (damping < limit) last_damping_ = damping;
    return damping < limit;
  }

  bool solve(const Trajectory<T>& z) {
    if (tilt_ != 0) safeguards_.fire(Safeguard::tilt);
    const bool blind =
        tilt_ != 0 && opening_ == Opening::blind && safeguards_.fire(Safeguard::ignore_obstacles);
    step_.kind = subproblem_.solve(z, {step_.damping, stiffness_, tolerance_, {tilt_, shape_}, blind})
                     ? Kind::usable
                     : Kind::none;
    if (!found()) return false;
    violation_.reprice(subproblem_.scales, subproblem_.recovery.state_slope);
    step_.control_size = subproblem_.control_step();
    step_.size = worse(step_.control_size, subproblem_.state_step());
    step_.longest =
        std::min({subproblem_.within_trust_region(), subproblem_.before_collapse(z, subproblem_.step),
                  delays_.within_room(z, subproblem_.step)});
    step_.residual = constraints_.error();
    step_.settled = subproblem_.settled();
    return true;
  }

  /// Byrd, Nocedal and Waltz's steering: the softest constraint with which the step removes a fair share of
  /// the violation, or else a fair share of what any step can.
  void steer(const Trajectory<T>& z) {
    const T softest = stiffness_;
    const auto solve_softly = [&] {
      constraints_.set_estimate(z);
      stiffness_ = softest;
      return solve(z);
    };
    const T wanted = Limit::fair_share / (1 + step_.damping);  // a damped step is meant to be short
    const Steering outcome = stiffen(z, wanted);
    if (outcome == Steering::enough || !found()) return;
    const T best = removed();
    if (!solve_softly() || outcome == Steering::forgiven || step_.residual <= feasibility(tolerance_)) return;
    if (best < Limit::least_removed) {
      step_.kind = Kind::inconsistent;
    } else if (stiffen(z, best * wanted) == Steering::forgiven) {
      solve_softly();
    }
  }

  enum class Steering {
    enough,
    forgiven,  // what is left is within the leeway, and too dear to remove
    stiffest,
  };

  Steering stiffen(const Trajectory<T>& z, T wanted) {
    const T dear = Limit::dear * constraints_.price();
    while (falls_short(wanted)) {
      constraints_.improve_estimate();
      const T softer =
          std::exchange(stiffness_, std::min(stiffness_ * Limit::stiffness_growth, most_stiffness<T>));
      const bool convex = solve(z);
      if (!convex) {  // by rounding
        stiffness_ = softer;
        if (!solve(z)) return Steering::stiffest;
      }
      const bool stiffest = !convex || stiffness_ == most_stiffness<T>;
      const bool hopeless = stiffest && falls_short(wanted);
      if ((hopeless || constraints_.price() > dear) && constraints_.forgive(leeway_) &&
          safeguards_.fire(Safeguard::moved_target))
        return Steering::forgiven;
      if (hopeless) return Steering::stiffest;
    }
    return Steering::enough;
  }

  /// The share of the violation that the step removes, to first order.
  [[nodiscard]] T removed() const { return 1 - relative(violation_.predicted(1), violation_.predicted(0)); }

  /// A residual that the controls can barely move is small long before they are right: their error is up to
  /// its square root. So the step that might end the iteration must leave less than the tolerance squared.
  [[nodiscard]] bool falls_short(T wanted) const {
    const T enough = std::max(tolerance_ * tolerance_, AcceptanceThresholds<T>::rounding);
    return (constraints_.terminal.error > enough ||
            constraints_.row_error > std::max(enough, row_rounding_)) &&
           (step_.size <= tolerance_ ||
            (removed() < wanted && step_.residual > Limit::harmless_residual * step_.size * step_.size));
  }

  Constraints<T>& constraints_;
  const Delays<T>& delays_;
  Safeguards& safeguards_;
  Subproblem<T>& subproblem_;
  Violation<T>& violation_;
  const bool always_exact_, lacks_curvature_, restricted_;
  const T tolerance_, leeway_;
  Step<T> step_;
  T trust_damping_ = 0;  // the least, while steps have been short
  T last_damping_ = 0;   // that last made a model convex
  T stiffness_ = 0, tilt_ = 0;
  T row_rounding_ = Limit::row_rounding;
  int shape_ = 1;
  bool cold_ = false;
  int indefinite_steps_ = 0;      // in a row
  bool leaves_saddle_ = false;    // the next step is tilted off a saddle
  bool has_left_saddle_ = false;  // which happens once
  Opening opening_ = Opening::usual;
};

}  // namespace rklqr::detail
