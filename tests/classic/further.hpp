#pragma once

#include "statement.hpp"

// Problems of the same kinds from other sources, with no guess unless a constant one is needed.
namespace classic {

inline auto maximum_range(Variation& vary) {
  const auto bead = [thrust = vary(0.5)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[2] * u[0], x[2] * u[1], thrust - u[1];
  };
  const auto problem = make_problem<3, 2>(bead, maximise(0), Vector<3>::Zero(), vary(2));
  return unguessed(rklqr::with_path_equality<1>(ending_at(problem, Vector<1>(vary(0.1)), 1), unit_length),
                   {1, 0});
}

/// A parabola in time limits the position, or its rate.
inline auto jacobson_lele(int state) {
  return [state](Variation& vary) {
    const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
      xdot << x[1], u[0] - x[1];
    };
    const auto running = [price = vary(0.005)](double /*t*/, const auto& x, const auto& u) {
      return x.squaredNorm() + price * u[0] * u[0];
    };
    const auto below = [state, dip = vary(0.5)](double t, const auto& x, const auto& /*u*/, auto& r) {
      r[0] = x[state] - 8 * (t - 0.5) * (t - 0.5) + dip;
    };
    return unguessed(with_path_inequality<1>(
                         make_problem<2, 1>(dynamics, Cost{running}, Vector<2>(0, vary(-1)), 1), below),
                     {0});
  };
}

inline auto batch_reactor(Variation& vary) {
  const auto reactor = [side = vary(0.5)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << -(u[0] + side * u[0] * u[0]) * x[0], u[0] * x[0];
  };
  return unguessed(within(make_problem<2, 1>(reactor, maximise(1), Vector<2>(1, 0), vary(1)), 0, vary(5)),
                   {0});
}

inline auto fishing(Variation& vary) {
  const auto sea = [prey = vary(0.4), hunters = vary(0.2)](double /*t*/, const auto& x, const auto& u,
                                                           auto& xdot) {
    xdot << x[0] * (1 - x[1] - prey * u[0]), x[1] * (x[0] - 1 - hunters * u[0]);
  };
  const auto running = [](double /*t*/, const auto& x, const auto& /*u*/) {
    return (x - Vector<2>(1, 1)).squaredNorm();
  };
  return unguessed(
      within(make_problem<2, 1>(sea, Cost{running}, Vector<2>{{vary(0.5), vary(0.7)}}, 12), 0, 1), {0});
}

inline auto vanderpol_time(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] - x[0] + x[1] * (1 - x[0] * x[0]);
  };
  const auto problem =
      within(make_problem<2, 1>(dynamics, Cost{elapsed_time}, Vector<2>(vary(-0.4), 0.6), 1), -1, 1);
  return unguessed(with_free_final_time(ending_at(problem, Vector<2>(vary(0.6), 0.4)), 0, infinity), {0});
}

inline auto rayleigh_time(Variation& vary) {
  const auto dynamics = [gain = vary(1.4)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], 4 * u[0] - x[0] + x[1] * (gain - 0.14 * x[1] * x[1]);
  };
  const auto problem =
      within(make_problem<2, 1>(dynamics, Cost{elapsed_time}, Vector<2>(vary(-5), -5), 1), -1, 1);
  return unguessed(with_free_final_time(ending_at(problem, Vector<2>(0, 0)), 0, infinity), {0});
}

inline auto vanderpol_limited(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << (1 - x[1] * x[1]) * x[0] - x[1] + u[0], x[0];
  };
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return x.squaredNorm() + u[0] * u[0];
  };
  auto problem = within(make_problem<2, 1>(dynamics, Cost{running}, Vector<2>(0, vary(1)), 5), -0.3, 1);
  problem.x_min[0] = vary(-0.4);
  return unguessed(problem, {0});
}

inline auto jackson(Variation& vary) {
  const auto reactor = [back = vary(10)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    const auto forth = u[0] * (x[0] - back * x[1]);
    xdot << -forth, forth - (1 - u[0]) * x[1], (1 - u[0]) * x[1];
  };
  auto problem = within(make_problem<3, 1>(reactor, maximise(2), Vector<3>(1, 0, 0), vary(4)), 0, 1);
  problem.x_min.setZero();
  problem.x_max.setConstant(1.1);
  return unguessed(problem, {0.1});
}

inline auto dielectrophoresis(Variation& vary) {
  const auto particle = [own = vary(-0.75)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1] * u[0] + own * u[0] * u[0], u[0] - x[1];
  };
  const auto problem = within(make_problem<2, 1>(particle, Cost{elapsed_time}, Vector<2>(1, 0), 5), -1, 1);
  return unguessed(with_free_final_time(ending_at(problem, Vector<1>(vary(2))), 0, infinity), {0.5});
}

inline std::vector<Entry> further() {
  return {entry("maximum_range", maximum_range),
          entry("jacobson_lele_1", jacobson_lele(1)),
          entry("jacobson_lele_2", jacobson_lele(0)),
          entry("batch_reactor", batch_reactor),
          entry("fishing", fishing),
          entry("vanderpol_time", vanderpol_time),
          entry("rayleigh_time", rayleigh_time),
          entry("vanderpol_limited", vanderpol_limited),
          entry("jackson", jackson),
          entry("dielectrophoresis", dielectrophoresis)};
}

}  // namespace classic
