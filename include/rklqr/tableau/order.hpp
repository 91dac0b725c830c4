#pragma once

#include <algorithm>
#include <rklqr/tableau/trees.hpp>

namespace rklqr {
namespace detail {

/// The largest q <= limit with sum_j row_j c_j^(l-1) = end^l / l for all l <= q.
template <std::size_t S>
constexpr int exact_degrees(const Coefficients<S>& method, const Stages<S>& row, long double end, int limit) {
  const Stages<S> c = method.c();
  Stages<S> terms = row;
  long double power = end;
  for (int l = 1; l <= limit; ++l) {
    long double sum = 0;
    for (std::size_t j = 0; j < S; ++j) {
      sum += terms[j];
      terms[j] *= c[j];
    }
    if (!method.equal(sum, power / l)) return l - 1;
    power *= end;
  }
  return limit;
}

/// For each stage i, the paper's q: sum_j a_ij c_j^(l-2) = c_i^(l-1) / (l-1) for l = 2..q, with q <= limit.
template <std::size_t S>
constexpr std::array<int, S> stage_conditions(const Coefficients<S>& method, const StageMatrix<S>& a,
                                              int limit) {
  const Stages<S> c = method.c();
  std::array<int, S> q{};
  for (std::size_t i = 0; i < S; ++i) q[i] = 1 + exact_degrees(method, a[i], c[i], limit - 1);
  return q;
}

/// The order of the pair (method, partner); of the method alone if it is its own partner.
template <std::size_t S>
constexpr int pair_order(const Coefficients<S>& method, const StageMatrix<S>& partner, bool symplectic) {
  const int quadrature = exact_degrees(method, method.b, 1, 2 * int{S});
  if (symplectic) {
    // Butcher's simplifying assumptions settle high orders, where the trees' conditions drown in rounding.
    int stage_order = quadrature;
    for (const int q : stage_conditions(method, method.a, quadrature)) stage_order = std::min(stage_order, q);
    for (const int q : stage_conditions(method, partner, quadrature)) stage_order = std::min(stage_order, q);
    if (2 * stage_order - 1 >= quadrature) return quadrature;
  }
  return order_by_trees(method, partner, quadrature);
}

template <std::size_t S>
constexpr int single_order(const Coefficients<S>& method) {
  if (std::find(method.b.begin(), method.b.end(), 0.0L) != method.b.end()) {
    return pair_order(method, method.a, false);
  }
  // The pair's order is a lower bound, and no order exceeds the quadrature's.
  const int lower = pair_order(method, method.adjoint().a, true);
  return lower == exact_degrees(method, method.b, 1, 2 * int{S}) ? lower
                                                                 : pair_order(method, method.a, false);
}

}  // namespace detail

/// The order for an ordinary differential equation.
template <Tableau Method>
inline constexpr int ode_order = detail::single_order(detail::coefficients<Method>);

/// The order in optimal control: that of the node states, costates and controls.
template <Tableau Method>
inline constexpr int ocp_order = detail::pair_order(detail::coefficients<Method>, Adjoint<Method>::a, true);

/// The paper's q1 and q2 for each stage: the orders of its state and of its costate, up to ocp_order.
template <Tableau Method>
inline constexpr std::array<int, stage_count<Method>> stage_q1 =
    detail::stage_conditions(detail::coefficients<Method>, detail::coefficients<Method>.a, ocp_order<Method>);
template <Tableau Method>
inline constexpr std::array<int, stage_count<Method>> stage_q2 =
    detail::stage_conditions(detail::coefficients<Method>, Adjoint<Method>::a, ocp_order<Method>);

/// The order of each stage's control: min(q1, q2). Where the adjoint's c_i differs, q2 is already 1.
template <Tableau Method>
inline constexpr std::array<int, stage_count<Method>> stage_control_order = [] {
  std::array<int, stage_count<Method>> order = stage_q1<Method>;
  for (std::size_t i = 0; i < order.size(); ++i) order[i] = std::min(order[i], stage_q2<Method>[i]);
  return order;
}();

}  // namespace rklqr
