#pragma once

#include <Eigen/Core>
#include <rklqr/autodiff/eigen_mixing.hpp>
#include <type_traits>

namespace rklqr {
namespace detail {

/// Stands for a terminal cost or constraint that the problem does not have.
struct Absent {};

}  // namespace detail

/// The integral of running(t, x, u) plus terminal(x) or terminal(t, x) at the end. Each returns a scalar.
template <class Running, class Terminal = detail::Absent>
struct Cost {
  Running running;
  Terminal terminal{};
};
template <class Running, class Terminal>
Cost(Running, Terminal) -> Cost<Running, Terminal>;
template <class Running>
Cost(Running) -> Cost<Running>;

/// Dynamics, a cost term or a constraint that takes plain numbers only, differentiated by differences.
template <class F>
struct FiniteDifferences {
  F function;
};
template <class F>
FiniteDifferences(F) -> FiniteDifferences<F>;

/// The same with its own first derivatives. `jacobians(t, x, u, A, B)` fills A = df/dx and B = df/du,
/// which arrive sized and zeroed; for a terminal cost or constraint it is `jacobians([t,] x, A)`.
template <class F, class J>
struct WithJacobians {
  F function;
  J jacobians;
};
template <class F, class J>
WithJacobians(F, J) -> WithJacobians<F, J>;

/// Dynamics that step: `step(t, x, u, next)` fills the state one step later. It may be wrapped, or be
/// LinearDynamics. Only `ilqr<Euler>` and `make_mpc<Euler>` take them, on equal steps.
template <class F>
struct DiscreteTime {
  F step;
};
template <class F>
DiscreteTime(F) -> DiscreteTime<F>;

namespace detail {

template <class F>
inline constexpr bool is_discrete = false;
template <class F>
inline constexpr bool is_discrete<DiscreteTime<F>> = true;

/// The dynamics as the user wrote them, without DiscreteTime.
template <class Dynamics>
constexpr auto& written(Dynamics& dynamics) {
  if constexpr (is_discrete<std::remove_const_t<Dynamics>>) {
    return dynamics.step;
  } else {
    return dynamics;
  }
}
template <class Dynamics>
using Written = std::remove_cvref_t<decltype(written(std::declval<Dynamics&>()))>;

template <class C>
inline constexpr bool is_cost = false;
template <class Running, class Terminal>
inline constexpr bool is_cost<Cost<Running, Terminal>> = true;

template <class F>
inline constexpr bool is_wrapped = false;
template <class F>
inline constexpr bool is_wrapped<FiniteDifferences<F>> = true;
template <class F, class J>
inline constexpr bool is_wrapped<WithJacobians<F, J>> = true;

enum class Role { dynamics, running, terminal, constraint, path, boundary, jump };

constexpr bool takes_control(Role role) {
  return role == Role::dynamics || role == Role::running || role == Role::path;
}

/// The size of a function's second vector: u, or for a boundary constraint the last state.
template <class Size>
constexpr Size second_size(Role role, Size states, Size controls) {
  return takes_control(role) ? controls : role == Role::boundary ? states : 0;
}

template <class Value, class Out>
void assign_cost(const Value& value, Out& out) {
  constexpr bool is_matrix = requires { typename Value::Scalar; };
  static_assert(!is_matrix,
                "rklqr: a cost must return a scalar, not an Eigen expression, which would refer to dead "
                "temporaries: write x.dot(Q * x), or append .value()");
  if constexpr (!is_matrix) out[0] = static_cast<typename Out::Scalar>(value);
}

/// Calls a user's function of any role as out = f(t, x, u).
template <Role R, class F, class T, class X, class U, class Out>
void call(const F& f, T t, const X& x, const U& u, Out& out) {
  if constexpr (R == Role::dynamics || R == Role::path) {
    f(t, x, u, out);
  } else if constexpr (R == Role::running) {
    assign_cost(f(t, x, u), out);
  } else if constexpr (R == Role::terminal) {
    if constexpr (std::is_invocable_v<const F&, const X&>) {
      assign_cost(f(x), out);
    } else {
      assign_cost(f(t, x), out);
    }
  } else if constexpr (R == Role::boundary) {
    f(x, u, out);
  } else if constexpr (std::is_invocable_v<const F&, const X&, Out&>) {
    f(x, out);
  } else {
    f(t, x, out);
  }
}

template <class F, class... Arguments>
concept ReturnsValue = std::is_invocable_v<const F&, Arguments...> &&
                       !std::is_void_v<std::invoke_result_t<const F&, Arguments...>>;

template <Role R, class F, class T, class X, class U, class Out>
constexpr void require_shape() {
  if constexpr (R == Role::dynamics) {
    static_assert(std::is_invocable_v<const F&, T, const X&, const U&, Out&>,
                  "rklqr: the dynamics must be a callable, not mutable, (double t, const auto& x, const "
                  "auto& u, auto& xdot) that fills xdot");
  } else if constexpr (R == Role::path) {
    static_assert(std::is_invocable_v<const F&, T, const X&, const U&, Out&>,
                  "rklqr: a path constraint must be a callable, not mutable, (double t, const auto& x, const "
                  "auto& u, auto& r) that fills r");
  } else if constexpr (R == Role::boundary) {
    static_assert(std::is_invocable_v<const F&, const X&, const U&, Out&>,
                  "rklqr: a boundary constraint must be a callable, not mutable, (const auto& x_start, const "
                  "auto& x_end, auto& r) that fills r");
  } else if constexpr (R == Role::running) {
    static_assert(ReturnsValue<F, T, const X&, const U&>,
                  "rklqr: the running cost must be a callable, not mutable, (double t, const auto& x, const "
                  "auto& u) that returns a scalar");
  } else if constexpr (R == Role::terminal) {
    static_assert(ReturnsValue<F, const X&> || ReturnsValue<F, T, const X&>,
                  "rklqr: an initial cost or the terminal cost must be a callable, not mutable, (const auto& "
                  "x) or (double t, const auto& x) that returns a scalar");
  } else if constexpr (R == Role::jump) {
    static_assert(std::is_invocable_v<const F&, T, const X&, Out&>,
                  "rklqr: a jump must be a callable, not mutable, (double t, const auto& x, auto& next) that "
                  "fills next");
  } else {
    static_assert(std::disjunction_v<std::is_invocable<const F&, const X&, Out&>,
                                     std::is_invocable<const F&, T, const X&, Out&>>,
                  "rklqr: the terminal constraint must be a callable, not mutable, (const auto& x, auto& r) "
                  "or (double t, const auto& x, auto& r) that fills r");
  }
}

/// Turns the usual mistakes in a callable into a compile error that says what to do.
template <Role R, class F, class T, int Nx, int Nu, int Outputs>
constexpr void require_callable() {
  if constexpr (is_wrapped<F>) {
    require_shape<R, decltype(F::function), T, Eigen::Matrix<T, Nx, 1>, Eigen::Matrix<T, Nu, 1>,
                  Eigen::Matrix<T, Outputs, 1>>();
  } else if constexpr (std::is_base_of_v<Eigen::EigenBase<F>, F>) {
    static_assert(never<F>,
                  "rklqr: give a callable in place of this vector or matrix. A target is [target](const "
                  "auto& x, auto& r) { r = x - target; }");
  } else if constexpr (std::is_pointer_v<F> || requires { &F::operator(); }) {
    static_assert(
        never<F>,
        "rklqr: this callable takes only plain numbers, so it cannot be differentiated: declare x and u "
        "`const auto&` and xdot `auto&`, or wrap it in rklqr::FiniteDifferences or rklqr::WithJacobians");
  } else if constexpr (!std::same_as<F, Absent>) {
    require_shape<R, F, T, Eigen::Matrix<T, Nx, 1>, Eigen::Matrix<T, Nu, 1>, Eigen::Matrix<T, Outputs, 1>>();
  }
}

}  // namespace detail
}  // namespace rklqr
