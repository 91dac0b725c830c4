#pragma once

#include <rklqr/linalg/scalar.hpp>

// The thresholds of the line search. None has a unit. "WB" marks those of Waechter and Biegler's filter
// method.
namespace rklqr::detail {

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
  /// From a solution on another mesh, no step needs to raise it above this share.
  static constexpr T near_violation = T(0.005);
  /// With a residual of this share of its state's size, a point is nowhere near a trajectory.
  static constexpr T wild_defect = T(0.5);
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
  /// The rounding of a sum, relative to its terms.
  static constexpr T rounding = 8 * epsilon<T>;
  /// That of a user's function, which may have cancelled a few digits.
  static constexpr T function_rounding = 1024 * epsilon<T>;
  /// The last step may leave this share of the tolerance to the change of the cost's curvature along it,
  static constexpr T curvature_share = T(1) / 4;
  /// and that curvature may fall to this share. Beside a logarithm's pole each step quarters it.
  static constexpr T least_curvature_kept = T(1) / 3;
};

}  // namespace rklqr::detail
