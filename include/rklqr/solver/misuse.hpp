#pragma once

#include <rklqr/linalg/scalar.hpp>

// Overloads that lose to any right call, so that a wrong one's first error says what to write.
namespace rklqr {
namespace detail {

struct Anything {
  Anything() = default;
  template <class Given>
  Anything(const Given& /*given*/) {}
};

}  // namespace detail

// NOLINTBEGIN(readability-named-parameter)
// clang-format off
#define RKLQR_MISUSE(name, advice)                                                                         \
  template <int N = 0>                                                                                     \
  auto name(detail::Anything, detail::Anything = {}, detail::Anything = {}, detail::Anything = {}) {       \
    static_assert(detail::never<std::integral_constant<int, N>>, "rklqr: write " advice);                  \
  }
// clang-format on
RKLQR_MISUSE(with_terminal_constraint,
             "with_terminal_constraint<N>(problem, g), with a problem or one phase, and not a chain")
RKLQR_MISUSE(with_terminal_inequality,
             "with_terminal_inequality<N>(problem, g), with a problem or one phase, and not a chain")
RKLQR_MISUSE(with_path_inequality,
             "with_path_inequality<N>(problem, g), with a problem or one phase, and not a chain")
RKLQR_MISUSE(with_path_equality,
             "with_path_equality<N>(problem, g), with a problem or one phase, and not a chain")
RKLQR_MISUSE(with_boundary_constraint, "with_boundary_constraint<N>(problem, g)")
RKLQR_MISUSE(with_boundary_inequality, "with_boundary_inequality<N>(problem, g)")
RKLQR_MISUSE(with_free_duration,
             "with_free_duration(problem, shortest, longest), as in (problem, 0, INFINITY)")
RKLQR_MISUSE(with_soft_path_inequality,
             "with_soft_path_inequality<N>(problem, g, weight), with the weight of the excess")
RKLQR_MISUSE(with_free_final_time,
             "with_free_final_time(problem, earliest, latest), as in (problem, 0, INFINITY)")
RKLQR_MISUSE(linearize, "linearize(problem, t, x, u), with a problem from make_problem and two Eigen vectors")
RKLQR_MISUSE(steady_state_lqr,
             "steady_state_lqr(linear_dynamics, quadratic_cost[, period]); linearize(problem, t, x, u) gives "
             "a LinearDynamics")
RKLQR_MISUSE(steady_state_discrete_lqr,
             "steady_state_discrete_lqr(linear_dynamics, quadratic_cost), where x_next = A x + B u; for a "
             "continuous plant and a period, use steady_state_lqr")
#undef RKLQR_MISUSE

template <class Method = void>
auto make_mpc(detail::Anything) {
  static_assert(detail::never<Method>,
                "rklqr: write make_mpc<Method>(problem, steps), as in make_mpc<Gauss<3>>(problem, 16)");
}
// NOLINTEND(readability-named-parameter)

}  // namespace rklqr
