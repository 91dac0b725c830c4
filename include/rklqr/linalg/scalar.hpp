#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "rklqr must see NaN and infinity, which -ffast-math hides: add -fno-fast-math for this file"
#endif

namespace rklqr::detail {

#if defined(__SANITIZE_ADDRESS__)
inline constexpr bool sanitizing_addresses = true;
#elif defined(__has_feature)
inline constexpr bool sanitizing_addresses = __has_feature(address_sanitizer);
#else
inline constexpr bool sanitizing_addresses = false;
#endif

using Index = std::ptrdiff_t;

/// A size known only at run time; the same value as Eigen::Dynamic.
inline constexpr int dynamic = -1;

template <std::floating_point T>
inline constexpr T epsilon = std::numeric_limits<T>::epsilon();
template <std::floating_point T>
inline constexpr T infinity = std::numeric_limits<T>::infinity();
template <std::floating_point T>
inline constexpr T not_a_number = std::numeric_limits<T>::quiet_NaN();

/// Epsilon to the power Numerator / Denominator, within a factor of 2: a share of T's digits.
template <std::floating_point T, int Numerator, int Denominator>
inline constexpr T epsilon_power = [] {
  T power = 1;
  for (int bit = 0; bit < (std::numeric_limits<T>::digits - 1) * Numerator / Denominator; ++bit) power /= 2;
  return power;
}();
template <std::floating_point T>
inline constexpr T root_epsilon = epsilon_power<T, 1, 2>;

/// Below this, squares underflow, so a magnitude counts as zero.
template <std::floating_point T>
T smallest_size() {
  return std::sqrt(std::numeric_limits<T>::min() / epsilon<T>);
}

template <class...>
inline constexpr bool never = false;

constexpr Index round_up(Index value, Index multiple) { return (value + multiple - 1) / multiple * multiple; }

/// Entries in the lower triangle of a symmetric matrix.
constexpr Index triangle(Index size) { return size * (size + 1) / 2; }

/// Where entry (i, j) of a symmetric matrix lies in its lower triangle, stored row by row.
constexpr Index packed(Index i, Index j) { return i >= j ? triangle(i) + j : triangle(j) + i; }

/// error / scale, where no error on no scale counts as none.
template <std::floating_point T>
T relative(T error, T scale) {
  return error == 0 ? T(0) : error / scale;
}

/// Between 1/2 and 1, and in no simple ratio to one another: the entries of a direction that is not special.
template <std::floating_point T>
T irregular(Index i) {
  constexpr Index period = 61;
  return 1 - T((i * i * 17 + i * 23) % period) / (2 * period);
}

/// The larger of two values; unlike std::max, it keeps a NaN from either side.
template <std::floating_point T>
T worse(T a, T b) {
  return a > b || std::isnan(a) ? a : b;
}

}  // namespace rklqr::detail
