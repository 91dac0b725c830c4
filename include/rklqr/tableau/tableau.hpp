#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <iterator>
#include <limits>
#include <type_traits>

namespace rklqr {

/// A Runge-Kutta method: a type with static constexpr members `a` (s x s) and `b` (s).
template <class Method>
concept Tableau = requires {
  { Method::a[0][0] } -> std::convertible_to<long double>;
  { Method::b[0] } -> std::convertible_to<long double>;
  requires std::size(Method::a) == std::size(Method::b);
  requires std::size(Method::a[0]) == std::size(Method::b);
};

template <Tableau Method>
inline constexpr int stage_count = static_cast<int>(std::size(Method::b));

namespace detail {

template <std::size_t S>
using Stages = std::array<long double, S>;
template <std::size_t S>
using StageMatrix = std::array<Stages<S>, S>;

/// A tableau in one form and the widest precision, whatever its type declared.
template <std::size_t S>
struct Coefficients {
  StageMatrix<S> a{};
  Stages<S> b{};
  long double tolerance = 1e-11L;  // within which an order condition counts as met

  [[nodiscard]] constexpr bool equal(long double x, long double y) const {
    return x - y <= tolerance && y - x <= tolerance;
  }
  [[nodiscard]] constexpr Stages<S> c() const {
    Stages<S> sums{};
    for (std::size_t i = 0; i < S; ++i) {
      for (const long double entry : a[i]) sums[i] += entry;
    }
    return sums;
  }
  /// The symplectic partner: a_ij = b_j - b_j a_ji / b_i.
  [[nodiscard]] constexpr Coefficients adjoint() const {
    Coefficients partner = *this;
    for (std::size_t i = 0; i < S; ++i) {
      for (std::size_t j = 0; j < S; ++j) partner.a[i][j] = b[j] - b[j] * a[j][i] / b[i];
    }
    return partner;
  }
};

template <Tableau Method>
inline constexpr auto coefficients = [] {
  constexpr std::size_t s = std::size(Method::b);
  Coefficients<s> copy;
  for (std::size_t i = 0; i < s; ++i) {
    copy.b[i] = Method::b[i];
    for (std::size_t j = 0; j < s; ++j) copy.a[i][j] = Method::a[i][j];
  }
  if (std::same_as<std::remove_cvref_t<decltype(Method::b[0])>, float>) copy.tolerance = 1e-6L;
  return copy;
}();

/// The coefficients of a method fit for optimal control; any other is a compile error.
template <class Method>
constexpr auto control_coefficients() {
  static_assert(!std::is_void_v<Method>, "rklqr: name the method, as in ilqr<rklqr::Gauss<3>>(problem, 20)");
  static_assert(Tableau<Method>,
                "rklqr: a method needs static constexpr members a[s][s] and b[s], with the same s");
  constexpr auto& given = coefficients<Method>;
  constexpr bool positive = [] {
    bool all = true;
    for (const long double weight : given.b) all = all && weight > 0;
    return all;
  }();
  constexpr long double sum = [] {
    long double total = 0;
    for (const long double weight : given.b) total += weight;
    return total;
  }();
  static_assert(positive,
                "rklqr: every weight b[i] must be positive, or the discrete cost does not penalise that "
                "stage's control and has no minimum: choose a method such as Rk4 or Gauss<s>");
  static_assert(given.equal(sum, 1), "rklqr: the weights b[i] must sum to 1: correct the tableau");
  return given;
}

}  // namespace detail

/// c_i, the sum of row i of `a`: stage i of a step lies at t_k + c_i h.
template <Tableau Method>
inline constexpr std::array<long double, stage_count<Method>> abscissae = detail::coefficients<Method>.c();

/// The method that the discrete costate obeys. Together the two form a symplectic pair.
template <Tableau Method>
struct Adjoint {
  static constexpr auto a = detail::control_coefficients<Method>().adjoint().a;
  static constexpr auto b = detail::coefficients<Method>.b;
};

}  // namespace rklqr
