#pragma once

// The supersonic aircraft of Bryson, Desai and Hoffman, "Energy-state approximation in performance
// optimization of supersonic aircraft" (1969), in feet, seconds, slugs and pounds. The blanks of its thrust
// table are filled as in PSOPT, and the air is the 1976 standard atmosphere.
#include <numbers>
#include <rklqr/rklqr.hpp>

/// The state is the height, speed, climb angle and mass, and the control is the angle of attack.
struct Interceptor {
  static constexpr double g0 = 32.174, earth_radius = 20902900, mu = 1.4076539e16,
                          degree = std::numbers::pi / 180;

  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    using std::cos, std::sin;
    const auto mach = x[1] / sound(x[0]);
    const auto pressure_force = density(x[0]) * x[1] * x[1] * area / 2;
    const auto push = 1000 * thrust(mach, x[0]);
    const auto lift = pressure_force * lift_slope(mach) * u[0];
    const auto drag = pressure_force * zero_lift_drag(mach) + induced_drag(mach) * lift * u[0];
    const auto radius = earth_radius + x[0];
    const auto gravity = mu / (radius * radius);
    xdot << x[1] * sin(x[2]), (push * cos(u[0]) - drag) / x[3] - gravity * sin(x[2]),
        (push * sin(u[0]) + lift) / (x[3] * x[1]) + (x[1] / radius - gravity / x[1]) * cos(x[2]),
        -push / (g0 * impulse);
  }

  double area = 530, impulse = 1600;
  Eigen::VectorXd heights = Eigen::VectorXd::LinSpaced(19, 0, 90000);
  rklqr::Table density{
      heights,
      {0.002377, 0.002048, 0.001756, 0.001496, 0.001267, 0.001066, 0.0008907, 0.0007382, 0.0005873, 0.0004623,
       0.0003639, 0.0002865, 0.0002256, 0.0001777, 0.0001392, 0.0001091, 8.571e-05, 6.743e-05, 5.315e-05}};
  rklqr::Table sound{heights,
                     {1116.5, 1097.1, 1077.4, 1057.4, 1036.9, 1016.1, 994.8, 973.1, 968.1, 968.1, 968.1,
                      968.1, 968.1, 968.1, 970.9, 974.3, 977.6, 981.0, 984.3}};
  std::vector<double> machs{0, 0.4, 0.8, 0.9, 1, 1.2, 1.4, 1.6, 1.8};
  rklqr::Table lift_slope{machs, {3.44, 3.44, 3.44, 3.58, 4.44, 3.44, 3.01, 2.86, 2.44}};
  rklqr::Table zero_lift_drag{machs, {0.013, 0.013, 0.013, 0.014, 0.031, 0.041, 0.039, 0.036, 0.035}};
  rklqr::Table induced_drag{machs, {0.54, 0.54, 0.54, 0.75, 0.79, 0.78, 0.89, 0.93, 0.93}};
  /// In thousands of pounds, by Mach number and height.
  rklqr::Table2D thrust{{0, 0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.8},
                        {0, 5000, 10000, 15000, 20000, 25000, 30000, 40000, 50000, 70000},
                        {{24.2, 24.0, 20.3, 17.3, 14.5, 12.2, 10.2, 5.7, 3.4, 0.1},
                         {28.0, 24.6, 21.1, 18.1, 15.2, 12.8, 10.7, 6.5, 3.9, 0.2},
                         {28.3, 25.2, 21.9, 18.7, 15.9, 13.4, 11.2, 7.3, 4.4, 0.4},
                         {30.8, 27.2, 23.8, 20.5, 17.3, 14.7, 12.3, 8.1, 4.9, 0.8},
                         {34.5, 30.3, 26.6, 23.2, 19.8, 16.8, 14.1, 9.4, 5.6, 1.1},
                         {37.9, 34.3, 30.4, 26.8, 23.3, 19.8, 16.8, 11.2, 6.8, 1.4},
                         {36.1, 38.0, 34.9, 31.3, 27.3, 23.6, 20.1, 13.4, 8.3, 1.7},
                         {34.3, 36.6, 38.5, 36.1, 31.6, 28.1, 24.2, 16.2, 10.0, 2.2},
                         {32.5, 35.2, 42.1, 38.7, 35.7, 32.0, 28.1, 19.3, 11.9, 2.9},
                         {30.7, 33.8, 45.7, 41.3, 39.8, 34.6, 31.1, 21.7, 13.3, 3.1}}};
};

/// From the runway to Mach 1 in level flight at this height, in the least time.
inline auto least_time_climb(const Interceptor& aircraft, double height = 65600) {
  constexpr double steepest = 40 * Interceptor::degree;
  const rklqr::Cost time{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; }};
  auto problem =
      rklqr::make_problem<4, 1>(aircraft, time, Eigen::Vector4d(0, 424.26, 0, 42000 / Interceptor::g0), 300);
  problem.x_min << 0, 1, -steepest, 10;
  problem.x_max << 69000, 2000, steepest, 45000 / Interceptor::g0;
  problem.u_max << 45 * Interceptor::degree;
  problem.u_min = -problem.u_max;
  const auto arrives = [height](const auto& x, auto& r) { r << x[0] - height, x[1] - 968.148, x[2]; };
  return rklqr::with_free_final_time(rklqr::with_terminal_constraint<3>(problem, arrives), 100, 800);
}
