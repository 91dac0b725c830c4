#pragma once

#include <rklqr/autodiff/rules.hpp>

// The functions of one argument in <cmath> that have a rule, found by argument-dependent lookup.
namespace rklqr::detail::declare_it_auto_not_double {

template <Active S>
S sqrt(const S& a) {
  return S::template apply<rules::sqrt<typename S::Real>>(a);
}
template <Active S>
S cbrt(const S& a) {
  return S::template apply<rules::cbrt<typename S::Real>>(a);
}
template <Active S>
S exp(const S& a) {
  return S::template apply<rules::exp<typename S::Real>>(a);
}
template <Active S>
S exp2(const S& a) {
  return S::template apply<rules::exp2<typename S::Real>>(a);
}
template <Active S>
S expm1(const S& a) {
  return S::template apply<rules::expm1<typename S::Real>>(a);
}
template <Active S>
S log(const S& a) {
  return S::template apply<rules::log<typename S::Real>>(a);
}
template <Active S>
S log2(const S& a) {
  return S::template apply<rules::log2<typename S::Real>>(a);
}
template <Active S>
S log10(const S& a) {
  return S::template apply<rules::log10<typename S::Real>>(a);
}
template <Active S>
S log1p(const S& a) {
  return S::template apply<rules::log1p<typename S::Real>>(a);
}
template <Active S>
S sin(const S& a) {
  return S::template apply<rules::sin<typename S::Real>>(a);
}
template <Active S>
S cos(const S& a) {
  return S::template apply<rules::cos<typename S::Real>>(a);
}
template <Active S>
S tan(const S& a) {
  return S::template apply<rules::tan<typename S::Real>>(a);
}
template <Active S>
S asin(const S& a) {
  return S::template apply<rules::asin<typename S::Real>>(a);
}
template <Active S>
S acos(const S& a) {
  return S::template apply<rules::acos<typename S::Real>>(a);
}
template <Active S>
S atan(const S& a) {
  return S::template apply<rules::atan<typename S::Real>>(a);
}
template <Active S>
S sinh(const S& a) {
  return S::template apply<rules::sinh<typename S::Real>>(a);
}
template <Active S>
S cosh(const S& a) {
  return S::template apply<rules::cosh<typename S::Real>>(a);
}
template <Active S>
S tanh(const S& a) {
  return S::template apply<rules::tanh<typename S::Real>>(a);
}
template <Active S>
S asinh(const S& a) {
  return S::template apply<rules::asinh<typename S::Real>>(a);
}
template <Active S>
S acosh(const S& a) {
  return S::template apply<rules::acosh<typename S::Real>>(a);
}
template <Active S>
S atanh(const S& a) {
  return S::template apply<rules::atanh<typename S::Real>>(a);
}
template <Active S>
S erf(const S& a) {
  return S::template apply<rules::erf<typename S::Real>>(a);
}
template <Active S>
S erfc(const S& a) {
  return S::template apply<rules::erfc<typename S::Real>>(a);
}
template <Active S>
S lgamma(const S& a) {
  return S::template apply<rules::lgamma<typename S::Real>>(a);
}
template <Active S>
S tgamma(const S& a) {
  return S::template apply<rules::tgamma<typename S::Real>>(a);
}
template <Active S>
S abs(const S& a) {
  return S::template apply<rules::abs<typename S::Real>>(a);
}

}  // namespace rklqr::detail::declare_it_auto_not_double
