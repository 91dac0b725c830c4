#pragma once

#include <rklqr/problem/problem.hpp>

// Each function returns a copy of the problem with one more constraint or term. `count` is needed if N is
// dynamic.
namespace rklqr {
namespace detail {

template <class Result, AnyProblem P, class Constraint, class More>
Result copy_with(const P& p, Constraint terminal_constraint, Index count, More more) {
  return {p.dynamics,
          p.cost,
          p.x0,
          p.t0,
          p.tf,
          p.u_min,
          p.u_max,
          p.breakpoints,
          std::move(terminal_constraint),
          {p.detail_sizes.states, p.detail_sizes.controls, count},
          p.x_min,
          p.x_max,
          p.x0_free,
          p.detail_final_time,
          std::move(more)};
}

template <class P, class Last>
struct Extension;
template <class T, int Nx, int Nu, class D, class O, int Nc, class G, class... More, class Last>
struct Extension<Problem<T, Nx, Nu, D, O, Nc, G, More...>, Last> {
  using type = Problem<T, Nx, Nu, D, O, Nc, G, More..., Last>;
};
template <AnyProblem P, Addition A, int N, class G>
using With = typename Extension<P, Added<A, N, G>>::type;

template <AnyProblem P, class Last>
typename Extension<P, Last>::type extend(const P& problem, Last last) {
  return copy_with<typename Extension<P, Last>::type>(
      problem, problem.terminal_constraint, problem.detail_sizes.constraints,
      std::tuple_cat(problem.detail_more, std::tuple<Last>(std::move(last))));
}

template <Role R, int N, AnyProblem P, class G>
constexpr void require_constraint() {
  static_assert(N > 0 || N == dynamic,
                "rklqr: give the constraint's number of components, at least one, as in "
                "with_path_inequality<2>(problem, g)");
  if constexpr (N > 0 || N == dynamic)
    require_callable<R, G, typename P::Scalar, P::nx, second_size(R, P::nx, P::nu), N>();
}

template <Addition A, int N, AnyProblem P, class G>
With<P, A, N, G> add(const P& problem, G g, Index count, long double weight = 0) {
  require_constraint<Added<A, N, G>::role, N, P, G>();
  return extend(problem, Added<A, N, G>{std::move(g), count, weight});
}

}  // namespace detail

#define RKLQR_NEW_PROBLEM [[nodiscard("it returns a new problem: solve that one")]]

/// Requires r = 0, where `g(x, r)` or `g(t, x, r)` fills r at the end. The first such is the field
/// `terminal_constraint`.
template <int N = 0, class T, int Nx, int Nu, class Dynamics, class Objective, class... More, class G>
RKLQR_NEW_PROBLEM Problem<T, Nx, Nu, Dynamics, Objective, N, G, More...> with_terminal_constraint(
    const Problem<T, Nx, Nu, Dynamics, Objective, 0, detail::Absent, More...>& problem, G g,
    Eigen::Index count = N) {
  using Result = Problem<T, Nx, Nu, Dynamics, Objective, N, G, More...>;
  detail::require_constraint<detail::Role::constraint, N, Result, G>();
  return detail::copy_with<Result>(problem, std::move(g), count, problem.detail_more);
}

template <int N = 0, detail::AnyProblem P, class G>
  requires(P::nc != 0)
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::terminal_equality, N, G> with_terminal_constraint(
    const P& problem, G g, Eigen::Index count = N) {
  return detail::add<detail::Addition::terminal_equality, N>(problem, std::move(g), count);
}

/// The same with r <= 0.
template <int N = 0, detail::AnyProblem P, class G>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::terminal_inequality, N, G> with_terminal_inequality(
    const P& problem, G g, Eigen::Index count = N) {
  return detail::add<detail::Addition::terminal_inequality, N>(problem, std::move(g), count);
}

/// Requires r <= 0 at every time, where `g(t, x, u, r)` fills r.
template <int N = 0, detail::AnyProblem P, class G>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::path_inequality, N, G> with_path_inequality(
    const P& problem, G g, Eigen::Index count = N) {
  return detail::add<detail::Addition::path_inequality, N>(problem, std::move(g), count);
}

/// Requires nothing, but adds to the cost `weight` times the integral of each max(r, 0), where `g(t, x, u,
/// r)` fills r.
template <int N = 0, detail::AnyProblem P, class G>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::soft_inequality, N, G> with_soft_path_inequality(
    const P& problem, G g, typename P::Scalar weight, Eigen::Index count = N) {
  return detail::add<detail::Addition::soft_inequality, N>(problem, std::move(g), count, weight);
}

/// Requires r = 0 at every time, where `g(t, x, u, r)` fills r. Each component must involve u.
template <int N = 0, detail::AnyProblem P, class G>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::path_equality, N, G> with_path_equality(
    const P& problem, G g, Eigen::Index count = N) {
  return detail::add<detail::Addition::path_equality, N>(problem, std::move(g), count);
}

/// Requires r = 0, where `g(x_start, x_end, r)` fills r.
template <int N = 0, detail::AnyProblem P, class G>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::boundary, N, G> with_boundary_constraint(
    const P& problem, G g, Eigen::Index count = N) {
  return detail::add<detail::Addition::boundary, N>(problem, std::move(g), count);
}

/// The same with r <= 0.
template <int N = 0, detail::AnyProblem P, class G>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::boundary_inequality, N, G> with_boundary_inequality(
    const P& problem, G g, Eigen::Index count = N) {
  return detail::add<detail::Addition::boundary_inequality, N>(problem, std::move(g), count);
}

/// Adds `phi(x)` at the start to the cost: a prior for the entries of x0 that are free.
template <detail::AnyProblem P, class F>
RKLQR_NEW_PROBLEM detail::With<P, detail::Addition::initial_cost, 1, F> with_initial_cost(const P& problem,
                                                                                          F phi) {
  return detail::add<detail::Addition::initial_cost, 1>(problem, std::move(phi), 1);
}

/// Makes the final time an unknown in this range, of which `problem.tf` is the first guess.
template <detail::AnyProblem P>
RKLQR_NEW_PROBLEM typename detail::Extension<P, detail::FreeTime>::type with_free_final_time(
    const P& problem, typename P::Scalar earliest, typename P::Scalar latest) {
  auto result = detail::extend(problem, detail::FreeTime{});
  auto& range = result.detail_final_time;
  range = {true, true, earliest, latest, range.shortest, range.longest};
  return result;
}

/// Makes the duration an unknown in this range, of which `problem.tf - problem.t0` is the first guess.
template <detail::AnyProblem P>
RKLQR_NEW_PROBLEM typename detail::Extension<P, detail::FreeTime>::type with_free_duration(
    const P& problem, typename P::Scalar shortest, typename P::Scalar longest) {
  auto result = detail::extend(problem, detail::FreeTime{});
  auto& range = result.detail_final_time;
  range = {true, range.has_range, range.earliest, range.latest, shortest, longest};
  return result;
}

#undef RKLQR_NEW_PROBLEM

}  // namespace rklqr
