#pragma once

#include <rklqr/linalg/scalar.hpp>

// The thresholds for finding the cause of a failure. None has a unit.
namespace rklqr::detail {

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

template <std::floating_point T>
struct NoiseThresholds {
  /// Noise below this is what rounding makes of an ill-conditioned problem; more comes from the model.
  static constexpr T most_rounding_noise = epsilon_power<T, 1, 2> * (sizeof(T) == sizeof(float) ? 16 : 1);
};

}  // namespace rklqr::detail
