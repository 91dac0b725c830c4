#pragma once

#include <chrono>
#include <numbers>

#include "../support/simulation.hpp"
#include "optima.hpp"
#include "units.hpp"

// What the statements of the problems share, and how each is run and checked.
namespace classic {

using rklqr::Cost;
using rklqr::make_problem;
using rklqr::with_free_final_time;
using rklqr::with_path_inequality;

constexpr double pi = std::numbers::pi;
constexpr double degree = pi / 180;
constexpr double infinity = std::numeric_limits<double>::infinity();
template <int N>
using Vector = Eigen::Vector<double, N>;

/// A guess of each entry: a function of the fraction of the horizon.
struct Shape {
  Shape(double constant) : Shape(constant, constant) {}
  Shape(double first, double last) : at([=](double s) { return std::lerp(first, last, s); }) {}
  explicit Shape(std::function<double(double)> function) : at(std::move(function)) {}
  std::function<double(double)> at;
};

template <class P>
struct Statement {
  /// Over a horizon, with each entry multiplied by its unit.
  [[nodiscard]] auto guess(double tf, const Vector<P::nx>& x_unit, const Vector<P::nu>& u_unit) const {
    const auto of = [tf](const std::vector<Shape>& shapes, const auto& unit) {
      return [tf, &shapes, unit](double t) {
        auto value = unit;
        for (int i = 0; i < unit.size(); ++i) value[i] *= shapes[i].at(t / tf);
        return value;
      };
    };
    return rklqr::Guess{of(x, x_unit), of(u, u_unit)};
  }

  P problem;
  std::vector<Shape> x, u;
};
template <class P>
Statement(P, std::vector<Shape>, std::vector<Shape>) -> Statement<P>;
using Shapes = std::vector<Shape>;

constexpr auto no_running_cost = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; };
constexpr auto elapsed_time = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; };
constexpr auto effort = [](double /*t*/, const auto& /*x*/, const auto& u) { return u[0] * u[0] / 2; };
constexpr auto double_integrator = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  xdot << x[1], u[0];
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

/// The worst excess over one addition to a problem; `at(t)` gives a point in its units.
template <class Entry>
double excess_of(const Entry& entry, const auto& at, double t, double tf) {
  using rklqr::detail::Addition;
  if constexpr (std::same_as<Entry, rklqr::detail::FreeTime>) {
    return 0;
  } else {
    Vector<Entry::size> r;
    if constexpr (Entry::role == rklqr::detail::Role::path) entry.function(t, at(t).x, at(t).u, r);
    if constexpr (Entry::role == rklqr::detail::Role::constraint) entry.function(at(tf).x, r);
    if constexpr (Entry::role == rklqr::detail::Role::boundary) entry.function(at(0).x, at(tf).x, r);
    return Entry::addition == Addition::path_inequality || Entry::addition == Addition::terminal_inequality
               ? r.maxCoeff()
               : r.cwiseAbs().maxCoeff();
  }
}

template <class P>
double worst_excess(const P& problem, const auto& at, double tf) {
  double worst = 0;
  if constexpr (P::nc != 0)
    worst =
        excess_of(rklqr::detail::Added<rklqr::detail::Addition::terminal_equality, P::nc,
                                       decltype(P::terminal_constraint)>{problem.terminal_constraint, P::nc},
                  at, tf, tf);
  for (int i = 0; i < 2000; ++i) {
    const double t = tf * i / 1999;
    const auto point = at(t);
    worst = std::max({worst, (problem.x_min - point.x).maxCoeff(), (point.x - problem.x_max).maxCoeff(),
                      (problem.u_min - point.u).maxCoeff(), (point.u - problem.u_max).maxCoeff()});
    std::apply([&](const auto&... entry) { ((worst = std::max(worst, excess_of(entry, at, t, tf))), ...); },
               problem.detail_more);
  }
  return worst;
}

/// `state(vary)` returns the problem's Statement.
template <class State>
Entry entry(const char* name, State state) {
  const auto [cost, digits] = optimum_of(name);
  return {name, cost, digits, [state](unsigned seed, bool verbose) {
            Variation vary(seed);
            const auto statement = state(vary);
            using P = decltype(statement.problem);
            const Units<P::nx, P::nu> units(vary);
            const auto problem = units.restate(statement.problem);
            const auto start = std::chrono::steady_clock::now();
            const auto solution =
                rklqr::solve(problem, {.verbose = verbose}, statement.guess(problem.tf, units.x, units.u));
            const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
            const auto at = [&](double t) {
              auto point = solution.at(t * units.time);
              point.x = point.x.cwiseQuotient(units.x);
              point.u = point.u.cwiseQuotient(units.u);
              return point;
            };
            return Outcome{solution.status(),
                           solution.message(),
                           solution.cost() / units.cost,
                           worst_excess(statement.problem, at, solution.tf() / units.time),
                           largest_drift(problem, solution),
                           solution.iterations(),
                           solution.steps(),
                           elapsed.count()};
          }};
}

}  // namespace classic
