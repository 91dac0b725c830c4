#pragma once

#include "statement.hpp"

// A fixed time, and constraints on the path or the end.
namespace classic {

inline auto bryson_denham(Variation& vary) {
  auto problem = make_problem<2, 1>(double_integrator, Cost{effort}, Vector<2>(0, vary(1)), 1);
  problem.x_max[0] = vary(1. / 9);
  return Statement{ending_at(problem, Vector<2>(0, vary(-1))), Shapes{0, 0}, Shapes{0}};
}

inline auto robbins(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], x[2], u[0];
  };
  const auto running = [price = vary(3)](double /*t*/, const auto& x, const auto& u) {
    return price * x[0] + u[0] * u[0] / 2;
  };
  const Vector<3> x0{{vary(1), vary(-2), 0}};
  auto problem = make_problem<3, 1>(dynamics, Cost{running}, x0, vary(10));
  problem.x_min[0] = 0;
  return Statement{ending_at(problem, Vector<3>(0, 0, 0)), Shapes{0.1, 0.1, 0.1}, Shapes{0.1}};
}

inline auto rayleigh_mixed(Variation& vary) {
  const auto dynamics = [gain = vary(1.4)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], 4 * u[0] - x[0] + x[1] * (gain - 0.14 * x[1] * x[1]);
  };
  const auto running = [](double /*t*/, const auto& x, const auto& u) { return u[0] * u[0] + x[0] * x[0]; };
  const auto limit = [ratio = vary(6)](double /*t*/, const auto& x, const auto& u, auto& r) {
    r[0] = u[0] + x[0] / ratio;
  };
  const Vector<2> x0{{vary(-5), vary(-5)}};
  return Statement{
      rklqr::with_path_inequality<1>(make_problem<2, 1>(dynamics, Cost{running}, x0, vary(4.5)), limit),
      Shapes{-5, -5}, Shapes{0}};
}

inline auto alp_rider(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << u[0] + u[1] - 10 * x[0], u[0] + 2 * u[1] - 2 * x[1], u[0] - u[1] - 3 * x[2] + 5 * x[3],
        u[0] + 3 * u[1] + 5 * x[2] - 3 * x[3];
  };
  const auto running = [weight = vary(100)](double /*t*/, const auto& x, const auto& u) {
    return weight * x.squaredNorm() + u.squaredNorm() / 100;
  };
  const auto above_peaks = [low = vary(3), high = vary(8)](double t, const auto& x, const auto& /*u*/,
                                                           auto& r) {
    const auto peak = [t](double sharpness, double time) {
      return std::exp(-sharpness * (t - time) * (t - time));
    };
    r[0] = low * (peak(12, 3) + peak(10, 6) + peak(6, 10)) + high * peak(4, 15) + 0.01 - x.squaredNorm();
  };
  const auto problem = make_problem<4, 2>(dynamics, Cost{running}, Vector<4>(vary(2), 1, 2, 1), 20);
  return Statement{
      rklqr::with_path_inequality<1>(ending_at(problem, Vector<4>(2, vary(3), 1, -2)), above_peaks),
      Shapes{2, {1, 3}, {2, 1}, {1, -2}}, Shapes{0, 0}};
}

inline auto target_half_plane(Variation& vary) {
  const auto beyond = [distance = vary(1), slope = vary(2)](const auto& x, auto& r) {
    r[0] = distance - x[0] + slope * x[1];
  };
  return Statement{rklqr::with_terminal_inequality<1>(
                       make_problem<2, 1>(double_integrator, Cost{effort}, Vector<2>(0, 0), vary(1)), beyond),
                   Shapes{0, 0}, Shapes{0}};
}

inline auto orbit_raising(Variation& vary) {
  const auto dynamics = [force = vary(0.1405), flow = vary(0.0749)](double t, const auto& x, const auto& u,
                                                                    auto& xdot) {
    const double thrust = force / (1 - flow * t);
    xdot << x[1], x[2] * x[2] / x[0] - 1 / (x[0] * x[0]) + thrust * u[0], thrust * u[1] - x[1] * x[2] / x[0];
  };
  const auto circular = [](const auto& x, auto& r) {
    using std::sqrt;
    r << x[1], x[2] - 1 / sqrt(x[0]);
  };
  const auto problem = make_problem<3, 2>(dynamics, maximise(0), Vector<3>(1, 0, 1), vary(3.32));
  return Statement{
      rklqr::with_path_equality<1>(rklqr::with_terminal_constraint<2>(problem, circular), unit_length),
      Shapes{{1, 1.5}, 0, {1, 0.5}}, Shapes{{0, -1}, {1, 0}}};
}

inline std::vector<Entry> constrained() {
  return {entry("bryson_denham", bryson_denham),         entry("robbins", robbins),
          entry("rayleigh_mixed", rayleigh_mixed),       entry("alp_rider", alp_rider),
          entry("target_half_plane", target_half_plane), entry("orbit_raising", orbit_raising)};
}

}  // namespace classic
