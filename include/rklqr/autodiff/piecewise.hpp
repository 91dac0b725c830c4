#pragma once

#include <cmath>
#include <iosfwd>
#include <rklqr/autodiff/elementary.hpp>

// The rest of <cmath>: functions of several arguments, and those with kinks or jumps, whose slope is
// that of the piece the argument lies on.
namespace rklqr::detail::declare_it_auto_not_double {

/// Active scalars of one type and plain numbers, with at least one of the first.
template <class... A>
concept Mixed = (Active<A> || ...) && ((Active<A> || Arithmetic<A>) && ...);

template <class A, class... Rest>
struct FirstActive : FirstActive<Rest...> {};
template <Active A, class... Rest>
struct FirstActive<A, Rest...> {
  using type = A;
};
template <class... A>
using ActiveOf = typename FirstActive<A...>::type;

template <Active S>
S fabs(const S& a) {
  return abs(a);
}
template <Active S>
S floor(const S& a) {
  return std::floor(a.value);
}
template <Active S>
S ceil(const S& a) {
  return std::ceil(a.value);
}
template <Active S>
S trunc(const S& a) {
  return std::trunc(a.value);
}
template <Active S>
S round(const S& a) {
  return std::round(a.value);
}
template <Active S>
S rint(const S& a) {
  return std::rint(a.value);
}
template <Active S>
S nearbyint(const S& a) {
  return std::nearbyint(a.value);
}
template <Active S>
S ldexp(const S& a, int exponent) {
  return a * std::ldexp(typename S::Real(1), exponent);
}
template <Active S>
S scalbn(const S& a, int exponent) {
  return ldexp(a, exponent);
}

bool isfinite(const Active auto& a) { return std::isfinite(a.value); }
bool isinf(const Active auto& a) { return std::isinf(a.value); }
bool isnan(const Active auto& a) { return std::isnan(a.value); }
bool signbit(const Active auto& a) { return std::signbit(a.value); }

template <Active S>
S pow(const S& a, Arithmetic auto exponent) {
  using T = typename S::Real;
  return S::template apply<rules::power<T>>(a, T(exponent));
}
template <Active S>
S pow(const S& a, const S& b) {
  return S::template apply<rules::pow<typename S::Real>>(a, b);
}
template <Active S>
S pow(Arithmetic auto a, const S& b) {
  return pow(S(a), b);
}

template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> atan2(const A& a, const B& b) {
  using S = ActiveOf<A, B>;
  return S::template apply<rules::atan2<typename S::Real>>(S(a), S(b));
}
template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> hypot(const A& a, const B& b) {
  using S = ActiveOf<A, B>;
  return S::template apply<rules::hypot<typename S::Real>>(S(a), S(b));
}
template <class A, class B, class C>
  requires Mixed<A, B, C>
ActiveOf<A, B, C> hypot(const A& a, const B& b, const C& c) {
  return sqrt(a * a + b * b + c * c);
}
template <class A, class B, class C>
  requires Mixed<A, B, C>
ActiveOf<A, B, C> fma(const A& a, const B& b, const C& c) {
  return a * b + c;
}
template <class A, class B, class C>
  requires Mixed<A, B, C>
ActiveOf<A, B, C> lerp(const A& a, const B& b, const C& weight) {
  return a + weight * (b - a);
}

template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> fmin(const A& a, const B& b) {
  return b < a || a != a ? ActiveOf<A, B>(b) : ActiveOf<A, B>(a);
}
template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> fmax(const A& a, const B& b) {
  return a < b || a != a ? ActiveOf<A, B>(b) : ActiveOf<A, B>(a);
}
// std::min, std::max and std::clamp serve arguments of one type; these serve an active scalar with plain
// numbers.
template <class A, class B>
  requires(Mixed<A, B> && !std::same_as<A, B>)
ActiveOf<A, B> min(const A& a, const B& b) {
  return b < a ? ActiveOf<A, B>(b) : ActiveOf<A, B>(a);
}
template <class A, class B>
  requires(Mixed<A, B> && !std::same_as<A, B>)
ActiveOf<A, B> max(const A& a, const B& b) {
  return a < b ? ActiveOf<A, B>(b) : ActiveOf<A, B>(a);
}
template <Active S>
S clamp(const S& a, Arithmetic auto low, Arithmetic auto high) {
  return min(max(a, low), high);
}
template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> fdim(const A& a, const B& b) {
  return max(a - b, 0);
}
template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> copysign(const A& a, const B& b) {
  const ActiveOf<A, B>& size = a;
  return signbit(size) == signbit(ActiveOf<A, B>(b)) ? size : -size;
}
template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> fmod(const A& a, const B& b) {
  const ActiveOf<A, B>& x = a;
  const ActiveOf<A, B>& y = b;
  return x - y * std::round((x.value - std::fmod(x.value, y.value)) / y.value);
}
template <class A, class B>
  requires Mixed<A, B>
ActiveOf<A, B> remainder(const A& a, const B& b) {
  const ActiveOf<A, B>& x = a;
  const ActiveOf<A, B>& y = b;
  return x - y * std::round((x.value - std::remainder(x.value, y.value)) / y.value);
}

/// So that a model can print its arguments while it is being debugged.
template <class Char, class Traits>
std::basic_ostream<Char, Traits>& operator<<(std::basic_ostream<Char, Traits>& out, const Active auto& a) {
  return out << a.value;
}

}  // namespace rklqr::detail::declare_it_auto_not_double
