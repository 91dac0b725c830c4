#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

/// Whether T has a fused multiply-add in hardware. A compiler may then fuse unasked, which spoils splitting.
template <std::floating_point T>
inline constexpr bool has_fused_multiply =
#if defined(__FP_FAST_FMA) || defined(__FMA__) || defined(__ARM_FEATURE_FMA)
    std::numeric_limits<T>::digits <= std::numeric_limits<double>::digits;
#else
    false;
#endif

/// The unevaluated sum high + low, which has twice the digits of T. A sum's error is relative to its terms.
template <std::floating_point T>
struct DoubleWord {
  T high = 0, low = 0;

  DoubleWord() = default;
  [[gnu::always_inline]] DoubleWord(T value, T rest = 0) : high(value), low(rest) {}
  explicit operator T() const { return high; }

  [[gnu::always_inline]] friend DoubleWord operator-(DoubleWord a) { return {-a.high, -a.low}; }
  [[gnu::always_inline]] friend DoubleWord operator-(DoubleWord a, DoubleWord b) { return a + -b; }
  [[gnu::always_inline]] friend DoubleWord operator+(DoubleWord a, DoubleWord b) {
    const T sum = a.high + b.high;
    const T from_b = sum - a.high;
    return normalized(sum, ((a.high - (sum - from_b)) + (b.high - from_b)) + (a.low + b.low));
  }
  [[gnu::always_inline]] friend DoubleWord operator*(DoubleWord a, DoubleWord b) {
    const T product = a.high * b.high;
    return normalized(product, product_error(a.high, b.high, product) + (a.high * b.low + a.low * b.high));
  }
  friend DoubleWord operator/(DoubleWord a, DoubleWord b) {
    const DoubleWord first = a.high / b.high;
    return first + (a - first * b).high / b.high;
  }

 private:
  [[gnu::always_inline]] static DoubleWord normalized(T larger, T smaller) {
    const T sum = larger + smaller;
    return {sum, smaller - (sum - larger)};
  }

  /// The leading half of the digits, so that products of halves are exact.
  [[gnu::always_inline]] static T upper_half(T value) {
    constexpr T splitter = T(1ULL << ((std::numeric_limits<T>::digits + 1) / 2)) + 1;
    const T spread = splitter * value;
    return spread - (spread - value);
  }

  /// a b - product, exactly.
  [[gnu::always_inline]] static T product_error(T a, T b, T product) {
    if constexpr (has_fused_multiply<T>) {
      return std::fma(a, b, -product);
    } else {
      const T a1 = upper_half(a);
      const T b1 = upper_half(b);
      return (((a1 * b1 - product) + a1 * (b - b1)) + (a - a1) * b1) + (a - a1) * (b - b1);
    }
  }
};

/// The built-in type under a number, and the number's precision.
template <class S>
struct Precision {};
template <std::floating_point T>
struct Precision<T> {
  using Word = T;
  static constexpr int bits = std::numeric_limits<T>::digits;
  static constexpr T rounding = epsilon<T>;
};
template <std::floating_point T>
struct Precision<DoubleWord<T>> {
  using Word = T;
  static constexpr int bits = 2 * std::numeric_limits<T>::digits;
  static constexpr T rounding = epsilon<T> * epsilon<T>;
};

/// A floating-point type, or a DoubleWord of one.
template <class S>
concept WordOrDoubleWord = requires { typename Precision<S>::Word; };

}  // namespace rklqr::detail
