#pragma once

#include <rklqr/tableau/tableau.hpp>

// Collocation tableaux, derived at compile time from the roots of Legendre polynomials.
namespace rklqr::detail {

/// The Legendre polynomial of this degree, shifted to [0, 1].
constexpr long double legendre(int degree, long double t) {
  long double previous = 0;
  long double current = 1;
  for (int k = 0; k < degree; ++k) {
    const long double next = ((2 * k + 1) * (2 * t - 1) * current - k * previous) / (k + 1);
    previous = current;
    current = next;
  }
  return current;
}

/// The roots in [0, 1] of P_S, less P_(S - lower) if lower > 0: Gauss 0, Radau 1, Lobatto 2.
template <std::size_t S>
constexpr Stages<S> quadrature_nodes(int lower) {
  const auto f = [lower](long double t) {
    return legendre(int{S}, t) - (lower > 0 ? legendre(int{S} - lower, t) : 0);
  };
  constexpr int cells = 8 * S + 1;  // narrower than any gap between roots, and none ends at 1/2
  Stages<S> roots{};
  std::size_t found = lower == 2 ? 1 : 0;
  for (int cell = lower == 2 ? 1 : 0; cell < (lower > 0 ? cells - 1 : cells); ++cell) {
    long double left = static_cast<long double>(cell) / cells;
    long double right = static_cast<long double>(cell + 1) / cells;
    const bool negative = f(left) < 0;
    if (negative == (f(right) < 0)) continue;
    for (int halving = 0; halving < std::numeric_limits<long double>::digits; ++halving) {
      const long double middle = (left + right) / 2;
      ((f(middle) < 0) == negative ? left : right) = middle;
    }
    roots[found++] = (left + right) / 2;
  }
  if (lower > 0) roots[S - 1] = 1;
  return roots;
}

/// a_ij and b_j integrate the j-th Lagrange polynomial from 0 to c_i and to 1, by Gauss quadrature.
template <std::size_t S>
constexpr Coefficients<S> collocation(int lower) {
  const Stages<S> gauss = quadrature_nodes<S>(0);
  const Stages<S> c = lower == 0 ? gauss : quadrature_nodes<S>(lower);
  Stages<S> weight{};
  for (std::size_t q = 0; q < S; ++q) {
    const long double below = S * legendre(int{S} - 1, gauss[q]);
    weight[q] = 4 * gauss[q] * (1 - gauss[q]) / (below * below);
  }
  const auto integral = [&](std::size_t j, long double end) {
    long double sum = 0;
    for (std::size_t q = 0; q < S; ++q) {
      long double term = end * weight[q];
      for (std::size_t l = 0; l < S; ++l) {
        if (l != j) term *= (end * gauss[q] - c[l]) / (c[j] - c[l]);
      }
      sum += term;
    }
    return sum;
  };
  Coefficients<S> method;
  for (std::size_t j = 0; j < S; ++j) {
    method.b[j] = integral(j, 1);
    for (std::size_t i = 0; i < S; ++i) method.a[i][j] = integral(j, c[i]);
  }
  return method;
}

template <int S, int Lower>
struct Collocation {
 private:
  static constexpr Coefficients<std::size_t(S)> method = collocation<std::size_t(S)>(Lower);

 public:
  static constexpr StageMatrix<std::size_t(S)> a = method.a;
  static constexpr Stages<std::size_t(S)> b = method.b;
};

}  // namespace rklqr::detail
