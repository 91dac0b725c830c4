#pragma once

#include <cmath>
#include <numbers>
#include <rklqr/autodiff/active.hpp>

// The derivatives of the functions in <cmath>.
namespace rklqr::detail::rules {

template <std::floating_point T>
Partials<T> sqrt(T x, T /*none*/) {
  const T f = std::sqrt(x);
  return {f, 1 / (2 * f), -1 / (4 * f * x)};
}
template <std::floating_point T>
Partials<T> cbrt(T x, T /*none*/) {
  const T f = std::cbrt(x);
  const T df = 1 / (3 * f * f);
  return {f, df, -2 * df / (3 * x)};
}

template <std::floating_point T>
Partials<T> exp(T x, T /*none*/) {
  const T f = std::exp(x);
  return {f, f, f};
}
template <std::floating_point T>
Partials<T> exp2(T x, T /*none*/) {
  constexpr T ln2 = std::numbers::ln2_v<T>;
  const T f = std::exp2(x);
  return {f, ln2 * f, ln2 * ln2 * f};
}
template <std::floating_point T>
Partials<T> expm1(T x, T /*none*/) {
  const T df = std::exp(x);
  return {std::expm1(x), df, df};
}
template <std::floating_point T>
Partials<T> log(T x, T /*none*/) {
  const T df = 1 / x;
  return {std::log(x), df, -df * df};
}
template <std::floating_point T>
Partials<T> log2(T x, T /*none*/) {
  const T df = std::numbers::log2e_v<T> / x;
  return {std::log2(x), df, -df / x};
}
template <std::floating_point T>
Partials<T> log10(T x, T /*none*/) {
  const T df = std::numbers::log10e_v<T> / x;
  return {std::log10(x), df, -df / x};
}
template <std::floating_point T>
Partials<T> log1p(T x, T /*none*/) {
  const T df = 1 / (1 + x);
  return {std::log1p(x), df, -df * df};
}

template <std::floating_point T>
Partials<T> sin(T x, T /*none*/) {
  const T f = std::sin(x);
  return {f, std::cos(x), -f};
}
template <std::floating_point T>
Partials<T> cos(T x, T /*none*/) {
  const T f = std::cos(x);
  return {f, -std::sin(x), -f};
}
template <std::floating_point T>
Partials<T> tan(T x, T /*none*/) {
  const T f = std::tan(x);
  return {f, 1 + f * f, 2 * f * (1 + f * f)};
}
template <std::floating_point T>
Partials<T> asin(T x, T /*none*/) {
  const T df = 1 / std::sqrt((1 - x) * (1 + x));
  return {std::asin(x), df, x * df * df * df};
}
template <std::floating_point T>
Partials<T> acos(T x, T /*none*/) {
  const T df = -1 / std::sqrt((1 - x) * (1 + x));
  return {std::acos(x), df, x * df * df * df};
}
template <std::floating_point T>
Partials<T> atan(T x, T /*none*/) {
  const T df = 1 / (1 + x * x);
  return {std::atan(x), df, -2 * x * df * df};
}

template <std::floating_point T>
Partials<T> sinh(T x, T /*none*/) {
  const T f = std::sinh(x);
  return {f, std::cosh(x), f};
}
template <std::floating_point T>
Partials<T> cosh(T x, T /*none*/) {
  const T f = std::cosh(x);
  return {f, std::sinh(x), f};
}
template <std::floating_point T>
Partials<T> tanh(T x, T /*none*/) {
  const T f = std::tanh(x);
  return {f, 1 - f * f, -2 * f * (1 - f * f)};
}
template <std::floating_point T>
Partials<T> asinh(T x, T /*none*/) {
  const T df = 1 / std::sqrt(x * x + 1);
  return {std::asinh(x), df, -x * df * df * df};
}
template <std::floating_point T>
Partials<T> acosh(T x, T /*none*/) {
  const T df = 1 / std::sqrt((x - 1) * (x + 1));
  return {std::acosh(x), df, -x * df * df * df};
}
template <std::floating_point T>
Partials<T> atanh(T x, T /*none*/) {
  const T df = 1 / ((1 - x) * (1 + x));
  return {std::atanh(x), df, 2 * x * df * df};
}

template <std::floating_point T>
Partials<T> erf(T x, T /*none*/) {
  const T df = 2 * std::numbers::inv_sqrtpi_v<T> * std::exp(-x * x);
  return {std::erf(x), df, -2 * x * df};
}
template <std::floating_point T>
Partials<T> erfc(T x, T /*none*/) {
  const T df = -2 * std::numbers::inv_sqrtpi_v<T> * std::exp(-x * x);
  return {std::erfc(x), df, -2 * x * df};
}

template <std::floating_point T>
struct LogGammaSlopes {
  T digamma, trigamma;
};

/// Reflects a negative argument, raises it past 40 by recurrence, then sums Stirling's series.
template <std::floating_point T>
LogGammaSlopes<T> log_gamma_slopes(T argument) {
  constexpr long double pi = std::numbers::pi_v<long double>;
  long double x = argument < 0 ? 1.0L - argument : argument;
  long double first = 0;
  long double second = 0;
  while (x < 40) {
    first -= 1 / x;
    second += 1 / (x * x);
    x += 1;
  }
  const long double y = 1 / (x * x);
  first += std::log(x) - 0.5L / x - y * (1.0L / 12 - y * (1.0L / 120 - y * (1.0L / 252 - y / 240)));
  second += (1 + 0.5L / x + y * (1.0L / 6 - y * (1.0L / 30 - y * (1.0L / 42 - y / 30)))) / x;
  if (argument >= 0) return {T(first), T(second)};
  const long double sine = std::sin(pi * argument);
  return {T(first - pi * std::cos(pi * argument) / sine), T(pi * pi / (sine * sine) - second)};
}
template <std::floating_point T>
Partials<T> lgamma(T x, T /*none*/) {
  const auto [digamma, trigamma] = log_gamma_slopes(x);
  return {std::lgamma(x), digamma, trigamma};
}
template <std::floating_point T>
Partials<T> tgamma(T x, T /*none*/) {
  const auto [digamma, trigamma] = log_gamma_slopes(x);
  const T f = std::tgamma(x);
  return {f, f * digamma, f * (digamma * digamma + trigamma)};
}

template <std::floating_point T>
Partials<T> abs(T x, T /*none*/) {
  return {x < 0 ? -x : x, T(x < 0 ? -1 : 1), 0};
}

template <std::floating_point T>
Partials<T> quotient(T x, T y) {
  const T inverse = 1 / y;
  const T f = x / y;
  return {f, inverse, 0, -f * inverse, -inverse * inverse, 2 * f * inverse * inverse};
}

/// For a constant exponent.
template <std::floating_point T>
Partials<T> power(T x, T e) {
  // The low powers apart, since 0 * pow(0, -1) is NaN.
  if (e == 0) return {1, 0, 0};
  if (e == 1) return {x, 1, 0};
  if (e == 2) return {x * x, 2 * x, 2};
  const T f = std::pow(x, e);
  if (std::isnormal(f) && std::isnormal(x * x)) return {f, e * (f / x), e * (e - 1) * (f / (x * x))};
  return {f, e * std::pow(x, e - 1), e * (e - 1) * std::pow(x, e - 2)};
}
template <std::floating_point T>
Partials<T> pow(T x, T e) {
  const Partials<T> d = power(x, e);
  const T ln = x == 0 && e > 0 ? 0 : std::log(x);
  return {d.f, d.a, d.aa, d.f * ln, std::pow(x, e - 1) * (1 + e * ln), d.f * ln * ln};
}

template <std::floating_point T>
Partials<T> atan2(T y, T x) {
  const T square = x * x + y * y;
  const T fy = x / square;
  const T fx = -y / square;
  return {std::atan2(y, x), fy, 2 * fx * fy, fx, fx * fx - fy * fy, -2 * fx * fy};
}
template <std::floating_point T>
Partials<T> hypot(T x, T y) {
  const T f = std::hypot(x, y);
  const T fx = x / f;
  const T fy = y / f;
  return {f, fx, fy * fy / f, fy, -fx * fy / f, fx * fx / f};
}

}  // namespace rklqr::detail::rules
