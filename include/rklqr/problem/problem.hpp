#pragma once

#include <rklqr/problem/callables.hpp>
#include <rklqr/problem/linear_quadratic.hpp>
#include <tuple>
#include <utility>
#include <vector>

namespace rklqr {
namespace detail {

/// The sizes that a problem was made with.
struct Sizes {
  Index states = 0, controls = 0, constraints = 0;
};

/// What a `with_` function adds to a problem.
enum class Addition {
  terminal_equality,
  terminal_inequality,
  path_inequality,
  path_equality,
  boundary,
  soft_inequality,
  boundary_inequality,
  initial_cost
};

template <Addition A, int N, class G>
struct Added {
  static constexpr Addition addition = A;
  static constexpr int size = N;
  static constexpr Role role =
      A == Addition::path_inequality || A == Addition::path_equality || A == Addition::soft_inequality
          ? Role::path
      : A == Addition::boundary || A == Addition::boundary_inequality ? Role::boundary
      : A == Addition::initial_cost                                   ? Role::terminal
                                                                      : Role::constraint;

  G function;
  Index count;
  long double weight = 0;  // of a soft inequality
};

/// If `free`, the final time is an unknown within these ranges of itself and of the duration.
template <std::floating_point T>
struct FinalTime {
  bool free = false;
  bool has_range = false;  // of the final time itself
  T earliest = -infinity<T>, latest = infinity<T>;
  T shortest = 0, longest = infinity<T>;
};

/// Stands among a problem's additions for a free final time.
struct FreeTime {};

template <class Additions>
inline constexpr bool frees_time = false;
template <class... More>
inline constexpr bool frees_time<std::tuple<More...>> = (std::same_as<More, FreeTime> || ...);

/// Whether it needs a copy of each free start, whose number is known only at run time.
template <class Entry>
inline constexpr bool copies_starts = false;
template <Addition A, int N, class G>
inline constexpr bool copies_starts<Added<A, N, G>> = Added<A, N, G>::role == Role::boundary;
template <class... More>
inline constexpr bool copies_starts<std::tuple<More...>> = (copies_starts<More> || ...);

}  // namespace detail

/// Minimise the integral of L(t, x, u) over [t0, tf] plus Phi(x(tf)), subject to xdot = f(t, x, u),
/// x(t0) = x0, the bounds, and whatever the `with_` functions add. Made by make_problem; every field may then
/// be changed.
template <std::floating_point T, int Nx, int Nu, class Dynamics, class Objective, int Nc = 0,
          class Constraint = detail::Absent, class... More>
struct Problem {
  using Scalar = T;
  static constexpr int nx = Nx;
  static constexpr int nu = Nu;
  static constexpr int nc = Nc;

  template <class Other>
    requires(!std::derived_from<Other, Problem> && requires(Other other) { other.detail_more; })
  Problem& operator=(const Other& /*other*/) {
    static_assert(
        detail::never<Other>,
        "rklqr: each with_ function returns a problem of another type: keep it in a new auto variable");
    return *this;
  }

  Dynamics dynamics;
  Objective cost;
  Eigen::Matrix<T, Nx, 1> x0;
  T t0, tf;
  Eigen::Matrix<T, Nu, 1> u_min, u_max;
  std::vector<T> breakpoints;  ///< Times where f or L jumps or has a kink.
  Constraint terminal_constraint;
  detail::Sizes detail_sizes;
  Eigen::Matrix<T, Nx, 1> x_min, x_max;
  Eigen::Matrix<bool, Nx, 1> x0_free;  ///< Where true, that entry of x0 is only a guess.
  detail::FinalTime<T> detail_final_time;
  std::tuple<More...> detail_more;
};

namespace detail {

template <class P>
inline constexpr bool is_problem = false;
template <class T, int Nx, int Nu, class D, class O, int Nc, class G, class... More>
inline constexpr bool is_problem<Problem<T, Nx, Nu, D, O, Nc, G, More...>> = true;

template <class P>
concept AnyProblem = is_problem<P>;

template <class X>
struct StateScalar {
  static_assert(
      requires { requires std::floating_point<typename X::Scalar>; },
      "rklqr: x0 must be an Eigen vector of float, double or long double");
  using type = typename X::Scalar;
};
template <class X>
using ScalarOf = typename StateScalar<X>::type;

constexpr bool sizes_agree(int a, int b) { return a == b || a == dynamic || b == dynamic; }

template <class Matrix, int Rows, int Cols>
inline constexpr bool can_be =
    sizes_agree(Matrix::RowsAtCompileTime, Rows) && sizes_agree(Matrix::ColsAtCompileTime, Cols);

template <class T, int Nx, int Nu, class Dynamics, class Objective>
constexpr void require_model() {
  if constexpr (is_linear<Dynamics>) {
    static_assert(can_be<decltype(Dynamics::B), Nx, Nu>,
                  "rklqr: LinearDynamics<Nx, Nu> must have the sizes given to make_problem<Nx, Nu>");
  } else {
    require_callable<Role::dynamics, Dynamics, T, Nx, Nu, Nx>();
  }
  if constexpr (is_quadratic<Objective>) {
    static_assert(can_be<decltype(Objective::S), Nx, Nu>,
                  "rklqr: QuadraticCost<Nx, Nu> must have the sizes given to make_problem<Nx, Nu>");
  } else if constexpr (is_cost<Objective>) {
    require_callable<Role::running, decltype(Objective::running), T, Nx, Nu, 1>();
    require_callable<Role::terminal, decltype(Objective::terminal), T, Nx, 0, 1>();
  } else {
    static_assert(never<Objective>,
                  "rklqr: the cost must be a rklqr::QuadraticCost, rklqr::Cost{running} or "
                  "rklqr::Cost{running, terminal}");
  }
}

/// Gives an empty field its zeros, so that its entries can be set later.
template <class Matrix>
void fill_if_empty(Matrix& matrix, Index rows, Index cols) {
  if constexpr (Matrix::SizeAtCompileTime == dynamic) {
    const bool fits = sizes_agree(Matrix::RowsAtCompileTime, int(rows)) &&
                      sizes_agree(Matrix::ColsAtCompileTime, int(cols));
    if (matrix.size() == 0 && fits) matrix.setZero(rows, cols);
  }
}

}  // namespace detail

/// A problem with t0 = 0 and no bounds, in the scalar type of x0. `controls` is needed if Nu is dynamic.
template <int Nx, int Nu, class Dynamics, class Objective, class X0 = Eigen::Matrix<double, Nx, 1>>
Problem<detail::ScalarOf<X0>, Nx, Nu, Dynamics, Objective> make_problem(Dynamics dynamics, Objective cost,
                                                                        const X0& x0, detail::ScalarOf<X0> tf,
                                                                        Eigen::Index controls) {
  using T = detail::ScalarOf<X0>;
  using States = Eigen::Matrix<T, Nx, 1>;
  using Controls = Eigen::Matrix<T, Nu, 1>;
  static_assert((Nx > 0 || Nx == Eigen::Dynamic) && (Nu >= 0 || Nu == Eigen::Dynamic),
                "rklqr: a problem needs at least one state, and its number of controls must not be negative");
  static_assert(detail::can_be<X0, Nx, 1>,
                "rklqr: x0 must be a column vector with the Nx entries given to make_problem<Nx, Nu>");
  detail::require_model<T, Nx, Nu, detail::Written<Dynamics>, Objective>();

  // A size that is wrong at run time is kept as given, for the solvers to refuse.
  const Eigen::Index n = Nx == Eigen::Dynamic ? x0.size() : Nx;
  const Eigen::Index m = Nu == Eigen::Dynamic ? std::max<Eigen::Index>(controls, 0) : Nu;
  States start = States::Constant(n, detail::not_a_number<T>);
  if (x0.rows() == n && x0.cols() == 1) start = x0;
  if constexpr (detail::is_linear<detail::Written<Dynamics>>) {
    detail::fill_if_empty(detail::written(dynamics).A, n, n);
    detail::fill_if_empty(detail::written(dynamics).B, n, m);
  }
  if constexpr (detail::is_quadratic<Objective>) {
    detail::fill_if_empty(cost.Q, n, n);
    detail::fill_if_empty(cost.S, n, m);
    detail::fill_if_empty(cost.R, m, m);
    detail::fill_if_empty(cost.M, n, n);
    detail::fill_if_empty(cost.x_ref, n, 1);
    detail::fill_if_empty(cost.u_ref, m, 1);
  }
  return {std::move(dynamics),
          std::move(cost),
          std::move(start),
          0,
          tf,
          Controls::Constant(m, -detail::infinity<T>),
          Controls::Constant(m, detail::infinity<T>),
          {},
          {},
          {x0.size(), controls, 0},
          States::Constant(n, -detail::infinity<T>),
          States::Constant(n, detail::infinity<T>),
          Eigen::Matrix<bool, Nx, 1>::Constant(n, false),
          {},
          {}};
}

template <int Nx, int Nu, class Dynamics, class Objective, class X0 = Eigen::Matrix<double, Nx, 1>>
Problem<detail::ScalarOf<X0>, Nx, Nu, Dynamics, Objective> make_problem(Dynamics dynamics, Objective cost,
                                                                        const X0& x0,
                                                                        detail::ScalarOf<X0> tf) {
  static_assert(Nu != Eigen::Dynamic,
                "rklqr: with a dynamic number of controls, give it to make_problem as a fifth argument");
  return make_problem<Nx, Nu>(std::move(dynamics), std::move(cost), x0, tf, Nu);
}

}  // namespace rklqr
