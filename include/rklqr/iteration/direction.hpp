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
  /// `slack` is how far, relative to its terms, a terminal residual may stay from zero.
  Direction(DiscreteProblem<T>& problem, Subproblem<T>& subproblem, Violation<T>& violation, T tolerance,
            T slack)
      : constraints_(problem.constraints),
        delays_(problem.delays),
        subproblem_(subproblem),
        violation_(violation),
        flat_(problem.flat()),
        shapeless_(problem.model.shapeless()),
        restricted_(problem.model.restricted),
        tolerance_(tolerance),
        slack_(slack) {}

  /// Without curvature, an undamped first step would go from bound to bound.
  void begin_warily() { trust_damping_ = Limit::first_trust_damping; }

  /// For rows whose sides are imposed: their multipliers do not have to find them.
  void tighten_rows() { row_rounding_ = Limit::imposed_row_rounding; }
  void trust() { trust_damping_ = 0; }

  /// Leaves the step from z in the subproblem. `curved` says whether z was evaluated with second derivatives.
  [[gnu::noinline]] Step<T> find(const Trajectory<T>& z, bool curved, Opening opening = Opening::usual) {
    cold_ = opening != Opening::usual;
    opening_ = constraints_.path.rows.of_functions > 0 ? opening : Opening::usual;
    find_convex(z, curved);
    // A damped step is small everywhere, so only an undamped one can show convergence.
    if (found() && trust_damping_ > 0 && step_.size <= std::min(tolerance_, StoppingThresholds<T>::still)) {
      trust_damping_ = 0;
      find_convex(z, curved);
    }
    if (found() && constraints_.count() > 0 && tilt_ == 0) {
      steer(z);
      if (!found()) find_convex(z, curved);  // rounding has spoilt a stiffer model
    }
    nudges_ = false;
    return step_;
  }

  /// The shortest step that reduces the violation, as far as this stiffness asks.
  [[gnu::cold]] Step<T> find_feasible(const Trajectory<T>& z, T stiffness) {
    step_ = {};
    trust_damping_ = shapeless_ ? Limit::first_trust_damping : 0;
    subproblem_.build(Form::feasibility, z);
    stiffness_ = stiffness;
    tilt_ = 0;
    if (!attempt(z, shapeless_ ? 1 : 0)) damp_until(z, Limit::most_damping);
    return step_;
  }

  /// A step that keeps the linearised constraints, but is pushed aside, in one of several shapes.
  [[gnu::cold]] Step<T> find_aside(const Trajectory<T>& z, T push, int shape) {
    step_ = {};
    opening_ = Opening::usual;
    build(Form::gauss_newton, z);
    tilt_ = push;
    shape_ = shape;
    if (!attempt(z, shapeless_ ? 1 : 0)) damp_until(z, Limit::most_damping);
    return step_;
  }

  /// Follows the share of the step that was taken. A short one means that the model overreaches, so the next
  /// is damped, as in a trust region.
  void note(T length) {
    follow_creep(length);
    indefinite_steps_ = step_.indefinite ? indefinite_steps_ + 1 : 0;
    nudges_ = indefinite_steps_ == Limit::steps_before_nudge && step_.damping >= Limit::first_trust_damping &&
              !std::exchange(has_nudged_, true);
    if (length == 1)
      trust_damping_ =
          trust_damping_ > Limit::least_trust_damping ? trust_damping_ / Limit::trust_recovery : 0;
    if (length < Limit::short_step) {
      // Along a row the model is a small difference of curvatures, which a small damping outweighs.
      const T first = constraints_.rows() > 0
                          ? std::min(Limit::first_trust_damping,
                                     Limit::damping_growth * std::max(step_.damping, Limit::least_damping))
                          : Limit::first_trust_damping;
      trust_damping_ = std::clamp(Limit::damping_growth * trust_damping_, first, Limit::most_trust_damping);
    }
  }

 private:
  [[nodiscard]] bool found() const { return step_.kind != Kind::none; }

  /// Damped steps that grow by r are leaving a saddle whose curvature is minus (1 - 1/r) of the damping, so a
  /// little more than that leaves it at once.
  void follow_creep(T length) {
    const T growth = step_.size / last_size_;
    const bool creeps = restricted_ && length == 1 && step_.exact && step_.indefinite &&
                        step_.damping == noted_damping_ && growth > 1 && step_.size < Limit::creep;
    keen_damping_ = creeps ? Limit::keen_margin * step_.damping * (1 - 1 / growth) : 0;
    last_size_ = length == 1 ? step_.size : infinity<T>;
    noted_damping_ = step_.damping;
  }

  /// The first convex model among Newton's, Gauss-Newton's, and Gauss-Newton's with a growing damping.
  /// Damping Newton's instead takes about twice the iterations on swing-ups.
  void find_convex(const Trajectory<T>& z, bool curved) {
    step_ = {.exact = curved || flat_};
    build(curved ? Form::newton : Form::gauss_newton, z);
    if (attempt(z, trust_damping_)) return;
    if (step_.exact && !flat_) {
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
    tilt_ = nudges_ ? Limit::tilt : 0;
    if (constraints_.count() == 0) return;
    if (opening_ != Opening::usual && subproblem_.violation() > Limit::exploring_violation)
      tilt_ = Limit::tilt;
    stiffness_ =
        std::min(Limit::multiplier_range / std::min<T>(subproblem_.violation(), 1), Limit::working_stiffness);
  }

  /// Returns whether the model is convex with this damping, and its step within the controls' reach.
  bool attempt(const Trajectory<T>& z, T damping) {
    step_.damping = damping;
    if (!solve(z) && step_.exact && !step_.indefinite) {
      step_.indefinite = true;
      step_.indefinite_time = subproblem_.failed_time();
    }
    return found() &&
           (subproblem_.within_reach() == 1 || (restricted_ && damping >= Limit::most_reach_damping));
  }

  /// Starts a little below the damping that served last.
  bool damp_until(const Trajectory<T>& z, T limit) {
    if (const T keen = std::exchange(keen_damping_, 0);
        keen > trust_damping_ && keen < limit && attempt(z, keen)) {
      last_damping_ = keen;
      return true;
    }
    T damping = std::max({std::min(last_damping_, limit) / Limit::damping_growth,
                          Limit::damping_growth * trust_damping_,
                          restricted_ ? Limit::least_restricted_damping : Limit::least_damping});
    while (damping < limit && !attempt(z, damping)) damping *= Limit::damping_growth;
    if (damping < limit) last_damping_ = damping;
    return damping < limit;
  }

  bool solve(const Trajectory<T>& z) {
    step_.kind = subproblem_.solve(z, {step_.damping,
                                       stiffness_,
                                       tolerance_,
                                       {tilt_, shape_},
                                       tilt_ != 0 && opening_ == Opening::blind})
                     ? Kind::usable
                     : Kind::none;
    if (!found()) return false;
    violation_.reprice(subproblem_.scales, subproblem_.recovery.state_slope);
    step_.control_size = subproblem_.control_step();
    step_.size = worse(step_.control_size, subproblem_.state_step());
    step_.longest = std::min({subproblem_.within_reach(), subproblem_.before_collapse(z, subproblem_.step),
                              delays_.within_room(z, subproblem_.step)});
    step_.residual = constraints_.error();
    step_.settled = subproblem_.settled();
    return true;
  }

  /// Byrd, Nocedal and Waltz's steering: the softest constraint with which the step removes a fair share of
  /// the violation, or else a fair share of what any step can.
  void steer(const Trajectory<T>& z) {
    const T softest = stiffness_;
    const auto soften = [&] {
      constraints_.set_estimate(z);
      stiffness_ = softest;
      return solve(z);
    };
    const T wanted = Limit::fair_share / (1 + step_.damping);  // a damped step is meant to be short
    const Steering outcome = stiffen(z, wanted);
    if (outcome == Steering::enough || !found()) return;
    const T best = removed();
    if (!soften() || outcome == Steering::forgiven || step_.residual <= feasibility(tolerance_)) return;
    if (best < Limit::least_removed) {
      step_.kind = Kind::inconsistent;
    } else if (stiffen(z, best * wanted) == Steering::forgiven) {
      soften();
    }
  }

  enum class Steering {
    enough,
    forgiven,  // what is left is within the slack, and too dear to remove
    stiffest,
  };

  Steering stiffen(const Trajectory<T>& z, T wanted) {
    const T dear = Limit::dear * constraints_.price();
    while (falls_short(wanted)) {
      constraints_.improve_estimate();
      const T softer =
          std::exchange(stiffness_, std::min(stiffness_ * Limit::stiffness_growth, Limit::most_stiffness));
      const bool convex = solve(z);
      if (!convex) {  // by rounding
        stiffness_ = softer;
        if (!solve(z)) return Steering::stiffest;
      }
      const bool stiffest = !convex || stiffness_ == Limit::most_stiffness;
      const bool hopeless = stiffest && falls_short(wanted);
      if ((hopeless || constraints_.price() > dear) && constraints_.forgive(slack_))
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
  Subproblem<T>& subproblem_;
  Violation<T>& violation_;
  const bool flat_, shapeless_, restricted_;
  const T tolerance_, slack_;
  Step<T> step_;
  T trust_damping_ = 0;                            // the least, while steps have been short
  T last_damping_ = 0;                             // that last made a model convex
  T keen_damping_ = 0;                             // that should just make the next one so
  T noted_damping_ = 0, last_size_ = infinity<T>;  // of the last step
  T stiffness_ = 0, tilt_ = 0;
  T row_rounding_ = Limit::row_rounding;
  int shape_ = 1;
  bool cold_ = false;
  int indefinite_steps_ = 0;                  // in a row
  bool nudges_ = false, has_nudged_ = false;  // the next step is tilted, as one in a run may be
  Opening opening_ = Opening::usual;
};

}  // namespace rklqr::detail
