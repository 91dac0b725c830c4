#pragma once

#include "statement.hpp"

// Free and periodic starts. A parameter is a last state with no rate.
namespace classic {

inline auto double_oscillator(Variation& vary) {
  const auto dynamics = [force = vary(1), spring = vary(1.5)](double t, const auto& x, const auto& u,
                                                              auto& xdot) {
    xdot << x[2], x[3], (3 * x[1] - 103 * x[0] + force * std::sin(t)) / 100,
        spring * (x[0] - x[1]) - (1 - u[0]) * x[3] / 4;
  };
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return (x[0] * x[0] + x[1] * x[1] + u[0] * u[0]) / 2;
  };
  auto problem = make_problem<4, 1>(dynamics, Cost{running}, Vector<4>(0, 0, 0.1, 0.1), vary(2 * pi));
  problem.x0_free[2] = problem.x0_free[3] = true;
  problem.u_min << -1;
  problem.u_max << 1;
  return Statement{problem, Shapes{0.1, 0.1, 0.1, 0.1}, Shapes{0.1}};
}

/// As its source has it: a parameter stands in for the cart's acceleration.
inline auto cart_pendulum(Variation& vary) {
  const auto dynamics = [g = vary(9.81)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto swing = [&](const auto& acceleration) {
      return -1.5 * (acceleration * cos(x[2]) + g * sin(x[2]));
    };
    const auto acceleration = 4 * x[4] - 2 * x[3] * sin(x[2]) + cos(x[2]) * swing(x[4]) - 2 * u[0];
    xdot << x[1], acceleration, x[3], swing(acceleration), 0;
  };
  auto problem = make_problem<5, 1>(dynamics, Cost{elapsed_time}, Vector<5>(0, 0.1, 0, 0, 0.1), 1);
  problem.x0_free[1] = problem.x0_free[4] = true;
  problem.x_max.head<2>() = Vector<2>{{vary(1), vary(2)}};
  problem.x_min = -problem.x_max;
  problem.u_max << vary(5);
  problem.u_min = -problem.u_max;
  return Statement{rklqr::with_free_final_time(ending_at(problem, Vector<2>(pi, 0), 2), 0.1, infinity),
                   Shapes{0.1, 0.1, 0.1, 0.1, 0.1}, Shapes{0.1}};
}

/// East, north, height, airspeed, climb angle, heading, and the wind's gradient, which is to be least.
inline auto dynamic_soaring(Variation& vary) {
  const double loading = vary(0.002378 * 45.09703 / 2 / 5.6);
  const auto dynamics = [loading, friction = vary(0.00873)](double /*t*/, const auto& x, const auto& u,
                                                            auto& xdot) {
    using std::cos, std::sin;
    const auto& v = x[3];
    const auto up = sin(x[4]);
    const auto level = cos(x[4]);
    const auto k = loading * v * v;
    const auto gust = x[6] * v * up;
    xdot << v * level * sin(x[5]) + x[6] * x[2], v * level * cos(x[5]), v * up,
        -k * (friction + 0.045 * u[0] * u[0]) - 32.2 * up - gust * sin(x[5]) * level,
        (k * u[0] * cos(u[1]) - 32.2 * level + gust * sin(x[5]) * up) / v,
        (k * u[0] * sin(u[1]) - gust * cos(x[5])) / (v * level), 0;
  };
  const auto load = [loading, most = vary(5)](double /*t*/, const auto& x, const auto& u, auto& r) {
    const auto factor = loading / 32.2 * u[0] * x[3] * x[3];
    r << -2 - factor, factor - most;
  };
  const auto one_turn = [](const auto& first, const auto& last, auto& r) {
    r << last[3] - first[3], last[4] - first[4], last[5] - first[5] + 2 * pi;
  };
  const auto wave = [](double mean, double cosine, double sine) {
    return Shape(
        [=](double s) { return mean + cosine * std::cos(2 * pi * s) + sine * std::sin(2 * pi * s); });
  };
  auto problem = make_problem<7, 2>(dynamics, Cost{no_running_cost, [](const auto& x) { return x[6]; }},
                                    Vector<7>(0, 0, 0, 200, 0, -1, 0.08), 24);
  problem.x0_free.tail<4>().setConstant(true);
  problem.x_min << -1500, -1000, 0, 10, -75 * degree, -3 * pi, 0.005;
  problem.x_max << 1500, 1000, 1000, 350, 75 * degree, pi / 2, 0.15;
  problem.u_min << -0.5, -75 * degree;
  problem.u_max << 1.5, 75 * degree;
  const auto periodic = rklqr::with_boundary_constraint<3>(ending_at(problem, Vector<3>(0, 0, 0)), one_turn);
  return Statement{rklqr::with_free_final_time(rklqr::with_path_inequality<2>(periodic, load), 1, 30),
                   Shapes{wave(-500, 500, 0),
                          wave(0, 0, 300),
                          wave(400, -400, 0),
                          wave(120, 80, 0),
                          wave(0, 0, pi / 6),
                          {-1, -7},
                          0.08},
                   Shapes{0.5, -1}};
}

inline std::vector<Entry> free_start() {
  return {entry("double_oscillator", double_oscillator), entry("cart_pendulum", cart_pendulum),
          entry("dynamic_soaring", dynamic_soaring)};
}

}  // namespace classic
