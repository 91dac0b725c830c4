#pragma once

#include <cmath>
#include <numbers>
#include <rklqr/autodiff/jet.hpp>

// The smooth functions of one argument in <cmath>, found by argument-dependent lookup.
namespace rklqr::detail::declare_it_auto_not_double {

template <AnyJet J>
J sqrt(const J& a) {
  const auto f = std::sqrt(a.value);
  return a.chain(f, 1 / (2 * f), -1 / (4 * f * a.value));
}
template <AnyJet J>
J cbrt(const J& a) {
  const auto f = std::cbrt(a.value);
  const auto df = 1 / (3 * f * f);
  return a.chain(f, df, -2 * df / (3 * a.value));
}

template <AnyJet J>
J exp(const J& a) {
  const auto f = std::exp(a.value);
  return a.chain(f, f, f);
}
template <AnyJet J>
J exp2(const J& a) {
  constexpr auto ln2 = std::numbers::ln2_v<typename J::Real>;
  const auto f = std::exp2(a.value);
  return a.chain(f, ln2 * f, ln2 * ln2 * f);
}
template <AnyJet J>
J expm1(const J& a) {
  const auto df = std::exp(a.value);
  return a.chain(std::expm1(a.value), df, df);
}
template <AnyJet J>
J log(const J& a) {
  const auto df = 1 / a.value;
  return a.chain(std::log(a.value), df, -df * df);
}
template <AnyJet J>
J log2(const J& a) {
  const auto df = std::numbers::log2e_v<typename J::Real> / a.value;
  return a.chain(std::log2(a.value), df, -df / a.value);
}
template <AnyJet J>
J log10(const J& a) {
  const auto df = std::numbers::log10e_v<typename J::Real> / a.value;
  return a.chain(std::log10(a.value), df, -df / a.value);
}
template <AnyJet J>
J log1p(const J& a) {
  const auto df = 1 / (1 + a.value);
  return a.chain(std::log1p(a.value), df, -df * df);
}

template <AnyJet J>
J sin(const J& a) {
  const auto x = a.value;
  const auto f = std::sin(x);
  return a.chain(f, std::cos(x), -f);
}
template <AnyJet J>
J cos(const J& a) {
  const auto x = a.value;
  const auto f = std::cos(x);
  return a.chain(f, -std::sin(x), -f);
}
template <AnyJet J>
J tan(const J& a) {
  const auto f = std::tan(a.value);
  return a.chain(f, 1 + f * f, 2 * f * (1 + f * f));
}
template <AnyJet J>
J asin(const J& a) {
  const auto df = 1 / std::sqrt((1 - a.value) * (1 + a.value));
  return a.chain(std::asin(a.value), df, a.value * df * df * df);
}
template <AnyJet J>
J acos(const J& a) {
  const auto df = -1 / std::sqrt((1 - a.value) * (1 + a.value));
  return a.chain(std::acos(a.value), df, a.value * df * df * df);
}
template <AnyJet J>
J atan(const J& a) {
  const auto df = 1 / (1 + a.value * a.value);
  return a.chain(std::atan(a.value), df, -2 * a.value * df * df);
}

template <AnyJet J>
J sinh(const J& a) {
  const auto f = std::sinh(a.value);
  return a.chain(f, std::cosh(a.value), f);
}
template <AnyJet J>
J cosh(const J& a) {
  const auto f = std::cosh(a.value);
  return a.chain(f, std::sinh(a.value), f);
}
template <AnyJet J>
J tanh(const J& a) {
  const auto f = std::tanh(a.value);
  return a.chain(f, 1 - f * f, -2 * f * (1 - f * f));
}
template <AnyJet J>
J asinh(const J& a) {
  const auto df = 1 / std::sqrt(a.value * a.value + 1);
  return a.chain(std::asinh(a.value), df, -a.value * df * df * df);
}
template <AnyJet J>
J acosh(const J& a) {
  const auto df = 1 / std::sqrt((a.value - 1) * (a.value + 1));
  return a.chain(std::acosh(a.value), df, -a.value * df * df * df);
}
template <AnyJet J>
J atanh(const J& a) {
  const auto df = 1 / ((1 - a.value) * (1 + a.value));
  return a.chain(std::atanh(a.value), df, 2 * a.value * df * df);
}

template <AnyJet J>
J erf(const J& a) {
  const auto df = 2 * std::numbers::inv_sqrtpi_v<typename J::Real> * std::exp(-a.value * a.value);
  return a.chain(std::erf(a.value), df, -2 * a.value * df);
}
template <AnyJet J>
J erfc(const J& a) {
  const auto df = -2 * std::numbers::inv_sqrtpi_v<typename J::Real> * std::exp(-a.value * a.value);
  return a.chain(std::erfc(a.value), df, -2 * a.value * df);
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
template <AnyJet J>
J lgamma(const J& a) {
  const auto [digamma, trigamma] = log_gamma_slopes(a.value);
  return a.chain(std::lgamma(a.value), digamma, trigamma);
}
template <AnyJet J>
J tgamma(const J& a) {
  const auto [digamma, trigamma] = log_gamma_slopes(a.value);
  const auto f = std::tgamma(a.value);
  return a.chain(f, f * digamma, f * (digamma * digamma + trigamma));
}

}  // namespace rklqr::detail::declare_it_auto_not_double
