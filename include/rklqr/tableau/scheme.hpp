#pragma once

#include <rklqr/linalg/scalar.hpp>
#include <rklqr/tableau/order.hpp>

namespace rklqr::detail {

/// A method as plain data in the working precision, so that the solvers are compiled once for all methods.
template <std::floating_point T>
struct Scheme {
  Index stages;
  const T* a;  // row by row
  const T* b;
  const T* c;
  const int* stage_order;
  int order;
  bool is_explicit;
};

template <std::floating_point T, class Method>
struct SchemeData {
  static constexpr auto method = control_coefficients<Method>();
  static constexpr std::size_t s = method.b.size();

  struct Rounded {
    T a[s * s], b[s], c[s];
    bool is_explicit;
  };
  static constexpr Rounded rounded = [] {
    Rounded r{};
    r.is_explicit = true;
    for (std::size_t i = 0; i < s; ++i) {
      const long double c = method.c()[i];
      r.b[i] = T(method.b[i]);
      r.c[i] = method.equal(c, 0) ? 0 : method.equal(c, 1) ? 1 : T(c);  // so that a node is recognised
      for (std::size_t j = 0; j < s; ++j) {
        r.a[i * s + j] = T(method.a[i][j]);
        if (j >= i && method.a[i][j] != 0) r.is_explicit = false;
      }
    }
    return r;
  }();
  static constexpr Scheme<T> scheme{
      Index{s},          rounded.a,          rounded.b, rounded.c, stage_control_order<Method>.data(),
      ocp_order<Method>, rounded.is_explicit};
};

template <std::floating_point T, class Method>
inline constexpr const Scheme<T>& scheme_of = SchemeData<T, Method>::scheme;

}  // namespace rklqr::detail
