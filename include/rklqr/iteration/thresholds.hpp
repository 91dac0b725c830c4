#pragma once

#include <rklqr/line_search/thresholds.hpp>
#include <rklqr/subproblem/thresholds.hpp>

// The thresholds of the iteration. None has a unit. "WB" marks those of Waechter and Biegler's filter method.
namespace rklqr::detail {

template <std::floating_point T>
struct DirectionThresholds {
  /// The costates of a cold start are too rough to weight second derivatives for this many steps.
  static constexpr int gauss_newton_steps = 2;
  /// Where second derivatives are costly, Gauss-Newton's method gets as many as it needs where it suits.
  static constexpr int costly_hessian_steps = 12;
  /// Damping is relative to each stage's own curvature, so less than this changes nothing.
  static constexpr T least_damping = T(1e-3);
  /// Along rows the curvature that is left is a small difference, so there this still matters.
  static constexpr T least_restricted_damping = T(1e-6);
  /// Coarse enough that a few sweeps find a damping, and fine enough that it is not far too much.
  static constexpr T damping_growth = 4;
  /// Beyond this the model's own curvature is lost in the rounding of the damping.
  static constexpr T most_damping = 1 / epsilon<T>;
  /// A Newton's model that needs more than this is worse than Gauss-Newton's, even for a steering angle.
  static constexpr T most_newton_damping = 16;

  /// A step that this much damping leaves beyond the controls' trust region is forced by the constraints, and
  /// is cut.
  static constexpr T most_trust_region_damping = 256;

  /// A step cut below this share shows that the model overreaches, and the next is damped.
  static constexpr T short_step = T(0.2);
  /// The damping after the first short step: it halves the step where the controls' curvature rules.
  static constexpr T first_trust_damping = 1;
  /// So that a dozen full steps end it.
  static constexpr T most_trust_damping = T(1e6);
  /// Slower than the growth, so that the two do not cycle.
  static constexpr T trust_recovery = 3;
  /// Damping below this slows Newton's method and shortens nothing.
  static constexpr T least_trust_damping = T(1e-2);

  /// The stiffness is this over the relative violation, as in stabilised SQP: the multipliers of a redundant
  /// constraint then move by at most this many times their natural size, and convergence stays quadratic.
  static constexpr T multiplier_range = 100;
  /// A residual is too dear to remove if stiffening raises its price by this factor.
  static constexpr T dear = 10;
  /// As stiff as leaves the sweep, and so the gains, half their digits.
  static constexpr T working_stiffness = 1 / (8 * root_epsilon<T>);
  /// A cold start's first steps, while the violation exceeds this, are soft, and tilted by this share of the
  /// controls' natural size. A path through an obstacle's centre then slides off it, instead of leaping over.
  static constexpr int exploring_steps = 3;
  static constexpr T exploring_violation = T(1e-3), tilt = T(1e-2);
  /// So is one step after this many that were heavily damped for want of convexity. A symmetric iterate has
  /// no slope along the curvature that needs it, and would never leave.
  static constexpr int steps_before_tilt = 8;
  /// What the stiffest rows leave while their multipliers settle.
  static constexpr T row_rounding = epsilon_power<T, 2, 3>;
  /// The same where their sides are imposed. A junction's time may depend on the root of it.
  static constexpr T imposed_row_rounding = 48 * epsilon<T>;
  /// A few sweeps span the range.
  static constexpr T stiffness_growth = 30;
  /// To first order, a step should remove this share of the violation.
  static constexpr T fair_share = T(0.5);
  /// That is, unless what it leaves is below this times its own square, which its curvature creates anyway.
  static constexpr T harmless_residual = T(1e-2);
  /// If the stiffest removes less than this, the linearised constraints are inconsistent.
  static constexpr T least_removed = T(0.1);
};

template <std::floating_point T>
struct RestorationThresholds {
  /// WB's kappa_resto: the share of the violation that a simulation may leave.
  static constexpr T remainder = T(0.9);
  /// That which steps may leave. With more, the iteration soon needs restoring again.
  static constexpr T restored_share = T(0.1);
  /// The first step's stiffness: it removes half of a residual that the controls can move freely.
  static constexpr T first_stiffness = 1;
  /// The stiffness rises by this after a full step and falls by it after a short one (Marquardt).
  static constexpr T stiffness_change = 10;
  /// A step that removes less than this share of the violation is idle.
  static constexpr T least_progress = T(1e-3);
  /// This many idle steps in a row span four decades of stiffness: the violation is stationary.
  static constexpr int idle_steps = 4;
};

template <std::floating_point T>
struct StoppingThresholds {
  /// The share of the tolerance that the terminal residuals may take; the controls amplify them.
  static constexpr T feasibility_share = T(1) / 16;
  /// Where the model is not convex a small step may be only a slow one, so it must be this small to count.
  static constexpr T still = std::max(T(1e-6), 16 * root_epsilon<T>);
  /// Below this relative step, Newton's method is taken to converge quadratically.
  static constexpr T quadratic_region = T(0.1);
  /// The margin on the error that quadratic convergence predicts.
  static constexpr T prediction_margin = 8;
  /// At a slower linear rate than this, more error is left than the step removes.
  static constexpr T slow_rate = T(0.5);
  /// Keeps rate / (1 - rate) finite.
  static constexpr T slowest_rate = T(0.999);
  /// Under the cost's aim: the share of the root of the tolerance that a step is resolved to;
  static constexpr T step_share = T(1) / 16;
  /// the slowest rate at which the falls of damped steps are taken to shrink;
  static constexpr T slowest_fall = T(0.9);
  /// and the damping below which a model that needs it is only flat, as where the optimum is not unique.
  static constexpr T flat_damping = T(2e-2);
  /// Newton's steps stay this level only as noise.
  static constexpr T level_rate = T(0.99);
  /// Steps below this that stop shrinking are noise. Above it, they are a failure to converge.
  static constexpr T most_noise = epsilon_power<T, 1, 3>;
  /// A step is no smaller unless it is below this share of the smallest so far.
  static constexpr T shrinkage = T(0.9);
  /// As many level steps as convergence never shows.
  static constexpr int noisy_steps = 5;
  /// If the costates move by more than this many times the controls, the Hessian was weighted wrongly.
  static constexpr T costate_lag = 100;
  /// With a smaller relative defect, an iterate is a trajectory as far as the eye can see.
  static constexpr T small_defect = T(0.01);
  /// With a smaller relative violation, it is as good a start as a feasible one.
  static constexpr T feasible_start = T(1e-3);
  /// What each start gets while others are waiting: several times what one needs where it suits.
  static constexpr int iterations_per_start = 100;
  /// Below this relative violation the stages may be put at their own minima, this many times in a run.
  static constexpr T near_solution = T(1e-4);
  static constexpr int stage_minimizations = 8;
  /// More restorations than this are a cycle, which another start may avoid.
  static constexpr int brief_restorations = 3;
  /// Nor is one worth trying once a free horizon has shrunk to this share, so that still less can be reached.
  static constexpr T shrunken_horizon = T(0.25);
  /// A brief try leaves all but this many perturbations to the full one.
  static constexpr int brief_perturbations = 1;
  /// An iterate has diverged if its first cost was below this share of its present one.
  static constexpr T divergence = T(1e-5);
  /// The tries at moving the jumps between minima of H on one mesh.
  static constexpr int jump_moves = 8;
  /// The tries that rounding or a failed line search gets.
  static constexpr int repeats = 8;
  /// A stationary point is perturbed this many times, each in another way.
  static constexpr int perturbations = 3;
};

}  // namespace rklqr::detail
