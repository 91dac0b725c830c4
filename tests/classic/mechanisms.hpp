#pragma once

#include "statement.hpp"

// Linkages and friction, each with a free final time.
namespace classic {

/// The rates of two joints whose mass matrix is [a b; b c], under the torques f and g.
void move_joints(const auto& x, const auto& a, const auto& b, double c, const auto& f, const auto& g,
                 auto& xdot) {
  const auto determinant = a * c - b * b;
  xdot.template head<4>() << x[2], x[3], (c * f - b * g) / determinant, (a * g - b * f) / determinant;
}

inline auto acrobot(Variation& vary) {
  const auto dynamics = [g = vary(9.81)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto s = sin(x[1]) / 2;
    const auto c = cos(x[1]) / 2;
    const auto hang = g / 2 * sin(x[0] + x[1]);
    move_joints(x, 5. / 3 + 2 * c, 1. / 3 + c, 1. / 3,
                s * (2 * x[2] + x[3]) * x[3] - 1.5 * g * sin(x[0]) - hang, u[0] - hang - s * x[2] * x[2],
                xdot);
  };
  const auto running = [](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u[0] * u[0] / 100; };
  const auto problem = make_problem<4, 1>(dynamics, Cost{running}, Vector<4>(vary(pi / 6), 0, 0, 0), 10);
  const double torque = vary(20);
  return Statement{
      with_free_final_time(ending_at(within(problem, -torque, torque), Vector<4>(pi, 0, 0, 0)), 0, infinity),
      Shapes{{pi / 6, pi}, 0, 0, 0}, Shapes{0}};
}

/// The two joints' angles and rates, and the sizes of their motors as parameters.
inline auto arm_design(Variation& vary) {
  const auto dynamics = [load = vary(2.3)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto s = 0.12 * sin(x[1]);
    const auto c = 0.12 * cos(x[1]);
    const auto tip = 9.81 * load * cos(x[0] + x[1]);
    xdot.setZero();
    move_joints(x, 0.32 / 12 + 0.4 + 2 * c, 0.08 + c, 0.08,
                u[0] - 9.81 * 3 * cos(x[0]) - tip + s * (2 * x[2] + x[3]) * x[3],
                u[1] - tip - s * x[2] * x[2], xdot);
  };
  const auto running = [](double /*t*/, const auto& /*x*/, const auto& u) {
    return 1 + u.squaredNorm() / 100;
  };
  const auto motors = [price = vary(0.008)](const auto& x) { return price * x[4] + 0.005 * x[5]; };
  const auto limits = [](double /*t*/, const auto& x, const auto& u, auto& r) {
    using std::sin;
    r << 0.05 - 0.4 * (sin(x[0]) + sin(x[0] + x[1])), u[0] - x[4], -u[0] - x[4], u[1] - x[5], -u[1] - x[5];
  };
  const auto reaching = [](double x, double y) {
    const double elbow = std::acos((x * x + y * y - 0.32) / 0.32);
    const double bearing = std::atan2(y, x);
    const double side = bearing >= elbow / 2 ? 1 : -1;
    return Vector<4>(bearing - side * elbow / 2, side * elbow, 0, 0);
  };
  const Vector<4> from = reaching(0.3, 0.1);
  const Vector<4> to = reaching(-0.6, 0.1);
  const Vector<6> x0{{from[0], from[1], 0, 0, 52.5, 52.5}};
  auto problem = make_problem<6, 2>(dynamics, Cost{running, motors}, x0, 4);
  problem.x0_free.tail<2>().setConstant(true);
  const double speed = vary(2);
  problem.x_min << 0, -pi, -speed, -speed, 5, 5;
  problem.x_max << pi, pi, speed, speed, 100, 100;
  return Statement{with_free_final_time(with_path_inequality<5>(ending_at(problem, to), limits), 0, infinity),
                   Shapes{{from[0], to[0]}, {from[1], to[1]}, 0, 0, 52.5, 52.5}, Shapes{2, 2}};
}

inline auto coulomb(Variation& vary) {
  const auto dynamics = [friction = vary(1)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::tanh;
    xdot << x[1], (0.85 * x[2] - 1.8 * x[0] - friction * tanh(x[1] / 0.01) + u[0]) / 1.1, x[3],
        (0.85 * (x[0] - x[2]) - friction * tanh(x[3] / 0.01) + u[1]) / 1.2;
  };
  const Vector<4> x0{{0, vary(-1), 0, vary(-2)}};
  const auto problem = within(make_problem<4, 2>(dynamics, Cost{elapsed_time}, x0, 4), -4, 4);
  return Statement{with_free_final_time(ending_at(problem, Vector<4>(1, 0, 2, 0)), 1.8, 4),
                   Shapes{{0, 1}, {-1, 0}, {0, 2}, {-2, 0}}, Shapes{0, 0}};
}

inline std::vector<Entry> mechanisms() {
  return {entry("acrobot", acrobot), entry("arm_design", arm_design), entry("coulomb", coulomb)};
}

}  // namespace classic
