#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

inline constexpr Index max_points = 32;

/// Polynomial interpolation through increasing points that begin at 0 and end at 1.
template <std::floating_point T>
struct Lagrange {
  /// Call once the points are set.
  [[gnu::cold]] void close() {
    T total = 0;
    for (Index j = 0; j < count; ++j) total += points[j];
    const T chebyshev = std::pow(T(2), T(3 - 2 * count));  // 1 over the leading coefficient of T_d(2t - 1)
    for (Index j = 0; j < count; ++j) {
      long double product = 1;
      for (Index i = 0; i < count; ++i) product *= i == j ? 1 : static_cast<long double>(points[j]) - points[i];
      leading[j] = T(1 / product);
      last[j] = chebyshev * leading[j];
      second_last[j] = count < 3 ? 0 : 4 * last[j] * (T(count - 1) / 2 - (total - points[j]));
      start_slope[j] = j == 0 ? 0 : leading[j] / -points[j];
      end_slope[j] = j == count - 1 ? 0 : leading[j] / (1 - points[j]);
    }
    for (Index j = 1; j < count; ++j) start_slope[0] -= start_slope[j] /= leading[0];
    for (Index j = 0; j < count - 1; ++j) end_slope[count - 1] -= end_slope[j] /= leading[count - 1];
  }

  /// The weight of each point's value at t, which may be a pack.
  template <class V>
  void weights(V t, V* out) const {
    V below = V{} + 1;
    for (Index j = 0; j < count; ++j) {
      out[j] = below * leading[j];
      below *= t - points[j];
    }
    V above = V{} + 1;
    for (Index j = count - 1; j >= 0; --j) {
      out[j] = t == points[j] ? V{} + 1 : out[j] * above;
      above *= t - points[j];
    }
  }

  Index count = 0;
  T points[max_points] = {};
  // The weights that give: the leading coefficient; the last two Chebyshev coefficients, which measure what
  // the polynomial fails to resolve; and the derivative at each end.
  T leading[max_points] = {};
  T last[max_points] = {};
  T second_last[max_points] = {};
  T start_slope[max_points] = {};
  T end_slope[max_points] = {};
};

}  // namespace rklqr::detail
