#pragma once

#include "statement.hpp"

// A fixed time, and a strictly convex control.
namespace classic {

inline auto vanderpol(Variation& vary) {
  const auto dynamics = [damping = vary(1)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], damping * (1 - x[0] * x[0]) * x[1] - x[0] + u[0];
  };
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return (x.squaredNorm() + u[0] * u[0]) / 2;
  };
  const Vector<2> x0(vary(1), 0);
  return Statement{make_problem<2, 1>(dynamics, Cost{running}, x0, vary(2)), Shapes{0.1, 0.1}, Shapes{0.1}};
}

/// The second state is the chain's length so far.
inline auto chain(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) {
    using std::sqrt;
    xdot << u[0], sqrt(1 + u[0] * u[0]);
  };
  const auto height = [](double /*t*/, const auto& x, const auto& u) {
    using std::sqrt;
    return x[0] * sqrt(1 + u[0] * u[0]);
  };
  const Vector<2> x0(vary(1), 0);
  return Statement{
      ending_at(make_problem<2, 1>(dynamics, Cost{height}, x0, 1), Vector<2>{{vary(3), vary(4)}}),
      Shapes{{1, 3}, {-2, 6}}, Shapes{{-2, 6}}};
}

inline auto isoperimetric(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot << u[0] - sin(x[0]), u[0] * u[0];
  };
  const auto area = [](double /*t*/, const auto& x, const auto& /*u*/) { return x[0]; };
  auto problem = make_problem<2, 1>(dynamics, Cost{area}, Vector<2>(vary(1), 0), 1);
  problem.u_max << vary(4);
  problem.u_min = -problem.u_max;
  return Statement{ending_at(problem, Vector<2>(0, vary(10))), Shapes{0, 0}, Shapes{0}};
}

inline std::vector<Entry> smooth() {
  return {entry("vanderpol", vanderpol), entry("chain", chain), entry("isoperimetric", isoperimetric)};
}

}  // namespace classic
