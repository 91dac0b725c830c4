#pragma once

#include <rklqr/linalg/scalar.hpp>

// The thresholds of `solve`. None has a unit. A "ratio" is what halving a step multiplies its error by. Those
// marked "calibrated" make the estimate 1 to 10 times the true error on the tests' manufactured problems.
namespace rklqr::detail {

template <std::floating_point T>
struct EstimateThresholds {
  /// A step with a larger ratio converges below second order: it is rough, or unresolved.
  static constexpr T rough_ratio = T(0.25);
  /// That of a square-root cusp, the roughest error that still converges usefully.
  static constexpr T worst_ratio = T(0.7);
  /// The ratio is fall (offset + slope fall), from the fall of the last Chebyshev terms; calibrated.
  static constexpr T ratio_offset = T(0.35), ratio_slope = T(1.3);
  /// The weight of a Chebyshev term that only guards against a later one's passing through zero.
  static constexpr T earlier_term = T(0.1);
  /// The margin on the error that the finer mesh keeps; calibrated.
  static constexpr T kept_margin = T(1.5);
  /// The further margins of the cautious estimate, where all steps are smooth and where one is erratic.
  static constexpr T smooth_margin = 2, rough_margin = 4;
  /// That of the estimate that is reported; calibrated.
  static constexpr T likely_margin = T(1.5);
  /// The shares of the iteration's error and of a defect that show in the control; calibrated.
  static constexpr T likely_iteration_share = T(1) / 8, likely_defect_share = T(1) / 3;
  /// A node control's disagreement with the stages, over the Chebyshev term that it leaves; calibrated.
  static constexpr T kink_factor = 8;
  /// Halving reduces a smooth term by more than this, so one that keeps as much is a kink's.
  static constexpr T kink_fall = T(1) / 4;
  /// A junction's time keeps this share of its move from the coarser mesh as its error, as at second order.
  static constexpr T kept_move = T(1) / 4;
  /// A kink with no node is taken to leave this share of the control's change in its step, or that many times
  /// its last Chebyshev terms. For a kink alone the two are about equal.
  static constexpr T free_kink_share = T(1) / 4, free_kink_factor = 32;
  /// A polynomial may pass this share of its range beyond its values at the points.
  static constexpr T overshoot = T(1) / 4;
  /// A step with less than this share of the largest difference does not set the nodes' rate.
  static constexpr T minor_step = T(1) / 16;
  /// An error that is confined to this share of the horizon has a cause there; noise is everywhere.
  static constexpr T isolated = T(1) / 256;
  /// Of its natural size: what a control that is zero is held to.
  static constexpr T negligible = T(1) / 1024;
  /// A control is all error, so zero in truth, if the meshes differ by this many times its size.
  static constexpr T all_error = 4;
  /// The same for a state or costate, which then has no relative error.
  static constexpr T mostly_error = T(0.5);
  /// So are a state and its costate whose product is below this share of the largest.
  static constexpr T noise_product = epsilon_power<T, 4, 3>;
  /// The least error that is ever claimed: the rounding of an interpolated value.
  static constexpr T rounding = 8 * epsilon<T>;
  /// From one mesh alone: the error over the next Chebyshev term, and the ratio over the last; calibrated.
  static constexpr T forecast_margin = 3, forecast_ratio = 4;
};

template <std::floating_point T>
struct GainThresholds {
  /// Two meshes' value matrices must agree to this, or to the margin times the root of the tolerance, which
  /// is how far the coarser iterate may be from converged.
  static constexpr T agreement = T(0.01), agreement_margin = 10;
  /// A larger relative error shows a step that is far from resolved.
  static constexpr T unresolved = T(0.1);
  /// Such a step is taken to converge at first order.
  static constexpr T unresolved_ratio = T(0.5);
  /// A diagonal entry below this share of its largest hardly acts on the control.
  static constexpr T minor_entry = T(1) / 64;
  /// A step in which an entry changes by this factor holds a layer.
  static constexpr T layer = 4;
  /// The share of the root of the tolerance that the gain's estimated error may take there.
  static constexpr T gain_share = T(1) / 4;
};

template <std::floating_point T>
struct CaveatThresholds {
  /// A step's error below this share of a rough one's may be only that one's doing.
  static constexpr T pollution = T(0.1);
  /// On the state's error where the control chatters, since both meshes miss the same switches; calibrated.
  static constexpr T chatter_margin = 3;
  /// The share of the tolerance's root that each step's error is aimed at there. A switch's error is erratic.
  static constexpr T chatter_aim = T(0.02);
  /// An undetermined step with this share of the largest error among them still holds some of the touches
  /// that pile up.
  static constexpr T piling_share = T(0.005);
};

template <std::floating_point T>
struct ScanThresholds {
  /// A path that still slips through an obstacle on this many meshes is taken to have no way round.
  static constexpr int slips = 5;
};

template <std::floating_point T>
struct MeshThresholds {
  /// One batch of the widest lanes, which costs the same as one step.
  static constexpr int first_steps = 8;
  /// From this tolerance on, half as many usually do, and the finer mesh is then one batch too.
  static constexpr T loose_tolerance = T(1e-4);
  /// Those are too few for a hard problem, and with rows for a method of low order.
  static constexpr int moderate_steps = 16;
  /// No allowance for rows lowers an order below this, where it would multiply the steps.
  static constexpr int least_order = 4;
  /// With rows, another mesh costs far more than a few more steps, so the aim is lower by this.
  static constexpr T restricted_aim = T(0.3);
  /// Where the time scan asks for nothing, one sample in this many still marks the usual length.
  static constexpr Index quiet_samples = 64;
  /// A step is divided by at most this, and multiplied by at most that: estimates far from the target are
  /// poor.
  static constexpr T most_division = 6, most_growth = 8;
  /// The division where a layer has made every step look rough.
  static constexpr T layered_division = 2;
  /// The further division at a rough end or breakpoint: at first, and once a layer is suspected.
  static constexpr T end_division = 8, layer_division = 64;
  /// A node's length may exceed that of its shorter step by this, so that lengths change smoothly.
  static constexpr T grading = T(1.25);
  /// A step that is refined again shows more than the order seen so far; calibrated.
  static constexpr T order_gain = T(1.5);
  /// No mesh aims below the rounding of its values.
  static constexpr T least_aim = 16 * epsilon<T>;
};

template <std::floating_point T>
struct PlainThresholds {
  /// The share of the tolerance that a step's error is aimed at, and that an iteration may leave.
  static constexpr T aim = T(1) / 4, iteration_share = T(1) / 8;
  /// The barrier's gap, as a share of the iteration's tolerance. It leaves uneven slacks on a boundary arc,
  /// between which the path breaks its row however short the step.
  static constexpr T gap_share = T(1) / 2;
  /// On an estimate. A first-order error keeps half of itself on the bisected mesh, and a junction's is
  /// erratic.
  static constexpr T margin = 3;
  /// The same for the control, whose error at a kink may hardly fall at all.
  static constexpr T control_margin = 6;
  /// The next mesh is aimed at no less than this share of the present error, since junctions still move.
  static constexpr T foresight = T(1e-3);
  /// A step is divided into at most this many parts: estimates far from the target are poor.
  static constexpr T most_parts = 4;
  /// Beside a short step the next is at most this many times as long, unless it is over that share of what is
  /// left.
  static constexpr T grading = 4, graded_share = T(0.4);
  /// With a larger error an answer's polynomials are no guide between its stages.
  static constexpr T unresolved = T(0.05);
  /// On each mesh. The next goes on with what they leave.
  static constexpr int iterations = 30;
  /// This many meshes in a row that leave more than that share of the least error end it.
  /// Unresolved answers get fewer, since each mesh may then divide every step.
  static constexpr int patience = 12, patience_unresolved = 3;
  static constexpr T progress = T(0.5);
  /// A run of steps with no active row is only a smoothed jump if it is below this share of the time between
  /// breakpoints, or has fewer steps than that.
  static constexpr T least_arc = T(1) / 100;
  static constexpr Index least_arc_steps = 3;
};

/// A share is that of a table's piece which a corner's rounding takes.
template <std::floating_point T>
struct CornerThresholds {
  /// The roundings of neighbouring corners then just meet.
  static constexpr T first_share = T(0.5);
  /// The last mesh still has a few stages in the next rounding.
  static constexpr T shrinkage = T(1) / 8;
  /// Rounding changes the control by about its share, so each search's tolerance is this much of that,
  static constexpr T tolerance_share = T(0.1);
  /// and from this many times the control's tolerance on, the true corners are tried, that often.
  static constexpr T sharp_share = 4;
  static constexpr int tries = 3;
  /// Several times what each search needs where the path crosses the corners.
  static constexpr int iterations = 60;
};

template <std::floating_point T>
struct BudgetThresholds {
  /// Work has paid if it leaves less than this share of the least error so far.
  static constexpr T progress = T(0.5);
  /// The multiplications that may pass without that, counting this many for each step's bookkeeping.
  static constexpr double idle_operations = 6e9, overhead = 5e3;
  /// However large the problem, enough for a few moderate meshes; and however fine the mesh, for a few
  /// iterations.
  static constexpr double least_idle_steps = 3e4, least_sweeps = 60;
  /// The iterations that an attempt at the control leaves for plain refinement, if the limit is above that
  /// many.
  static constexpr int reserved_iterations = 120, unreserved_iterations = 380;
};

template <std::floating_point T>
struct SolveThresholds {
  /// Of the first answer's cost: near enough for Newton's method to go on from.
  static constexpr T first_tolerance = T(1e-4);
  /// The barrier's gap that it may have. The last steps aim well below that.
  static constexpr T first_gap = 8 * first_tolerance;
  /// How many first answers are sought, on ever finer meshes, while none can be refined.
  static constexpr int first_answers = 3;
  /// A cost that is lower by this share belongs to another minimum, and is no error of a first mesh.
  static constexpr T other_minimum = T(0.05);
  /// From this order of the stages on, a few more steps cost less than raising the order between the nodes.
  static constexpr int ample_order = 6;
  /// Below this order one solution's polynomials say too little to choose a mesh, and a path needs more
  /// steps.
  static constexpr int scouting_order = 4;
  /// The first mesh only has to show where steps are needed.
  static constexpr T scouting_tolerance = T(0.05);
  /// It is kept if the error forecast for its bisection is below this share of the tolerance.
  static constexpr T scouting_share = T(0.5);
  /// The coarser solution's own error is many times the tolerance, so its iteration may leave this many too,
  static constexpr T coarse_factor = 8;
  /// but no more than this, or it is no guess for Newton's method.
  static constexpr T loosest_coarse = T(0.01);
  /// With rows it is this share of the tolerance's root instead, since the last step leaves about its square.
  /// That factor still holds, for the barrier's blur is not squared.
  static constexpr T restricted_coarse = T(0.01);
  /// The share of the tolerance that the finer solution's iteration may take.
  static constexpr T iteration_share = T(1) / 8;
  /// No iteration is asked for steps below their own rounding.
  static constexpr T tightest = 64 * epsilon<T>;
  /// An arc on a bound that is shallower than this share of the tolerance needs no nodes.
  static constexpr T junction_share = T(1) / 4;

  /// The share of the tolerance that a mesh aims at, so that one more usually suffices.
  static constexpr T aim = T(0.3);
  /// Within this factor of the tolerance, each idle mesh lowers the aim by this many parts more.
  static constexpr T near_miss = 16, aim_per_idle = 3;
  /// A mesh is idle if it leaves more than this share of the least error so far.
  static constexpr T progress = T(0.5);
  /// After this many idle meshes, no step is lengthened.
  static constexpr int idle_before_freezing = 2;
  /// The idle meshes that end the solve: when rounding is near, when meshes are dear, and otherwise.
  static constexpr int patience_at_rounding = 2, patience_when_large = 5, patience = 10;
  static constexpr Index large_mesh = 2000;
  /// An error below this is what rounding gathers over a mesh,
  static constexpr T near_rounding = 65536 * epsilon<T>;
  /// and one below this is the estimate's own.
  static constexpr T at_rounding = 32 * epsilon<T>;
  /// The state and costate are refined to this many times the tolerance, or to their rounding,
  static constexpr T others_factor = 4, others_rounding = 1024 * epsilon<T>;
  /// until this many meshes have not helped them.
  static constexpr int patience_for_others = 3;

  /// A mesh that is too coarse is given up early: after this many iterations, plus `more_iterations` times
  /// the square of the failures before it. Six failures then just use the default limit.
  static constexpr int first_iterations = 30, more_iterations = 10;
  /// A cost without curvature takes damped steps for most of the way.
  static constexpr int flat_cost_iterations = 100;
  /// Failures in a row that end the solve. An explicit method may have to halve more often to be stable, and
  /// `not_convex` and `infeasible` are rarely the mesh's fault.
  static constexpr int failures = 6, explicit_failures = 8, verdict_failures = 2;
  /// With rows, a mesh of more steps than this, laid from a solution, does not fail for being too coarse.
  static constexpr Index ample_steps = 512;
  /// A solution on a poor mesh can mislead, so after this many failures the user's guess gets another turn,
  /// on a mesh that is halved twice.
  static constexpr int failures_before_restart = 2;
};

}  // namespace rklqr::detail
