#pragma once

#include "statement.hpp"

// Controls that enter linearly: bang-bang and singular arcs.
namespace classic {

inline auto catalyst_mixing(Variation& vary) {
  const auto reactor = [back = vary(10)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << u[0] * (back * x[1] - x[0]), u[0] * (x[0] - back * x[1]) - (1 - u[0]) * x[1];
  };
  auto problem =
      make_problem<2, 1>(reactor, Cost{no_running_cost, [](const auto& x) { return x[0] + x[1] - 1; }},
                         Vector<2>(1, 0), vary(1));
  problem.u_min << 0;
  problem.u_max << 1;
  return Statement{problem, Shapes{1, 0}, Shapes{0}};
}

inline auto aly_singular(Variation& vary) {
  const auto running = [](double /*t*/, const auto& x, const auto& /*u*/) { return x.squaredNorm() / 2; };
  const Vector<2> x0(0, vary(1));
  auto problem = make_problem<2, 1>(double_integrator, Cost{running}, x0, vary(5));
  problem.u_max << vary(1);
  problem.u_min = -problem.u_max;
  return Statement{problem, Shapes{0, 1}, Shapes{-1}};
}

inline auto fuller(Variation& vary) {
  const auto running = [](double /*t*/, const auto& x, const auto& /*u*/) { return x[0] * x[0]; };
  const Vector<2> x0(0, vary(1));
  auto problem = make_problem<2, 1>(double_integrator, Cost{running}, x0, vary(300));
  problem.u_max << vary(0.01);
  problem.u_min = -problem.u_max;
  return Statement{ending_at(problem, Vector<2>(0, 0)), Shapes{0, {1, 0}}, Shapes{-0.001}};
}

inline auto free_flying_robot(Variation& vary) {
  const auto jets = [inertia = vary(5)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto left = u[0] - u[1];
    const auto right = u[2] - u[3];
    xdot << x[3], x[4], x[5], (left + right) * cos(x[2]), (left + right) * sin(x[2]),
        (left - right) / inertia;
  };
  const auto fuel = [](double /*t*/, const auto& /*x*/, const auto& u) { return u.sum(); };
  const auto limits = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
    r << u[0] + u[1] - 1, u[2] + u[3] - 1;
  };
  const Vector<6> x0{{vary(-10), vary(-10), vary(pi / 2), 0, 0, 0}};
  auto problem = make_problem<6, 4>(jets, Cost{fuel}, x0, vary(12));
  problem.u_min.setZero();
  return Statement{rklqr::with_path_inequality<2>(ending_at(problem, Vector<6>::Zero().eval()), limits),
                   Shapes{{-10, 0}, {-10, 0}, {pi / 2, 0}, 0, 0, 0}, Shapes{0, 0, 0, 0}};
}

inline auto double_integrator_time(Variation& vary) {
  auto problem = make_problem<2, 1>(double_integrator, Cost{elapsed_time}, Vector<2>{{vary(1), vary(1)}}, 1);
  problem.u_max << vary(1);
  problem.u_min = -problem.u_max;
  return Statement{rklqr::with_free_final_time(ending_at(problem, Vector<2>(0, 0)), 0.1, infinity),
                   Shapes{{1, 0}, {1, 0}}, Shapes{0}};
}

inline auto moon_lander(Variation& vary) {
  const auto dynamics = [exhaust = vary(2.349)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] / x[2] - 1, -u[0] / exhaust;
  };
  const auto fuel = [](double /*t*/, const auto& /*x*/, const auto& u) { return u[0]; };
  auto problem = make_problem<3, 1>(dynamics, Cost{fuel}, Vector<3>{{vary(1), vary(-0.783), 1}}, 1.5);
  problem.x_min[2] = 0.01;
  problem.u_min << 0;
  problem.u_max << vary(1.227);
  return Statement{rklqr::with_free_final_time(ending_at(problem, Vector<2>(0, 0)), 0, 1000),
                   Shapes{{1, 0}, {-0.783, 0}, {1, 0.01}}, Shapes{1.227 / 2}};
}

inline auto robot_arm(Variation& vary) {
  const auto boom = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::pow, std::sin;
    const auto inertia = (pow(5 - x[0], 3) + pow(x[0], 3)) / 3;
    xdot << x[1], u[0] / 5, x[3], u[1] / (inertia * sin(x[4]) * sin(x[4])), x[5], u[2] / inertia;
  };
  const Vector<6> x0{{5 - vary(0.5), 0, 0, 0, vary(pi / 4), 0}};
  auto problem = make_problem<6, 3>(boom, Cost{elapsed_time}, x0, 1);
  problem.x_min << 0, -infinity, -pi, -infinity, 0, -infinity;
  problem.x_max << 5, infinity, pi, infinity, pi, infinity;
  problem.u_max = Vector<3>{{vary(1), vary(1), vary(1)}};
  problem.u_min = -problem.u_max;
  const Vector<6> target = x0 + vary(2 * pi / 3) * Vector<6>::Unit(2);
  return Statement{rklqr::with_free_final_time(ending_at(problem, target), 0, infinity),
                   Shapes{4.5, 0, {0, 2 * pi / 3}, {0, 4 * pi / 3}, pi / 4, 0}, Shapes{0, 0, 0}};
}

inline auto goddard(Variation& vary) {
  const auto rocket = [drag = vary(310), thinning = vary(500)](double /*t*/, const auto& x, const auto& u,
                                                               auto& xdot) {
    using std::exp;
    xdot << x[1], (u[0] - drag * x[1] * x[1] * exp(thinning * (1 - x[0]))) / x[2] - 1 / (x[0] * x[0]),
        -2 * u[0];
  };
  const double empty = vary(0.6);
  auto problem = make_problem<3, 1>(rocket, maximise(0), Vector<3>(1, 0, 1), 1);
  problem.x_min << 1, 0, empty;
  problem.x_max[2] = 1;
  problem.u_min << 0;
  problem.u_max << vary(3.5);
  return Statement{rklqr::with_free_final_time(ending_at(problem, Vector<1>(empty), 2), 0, infinity),
                   Shapes{1, 0, {1, 0.6}}, Shapes{1.75}};
}

inline std::vector<Entry> switching() {
  return {entry("catalyst_mixing", catalyst_mixing),
          entry("aly_singular", aly_singular),
          entry("fuller", fuller),
          entry("free_flying_robot", free_flying_robot),
          entry("double_integrator_time", double_integrator_time),
          entry("moon_lander", moon_lander),
          entry("robot_arm", robot_arm),
          entry("goddard", goddard)};
}

}  // namespace classic
