#pragma once

#include <rklqr/linalg/scalar.hpp>

// The thresholds of the iteration. None has a unit. "WB" marks those of Waechter and Biegler's filter method.
namespace rklqr::detail {

template <std::floating_point T>
struct DirectionThresholds {
  /// The costates of a cold start are too rough to weight second derivatives for this many steps.
  static constexpr int gauss_newton_steps = 2;
  /// Where second derivatives are costly, Gauss-Newton's method gets as many as it needs where it suits.
  static constexpr int thrifty_steps = 12;
  /// Damping is relative to each stage's own curvature, so less than this changes nothing.
  static constexpr T least_damping = T(1e-3);
  /// Along rows the curvature that is left is a small difference, so there this still matters.
  static constexpr T least_restricted_damping = T(1e-6);
  /// Growing steps below this size creep off a saddle, and then get this many times the least damping.
  static constexpr T creep = T(0.01), keen_margin = T(1.1);
  /// Coarse enough that a few sweeps find a damping, and fine enough that it is not far too much.
  static constexpr T damping_growth = 4;
  /// Beyond this the model's own curvature is lost in the rounding of the damping.
  static constexpr T most_damping = 1 / epsilon<T>;
  /// A Newton's model that needs more than this is worse than Gauss-Newton's, even for a steering angle.
  static constexpr T most_newton_damping = 16;

  /// A start that nothing determines, such as the phase of a periodic orbit, then stays where it is.
  static constexpr T least_start_damping = epsilon_power<T, 2, 3>;
  /// A step may take this share off a free horizon, so that it never collapses.
  static constexpr T most_shrinkage = T(0.5);
  /// One phase of several may be best at no length, so it loses up to this share once the constraints are
  /// nearly met.
  static constexpr T most_phase_shrinkage = T(0.99);
  /// A step that this much damping leaves beyond the controls' reach is forced by the constraints, and is
  /// cut.
  static constexpr T most_reach_damping = 256;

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
  /// As stiff as leaves the sweep three digits.
  static constexpr T most_stiffness = 1 / (1024 * epsilon<T>);
  /// Beyond this the rows' stiffness grows with its cube, and is the most at `working_stiffness`.
  static constexpr T boosted_stiffness = T(1e4);
  /// A cold start's first steps, while the violation exceeds this, are soft, and tilted by this share of the
  /// controls' natural size. A path through an obstacle's centre then slides off it, instead of leaping over.
  static constexpr int exploring_steps = 3;
  static constexpr T exploring_violation = T(1e-3), tilt = T(1e-2);
  /// So is one step after this many that were heavily damped for want of convexity. A symmetric iterate has
  /// no slope along the curvature that needs it, and would never leave.
  static constexpr int steps_before_nudge = 8;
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

/// A gap is the integral of slack times multiplier, over the energy.
template <std::floating_point T>
struct InteriorThresholds {
  /// A gap blurs the solution by up to its root, which may be this share of the step,
  static constexpr T blur = T(0.3);
  /// and this share of the tolerance, since the controls amplify a state's blur beside a junction.
  static constexpr T last_blur = T(1e-3);
  /// A violation changes the cost by up to this many times itself.
  static constexpr T price_range = 10;
  /// Below this gap the rows are so stiff that a pivot may be lost in their rounding.
  static constexpr T stiff_gap = root_epsilon<T>;
  /// The last step's gap is at most this, so that it is plain which rows are active,
  static constexpr T last_gap = epsilon_power<T, 3, 4>;
  /// and need not be less than this, which blurs by less than the rows' rounding does.
  static constexpr T least_gap = epsilon_power<T, 3, 2>;
  /// Under the cost's aim the gap wanted is this many times the tolerance, so the last steps' is below it.
  static constexpr T harmless_gap = 8;
  /// The share of the gap wanted that the last steps aim at, so that they arrive.
  static constexpr T aim = T(0.05);
  /// The share of the gap that a step aims at: after a restart, and at least and at most after a shortened
  /// step.
  static constexpr T wary_centering = T(0.2), bold_centering = T(0.05), most_centering = T(0.5);
  /// Each full step multiplies it by this, down to that, which makes convergence superlinear.
  static constexpr T boldness = T(0.2), least_centering = T(1e-4);
  /// The least share of the way to the boundary that a step may go.
  static constexpr T to_boundary = T(0.99);
  /// For this many steps the points move apart, aiming at no more than that share of the gap, as the first
  /// does. It saves sweeps, but only a common length is sure to converge.
  static constexpr int steps_apart = 20;
  static constexpr T centering_apart = T(0.3);
  /// This many steps in a row below this length are a jam, and it restarts at a gap this many times larger.
  static constexpr int blocked_steps = 3;
  static constexpr T short_reach = T(0.1), retreat = 100;
  /// So is a first step below this length. The gap is then this share of what the step's miss suggests.
  static constexpr T short_first_reach = T(0.01), restart_share = T(0.1);
  /// A controller's guesses of its active rows, before it turns to the barrier: in all, and in a row that are
  /// no better than the best.
  static constexpr int guesses = 12, idle_guesses = 2;
  /// With more wrong points than this for each stage, the model has moved far, and guesses often cycle.
  static constexpr T hopeless_guess = T(0.5);
  /// Several times what a cold start needs.
  static constexpr int most_steps = 100;
};

template <std::floating_point T>
struct AcceptanceThresholds {
  /// WB's gamma: the margin by which a point must beat one in the filter.
  static constexpr T margin = T(1e-5);
  /// WB's eta: the share of the predicted fall that Armijo's condition demands.
  static constexpr T armijo = T(1e-4);
  /// WB's theta_min: below this relative violation a step that can lower the cost must.
  static constexpr T nearly_feasible = T(1e-4);
  /// WB's s_phi and s_theta, in the switching condition.
  static constexpr T slope_exponent = T(2.3), violation_exponent = T(1.1);
  /// The filter's room. Its entries are rarely more than ten.
  static constexpr Index filter_entries = 32;

  /// The violation that a step creates may be this many times the first-order change that it promises.
  static constexpr T model_error = 4;
  /// Or this share of the energy, since a step along the constraints of a flat cost promises nothing.
  static constexpr T harmless_error = T(0.05);
  /// With a residual of this share of its state's size, a point is nowhere near a trajectory.
  static constexpr T wild_defect = T(0.5);
  /// From a solution on another mesh, no step may raise a residual above this share of its state's size.
  static constexpr T near_defect = T(0.1);
  /// A stage's move ends where the cost's slope exceeds its model's by the model's own rise, and half its
  /// start.
  static constexpr T trim_bend = 2, trim_slope = T(0.5);
  /// They resolve a corner or an inflection that is a millionth of the move wide.
  static constexpr int bisections = 24;
  /// WB's p_max and kappa_soc: how often a trial is corrected, while each correction leaves at most this
  /// share.
  static constexpr int corrections = 4;
  static constexpr T correction_progress = T(0.9);
  /// A Newton's step below this share of all earlier ones is taken wherever its model holds.
  static constexpr T contraction = T(0.8);
  /// Halving costs few trials, and loses at most half of the longest step that would serve.
  static constexpr T backtrack = T(0.5);
  /// WB's alpha_min: with residuals left, a step that must be shorter than this is crawling.
  static constexpr T crawl = T(1) / 128;
  /// Without them, a shorter step than this changes the cost by less than its rounding.
  static constexpr T shortest = root_epsilon<T> / 16;
  /// A relative step this small changes the cost by less than its rounding too, so it is not judged.
  static constexpr T tiny_step = 16 * root_epsilon<T>;
  /// The same with an imposed structure, whose multipliers may have either sign.
  static constexpr T local_step = T(1e-3);
  /// The rounding of a sum, relative to its terms.
  static constexpr T rounding = 8 * epsilon<T>;
  /// That of a user's function, which may have cancelled a few digits.
  static constexpr T function_rounding = 1024 * epsilon<T>;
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
  /// A relative step that a sweep's rounding alone can make.
  static constexpr T rounding_step = 1024 * epsilon<T>;
  /// Steps below this that stop shrinking are noise. Above it, they are a failure to converge.
  static constexpr T most_noise = epsilon_power<T, 1, 3>;
  /// Noise below this is what rounding makes of an ill-conditioned problem; more comes from the model.
  static constexpr T most_rounding_noise = epsilon_power<T, 1, 2> * (sizeof(T) == sizeof(float) ? 16 : 1);
  /// A step is no smaller unless it is below this share of the smallest so far.
  static constexpr T shrinkage = T(0.9);
  /// As many level steps as convergence never shows.
  static constexpr int noisy_steps = 5;
  /// If the costates move by more than this many times the controls, the Hessian was weighted wrongly.
  static constexpr T costate_lag = 100;
  /// The last step may leave this share of the tolerance to the change of the cost's curvature along it,
  static constexpr T curvature_share = T(1) / 4;
  /// and that curvature may fall to this share. Beside a logarithm's pole each step quarters it.
  static constexpr T least_curvature_kept = T(1) / 3;
  /// With a smaller relative defect, an iterate is a trajectory as far as the eye can see.
  static constexpr T small_defect = T(0.01);
  /// With a smaller relative violation, it is as good a start as a feasible one.
  static constexpr T feasible_start = T(1e-3);
  /// What each start gets while others are waiting: several times what one needs where it suits.
  static constexpr int iterations_per_start = 100;
  /// A perturbation's size, relative to the controls' natural one: small, but far above the tolerance.
  static constexpr T perturbation = T(1) / 16;
  /// Below this relative violation the stages may be put at their own minima, this many times in a run.
  static constexpr T near_solution = T(1e-4);
  static constexpr int settlings = 8;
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
  static constexpr int retries = 8;
  /// A stationary point is perturbed this many times, each in another way.
  static constexpr int perturbations = 3;
};

/// Distances are shares of a variable's size.
template <std::floating_point T>
struct AuditThresholds {
  /// Of the screen, whose formula's error then matches its rounding; and of the longest step after it, which
  /// is beyond any noise that lets an iteration converge.
  static constexpr T distance = 2 * epsilon_power<T, 1, 3>, longest = std::max(T(4e-3), 4 * distance);
  /// A size that is this many times the iterate's own belongs to a step that was refused.
  static constexpr T wild_size = 1024;
  /// However tight the tolerance, differences cannot judge a slope more closely.
  static constexpr T least_share = root_epsilon<T>;
  /// What a user's own differences leave in a slope, relative to the largest in its row.
  static constexpr T row_share = 16 * root_epsilon<T>;
  /// Of a function's values, relative to its terms.
  static constexpr T rounding = 32 * epsilon<T>;
  /// The screen's own error is below this share of the second difference.
  static constexpr T third_order = T(1e-3);
  /// A Hessian that misses this share of the second difference is another branch's.
  static constexpr T curvature_share = T(0.25);
  /// A slope is off only by more than this many times the error of its measurement.
  static constexpr T margin = 10;
  /// If any step leaves less than this share of the disagreement, the feature is only narrow.
  static constexpr T narrow_share = T(0.25);
};

}  // namespace rklqr::detail
