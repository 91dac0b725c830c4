#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

inline constexpr Index max_points = 32;

/// Polynomial interpolation through increasing points that begin at 0 and end at 1.
template <std::floating_point T>
struct Lagrange {
  /// For `weights` alone, the points may be any that differ.
  [[gnu::cold]] void set_leading() {
    for (Index j = 0; j < count; ++j) {
      long double product = 1;
      for (Index i = 0; i < count; ++i)
        product *= i == j ? 1 : static_cast<long double>(points[j]) - points[i];
      leading[j] = T(1 / product);
    }
  }

  /// Call once the points are set.
  [[gnu::cold]] void close() {
    set_leading();
    const T chebyshev = std::pow(T(2), T(3 - 2 * count));  // 1 over the leading coefficient of T_d(2t - 1)
    for (Index j = 0; j < count; ++j) {
      // In s = 2t - 1 the other points are the roots; T_d = 2^(d-1) (s^d - d s^(d-2) / 4 + ...).
      T sum = 0;
      T squares = 0;
      for (Index i = 0; i < count; ++i) {
        sum += i == j ? 0 : 2 * points[i] - 1;
        squares += i == j ? 0 : (2 * points[i] - 1) * (2 * points[i] - 1);
      }
      tail[0][j] = chebyshev * leading[j];
      tail[1][j] = count < 3 ? 0 : -2 * sum * tail[0][j];
      tail[2][j] = count < 4 ? 0 : (2 * (sum * sum - squares) + T(count - 1)) * tail[0][j];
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
  // The weights that give: the leading coefficient; the last three Chebyshev coefficients, which measure what
  // the polynomial fails to resolve; and the derivative at each end.
  T leading[max_points] = {};
  T tail[3][max_points] = {};
  T start_slope[max_points] = {};
  T end_slope[max_points] = {};
};

}  // namespace rklqr::detail
