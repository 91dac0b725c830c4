#pragma once

#include <numbers>

#include "entry.hpp"

// What the statements of the problems share.
namespace classic {

using rklqr::Cost;
using rklqr::make_problem;
using rklqr::with_free_final_time;
using rklqr::with_path_inequality;

constexpr double pi = std::numbers::pi;
constexpr double degree = pi / 180;
template <int N>
using Vector = Eigen::Vector<double, N>;

template <class P>
struct Statement {
  [[nodiscard]] auto guess() const {
    return rklqr::Guess{in_time<P::nx>(x, problem.tf), in_time<P::nu>(u, problem.tf)};
  }

  P problem;
  Shapes x, u;
};
template <class P>
Statement(P, Shapes, Shapes) -> Statement<P>;

constexpr auto no_running_cost = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; };
constexpr auto elapsed_time = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; };
constexpr auto effort = [](double /*t*/, const auto& /*x*/, const auto& u) { return u[0] * u[0] / 2; };
constexpr auto double_integrator = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  xdot << x[1], u[0];
};

constexpr auto unit_length = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
  r[0] = u.squaredNorm() - 1;
};

inline auto maximise(int state) {
  return rklqr::Cost{no_running_cost, [state](const auto& x) { return -x[state]; }};
}

/// Pins N consecutive states, from `first` on.
template <int N>
auto ending_at(const auto& problem, const Vector<N>& target, int first = 0) {
  return rklqr::with_terminal_constraint<N>(
      problem, [=](const auto& x, auto& r) { r = x.template segment<N>(first) - target; });
}

template <class P>
P within(P problem, double low, double high) {
  problem.u_min.setConstant(low);
  problem.u_max.setConstant(high);
  return problem;
}

/// Holds x0, with this control.
template <class P>
Statement<P> unguessed(const P& problem, const Shapes& u) {
  return {problem, Shapes(problem.x0.begin(), problem.x0.end()), u};
}

/// `state(vary)` returns the problem's Statement.
template <class State>
Entry entry(const char* name, State state) {
  return {name, optimum_of(name), [state](Variation& vary) {
            const auto statement = state(vary);
            return instance_of(statement.problem, statement.x, statement.u);
          }};
}

/// `state(vary)` returns the Chain, whose phases end at these times.
template <class State>
Entry chain_entry(const char* name, std::vector<double> ends, State state) {
  return {name, optimum_of(name), {}, state, std::move(ends)};
}

/// A phase that is followed by `jump(t, x, next)`.
template <int Nx, int Next>
Instance then(Instance phase, const auto& jump) {
  phase.jump = function_of<rklqr::detail::Role::jump, Nx, 0, Next>(jump);
  return phase;
}

}  // namespace classic
