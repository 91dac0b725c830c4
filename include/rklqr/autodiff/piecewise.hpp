#pragma once

#include <cmath>
#include <iosfwd>
#include <rklqr/autodiff/elementary.hpp>

// The rest of <cmath>: functions of several arguments, and those with kinks or jumps, whose slope is
// that of the piece the argument lies on.
namespace rklqr::detail::declare_it_auto_not_double {

/// Jets of one type and plain numbers, with at least one jet.
template <class... A>
concept Mixed = (AnyJet<A> || ...) && ((AnyJet<A> || Arithmetic<A>) && ...);

template <class A, class... Rest>
struct FirstJet : FirstJet<Rest...> {};
template <AnyJet A, class... Rest>
struct FirstJet<A, Rest...> {
  using type = A;
};
template <class... A>
using JetOf = typename FirstJet<A...>::type;

template <AnyJet J>
J abs(const J& a) {
  return a.value < 0 ? -a : a;
}
template <AnyJet J>
J fabs(const J& a) {
  return abs(a);
}
template <AnyJet J>
J floor(const J& a) {
  return std::floor(a.value);
}
template <AnyJet J>
J ceil(const J& a) {
  return std::ceil(a.value);
}
template <AnyJet J>
J trunc(const J& a) {
  return std::trunc(a.value);
}
template <AnyJet J>
J round(const J& a) {
  return std::round(a.value);
}
template <AnyJet J>
J rint(const J& a) {
  return std::rint(a.value);
}
template <AnyJet J>
J nearbyint(const J& a) {
  return std::nearbyint(a.value);
}
template <AnyJet J>
J ldexp(const J& a, int exponent) {
  return a * std::ldexp(typename J::Real(1), exponent);
}
template <AnyJet J>
J scalbn(const J& a, int exponent) {
  return ldexp(a, exponent);
}

bool isfinite(const AnyJet auto& a) { return std::isfinite(a.value); }
bool isinf(const AnyJet auto& a) { return std::isinf(a.value); }
bool isnan(const AnyJet auto& a) { return std::isnan(a.value); }
bool signbit(const AnyJet auto& a) { return std::signbit(a.value); }

template <AnyJet J>
J pow(const J& a, Arithmetic auto exponent) {
  using T = typename J::Real;
  const T e = T(exponent);
  // The low powers apart, since 0 * pow(0, -1) is NaN.
  if (e == 0) return 1;
  if (e == 1) return a;
  if (e == 2) return a.chain(a.value * a.value, 2 * a.value, 2);
  return a.chain(std::pow(a.value, e), e * std::pow(a.value, e - 1), e * (e - 1) * std::pow(a.value, e - 2));
}
template <AnyJet J>
J pow(const J& a, const J& b) {
  if (b.depends == 0) return pow(a, b.value);
  const auto f = std::pow(a.value, b.value);
  const auto lower = std::pow(a.value, b.value - 1);
  const auto ln = a.value == 0 && b.value > 0 ? 0 : std::log(a.value);
  return J::chain(a, b, f, b.value * lower, f * ln, b.value * (b.value - 1) * std::pow(a.value, b.value - 2),
                  lower * (1 + b.value * ln), f * ln * ln);
}
template <AnyJet J>
J pow(Arithmetic auto a, const J& b) {
  return pow(J(a), b);
}

template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> atan2(const A& a, const B& b) {
  const JetOf<A, B>& y = a;
  const JetOf<A, B>& x = b;
  const auto square = x.value * x.value + y.value * y.value;
  const auto fy = x.value / square;
  const auto fx = -y.value / square;
  return JetOf<A, B>::chain(y, x, std::atan2(y.value, x.value), fy, fx, 2 * fx * fy, fx * fx - fy * fy,
                            -2 * fx * fy);
}
template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> hypot(const A& a, const B& b) {
  const JetOf<A, B>& x = a;
  const JetOf<A, B>& y = b;
  const auto f = std::hypot(x.value, y.value);
  const auto fx = x.value / f;
  const auto fy = y.value / f;
  return JetOf<A, B>::chain(x, y, f, fx, fy, fy * fy / f, -fx * fy / f, fx * fx / f);
}
template <class A, class B, class C>
  requires Mixed<A, B, C>
JetOf<A, B, C> hypot(const A& a, const B& b, const C& c) {
  return sqrt(a * a + b * b + c * c);
}
template <class A, class B, class C>
  requires Mixed<A, B, C>
JetOf<A, B, C> fma(const A& a, const B& b, const C& c) {
  return a * b + c;
}
template <class A, class B, class C>
  requires Mixed<A, B, C>
JetOf<A, B, C> lerp(const A& a, const B& b, const C& weight) {
  return a + weight * (b - a);
}

template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> fmin(const A& a, const B& b) {
  return b < a || a != a ? JetOf<A, B>(b) : JetOf<A, B>(a);
}
template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> fmax(const A& a, const B& b) {
  return a < b || a != a ? JetOf<A, B>(b) : JetOf<A, B>(a);
}
// std::min, std::max and std::clamp serve arguments of one type; these serve a jet with plain numbers.
template <class A, class B>
  requires(Mixed<A, B> && !std::same_as<A, B>)
JetOf<A, B> min(const A& a, const B& b) {
  return b < a ? JetOf<A, B>(b) : JetOf<A, B>(a);
}
template <class A, class B>
  requires(Mixed<A, B> && !std::same_as<A, B>)
JetOf<A, B> max(const A& a, const B& b) {
  return a < b ? JetOf<A, B>(b) : JetOf<A, B>(a);
}
template <AnyJet J>
J clamp(const J& a, Arithmetic auto low, Arithmetic auto high) {
  return min(max(a, low), high);
}
template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> fdim(const A& a, const B& b) {
  return max(a - b, 0);
}
template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> copysign(const A& a, const B& b) {
  const JetOf<A, B>& size = a;
  return signbit(size) == signbit(JetOf<A, B>(b)) ? size : -size;
}
template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> fmod(const A& a, const B& b) {
  const JetOf<A, B>& x = a;
  const JetOf<A, B>& y = b;
  return x - y * std::round((x.value - std::fmod(x.value, y.value)) / y.value);
}
template <class A, class B>
  requires Mixed<A, B>
JetOf<A, B> remainder(const A& a, const B& b) {
  const JetOf<A, B>& x = a;
  const JetOf<A, B>& y = b;
  return x - y * std::round((x.value - std::remainder(x.value, y.value)) / y.value);
}

/// So that a model can print its arguments while it is being debugged.
template <class Char, class Traits>
std::basic_ostream<Char, Traits>& operator<<(std::basic_ostream<Char, Traits>& out, const AnyJet auto& a) {
  return out << a.value;
}

}  // namespace rklqr::detail::declare_it_auto_not_double
