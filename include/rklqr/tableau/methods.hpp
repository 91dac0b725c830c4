#pragma once

#include <ratio>
#include <rklqr/tableau/collocation.hpp>

namespace rklqr {

struct Euler {
  static constexpr long double a[1][1] = {{0}};
  static constexpr long double b[1] = {1};
};

/// The paper's method A.
struct Heun {
  static constexpr long double a[2][2] = {{0, 0}, {1, 0}};
  static constexpr long double b[2] = {0.5L, 0.5L};
};

/// The paper's method B.
struct Kutta3 {
  static constexpr long double a[3][3] = {{0, 0, 0}, {0.5L, 0, 0}, {-1, 2, 0}};
  static constexpr long double b[3] = {1.L / 6, 2.L / 3, 1.L / 6};
};

/// The paper's method C.
struct Rk4 {
  static constexpr long double a[4][4] = {{0, 0, 0, 0}, {0.5L, 0, 0, 0}, {0, 0.5L, 0, 0}, {0, 0, 1, 0}};
  static constexpr long double b[4] = {1.L / 6, 1.L / 3, 1.L / 3, 1.L / 6};
};

struct ThreeEighths {
  static constexpr long double a[4][4] = {
      {0, 0, 0, 0}, {1.L / 3, 0, 0, 0}, {-1.L / 3, 1, 0, 0}, {1, -1, 1, 0}};
  static constexpr long double b[4] = {0.125L, 0.375L, 0.375L, 0.125L};
};

struct Trapezoid {
  static constexpr long double a[2][2] = {{0, 0}, {0.5L, 0.5L}};
  static constexpr long double b[2] = {0.5L, 0.5L};
};

/// The explicit three-stage methods of order 3 in optimal control; `C2` is a std::ratio.
template <class C2>
struct Hager3 {
  static_assert(3 * C2::num > C2::den && 3 * C2::num < 2 * C2::den,
                "rklqr: every weight b[i] must be positive, so Hager3 needs 1/3 < c2 < 2/3");

 private:
  static constexpr long double c2 = static_cast<long double>(C2::num) / C2::den;
  static constexpr long double d = c2 * (2 - 3 * c2);

 public:
  static constexpr long double a[3][3] = {
      {0, 0, 0}, {c2, 0, 0}, {(3 * c2 - 1 - 3 * c2 * c2) / d, (1 - c2) / d, 0}};
  static constexpr long double b[3] = {(c2 - 1.L / 3) / (2 * c2), 1 / (6 * c2 * (1 - c2)),
                                       (2 - 3 * c2) / (6 * (1 - c2))};
};

/// Order 2 S; A-stable and its own adjoint.
template <int S>
  requires(S >= 1 && S <= 8)
struct Gauss : detail::Collocation<S, 0> {};

/// Order 2 S - 1; L-stable.
template <int S>
  requires(S >= 1 && S <= 3)
struct RadauIIA : detail::Collocation<S, 1> {};

/// Order 2 S - 2; A-stable, with stages on both nodes.
template <int S>
  requires(S >= 2 && S <= 4)
struct LobattoIIIA : detail::Collocation<S, 2> {};

}  // namespace rklqr
