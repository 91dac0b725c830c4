#pragma once

#include "statement.hpp"

// A free final time, and a smooth control.
namespace classic {

constexpr double obstacle_speed = 2.138;

inline auto round_obstacles(Variation& vary, const auto& running) {
  const auto dynamics = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << obstacle_speed * cos(u[0]), obstacle_speed * sin(u[0]);
  };
  const auto outside = [first = Vector<2>{{vary(0.4), vary(0.5)}},
                        second = Vector<2>{{vary(0.8), vary(1.5)}}](double /*t*/, const auto& x,
                                                                    const auto& /*u*/, auto& r) {
    r << 0.1 - (x - first).squaredNorm(), 0.1 - (x - second).squaredNorm();
  };
  auto problem = make_problem<2, 1>(dynamics, Cost{running}, Vector<2>(0, 0), 1);
  problem.x_min.setZero();
  problem.x_max.setConstant(2);
  problem.u_min << -10;
  problem.u_max << 10;
  return Statement{
      with_free_final_time(rklqr::with_path_inequality<2>(ending_at(problem, Vector<2>(1.2, 1.6)), outside),
                           0.1, 10),
      Shapes{{0, 1.2}, {0, 1.6}}, Shapes(1, 0)};
}

inline auto obstacle(Variation& vary) {
  const auto squared_length = [](double t, const auto& /*x*/, const auto& /*u*/) {
    return 2 * obstacle_speed * obstacle_speed * t;
  };
  return round_obstacles(vary, squared_length);
}

inline auto brachistochrone(Variation& vary) {
  const auto dynamics = [g = vary(9.80665)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[2] * sin(u[0]), -x[2] * cos(u[0]), g * cos(u[0]);
  };
  auto problem = make_problem<3, 1>(dynamics, Cost{elapsed_time}, Vector<3>(0, vary(10), 0), 2);
  problem.u_min << 0;
  problem.u_max << pi;
  return Statement{with_free_final_time(ending_at(problem, Vector<2>{{vary(10), vary(5)}}), 0.5, 10),
                   Shapes{{0, 10}, {10, 5}, {0, 9.9}}, Shapes{{5 * degree, 100.5 * degree}}};
}

inline auto steering(Variation& vary) {
  const auto dynamics = [thrust = vary(100)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[2], x[3], thrust * cos(u[0]), thrust * sin(u[0]);
  };
  auto problem = make_problem<4, 1>(dynamics, Cost{elapsed_time}, Vector<4>::Zero(), 1);
  problem.u_min << -pi / 2;
  problem.u_max << pi / 2;
  return Statement{
      with_free_final_time(ending_at(problem, Vector<3>{{vary(5), vary(45), 0}}, 1), 0, infinity),
      Shapes{0, {0, 5}, {0, 45}, 0}, Shapes{0}};
}

inline auto zermelo(Variation& vary) {
  const auto dynamics = [shear = vary(1)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << cos(u[0]) - shear * x[1], sin(u[0]);
  };
  const auto problem =
      make_problem<2, 1>(dynamics, Cost{elapsed_time}, Vector<2>{{vary(3.66), vary(-1.86)}}, 4);
  return Statement{with_free_final_time(ending_at(problem, Vector<2>(0, 0)), 1, infinity),
                   Shapes{{3.66, 0}, {-1.86, 0}}, Shapes{std::atan2(1.86, -3.66)}};
}

inline auto hang_glider(Variation& vary) {
  const auto dynamics = [updraft = vary(2.5), area = vary(14)](double /*t*/, const auto& x, const auto& u,
                                                               auto& xdot) {
    using std::exp, std::sqrt;
    const auto r = (x[0] / 100 - 2.5) * (x[0] / 100 - 2.5);
    const auto sink = x[3] - updraft * (1 - r) * exp(-r);
    const auto k = 1.13 * area / 200 * sqrt(x[2] * x[2] + sink * sink);
    const auto drag = 0.034 + 0.069662 * u[0] * u[0];
    xdot << x[2], x[3], -k * (u[0] * sink + drag * x[2]), k * (u[0] * x[2] - drag * sink) - 9.81;
  };
  auto problem = make_problem<4, 1>(dynamics, maximise(0), Vector<4>(0, 1000, 13.23, -1.288), 1);
  problem.x_min[0] = problem.x_min[2] = 0;
  problem.u_min << 0;
  problem.u_max << vary(1.4);
  return Statement{
      with_free_final_time(ending_at(problem, Vector<3>(1000 - vary(100), 13.23, -1.288), 1), 0, infinity),
      Shapes{{0, 13.23}, {1000, 900}, 13.23, -1.288}, Shapes{0.7}};
}

/// Altitude / 1e5 ft, longitude, latitude, speed / 1e4 ft/s, climb angle and heading; angles of attack and
/// bank.
inline auto shuttle(Variation& vary) {
  const auto dynamics = [area = vary(2690), weight = vary(203000)](double /*t*/, const auto& x, const auto& u,
                                                                   auto& xdot) {
    using std::cos, std::exp, std::sin, std::tan;
    const auto r = 20902900 + 1e5 * x[0];
    const auto v = 1e4 * x[3];
    const auto attack = u[0] / degree;
    const auto g = 0.14076539e17 / (r * r);
    const auto k = 0.002378 * exp(-x[0] * 1e5 / 23800) * v * area / 2 / (weight / 32.174);
    const auto turn = k * (0.029244 * attack - 0.20704);
    const auto level = v / r * cos(x[4]);
    xdot << v * sin(x[4]) / 1e5, level * sin(x[5]) / cos(x[2]), level * cos(x[5]),
        -(k * v * (0.07854 - 0.61592e-2 * attack + 0.621408e-3 * attack * attack) + g * sin(x[4])) / 1e4,
        turn * cos(u[1]) + level - g / v * cos(x[4]),
        turn * sin(u[1]) / cos(x[4]) + level * sin(x[5]) * tan(x[2]);
  };
  const auto arrival = [target = Vector<3>{{vary(0.8), vary(0.25), vary(-5 * degree)}}](const auto& x,
                                                                                        auto& r) {
    r << x[0] - target[0], x[3] - target[1], x[4] - target[2];
  };
  constexpr double steep = 89 * degree;
  auto problem =
      make_problem<6, 2>(dynamics, maximise(2), Vector<6>(2.6, 0, 0, 2.56, vary(-degree), pi / 2), 2012);
  problem.x_min << 0, -infinity, -steep, 1e-4, -steep, -infinity;
  problem.x_max[2] = problem.x_max[4] = steep;
  problem.u_min << -pi / 2, -steep;
  problem.u_max << pi / 2, degree;
  return Statement{with_free_final_time(rklqr::with_terminal_constraint<3>(problem, arrival), 0, infinity),
                   Shapes{{2.6, 0.8}, 0, 0, {2.56, 0.25}, {-degree, -5 * degree}, pi / 2}, Shapes{0, 0}};
}

inline std::vector<Entry> free_time() {
  return {entry("obstacle", obstacle), entry("brachistochrone", brachistochrone), entry("steering", steering),
          entry("zermelo", zermelo),   entry("hang_glider", hang_glider),         entry("shuttle", shuttle)};
}

}  // namespace classic
