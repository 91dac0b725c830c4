#pragma once

#include "../../examples/interceptor.hpp"
#include "statement.hpp"

// Flight and orbits, with many junctions or many turns.
namespace classic {

/// Climb angle, speed, range and height; thrust and angle of attack.
inline auto missile(Variation& vary) {
  const auto pressure = [area = vary(0.3376)](const auto& x) {
    return area / 2 * (3.312e-9 * x[3] * x[3] - 1.142e-4 * x[3] + 1.224) * x[1] * x[1] / 1005;
  };
  const auto dynamics = [pressure](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto& a = u[1];
    const auto axial = u[0] / 1005 - pressure(x) * (0.2359 - 0.1499 * a - 1.9431 * a * a);
    const auto normal = 21.9 * a * pressure(x);
    xdot << (axial * sin(a) + normal * cos(a) - 9.81 * cos(x[0])) / x[1],
        axial * cos(a) - normal * sin(a) - 9.81 * sin(x[0]), x[1] * cos(x[0]), x[1] * sin(x[0]);
  };
  const auto limits = [pressure, most = vary(4)](double /*t*/, const auto& x, const auto& u, auto& r) {
    using std::tanh;
    const auto load = 21.9 * u[1] * pressure(x) / 9.81;
    r << -most - load, load - most, 15 * (1 + tanh((7500 - x[2]) / 10)) - x[3];
  };
  auto problem = make_problem<4, 2>(dynamics, Cost{elapsed_time}, Vector<4>(0, 272, 0, 30), 50);
  problem.x_min << -pi / 2, 200, 0, 0;
  problem.x_max << pi / 2, 310, 1e4, 1900;
  problem.u_min << 1000, -0.3;
  problem.u_max << 6000, 0.3;
  return Statement{
      with_free_final_time(
          with_path_inequality<3>(ending_at(problem, Vector<4>(-pi / 2, 310, 1e4, 0)), limits), 10, 100),
      Shapes{{0, -pi / 2}, {272, 310}, {0, 1e4}, {30, 0}}, Shapes{6000, 0}};
}

/// Radius, angle and their speeds; the thrust's two parts and its size.
inline auto transfer_min_fuel(Variation& vary) {
  const auto dynamics = [thrust = 0.01 * std::max(vary(1), 1.0)](double /*t*/, const auto& x, const auto& u,
                                                                 auto& xdot) {
    xdot << x[2], x[3] / x[0], x[3] * x[3] / x[0] - 1 / (x[0] * x[0]) + thrust * u[0],
        thrust * u[1] - x[2] * x[3] / x[0];
  };
  const auto fuel = [](double /*t*/, const auto& /*x*/, const auto& u) { return u[2] / 100; };
  const auto arrival = [radius = std::min(vary(4), 4.0)](const auto& x, auto& r) {
    r << x[0] - radius, x[2], x[3] - 1 / std::sqrt(radius);
  };
  const auto cone = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
    r[0] = u[0] * u[0] + u[1] * u[1] - u[2] * u[2];
  };
  auto problem = make_problem<4, 3>(dynamics, Cost{fuel}, Vector<4>(1, 0, 0, 1), 57);
  problem.u_min << -1.05, -1.05, 0;
  problem.u_max << 1.05, 1.05, 1;
  return Statement{with_path_inequality<1>(rklqr::with_terminal_constraint<3>(problem, arrival), cone),
                   Shapes{{1, 4}, {0, 20}, 0, {1, 0.5}}, Shapes{0, 1, 1}};
}

/// The pull of the zonal harmonics J2 to J4, upwards and northwards, at this sine of the latitude.
template <class S>
std::pair<S, S> zonal_gravity(const S& central, const S& closeness, const S& s) {
  const S j2 = central * 1082.639e-6 * closeness * closeness;
  const S j3 = central * -2.565e-6 * closeness * closeness * closeness;
  const S j4 = central * -1.608e-6 * closeness * closeness * closeness * closeness;
  const S s2 = s * s;
  return {1.5 * j2 * (3 * s2 - 1) + 2 * j3 * s * (5 * s2 - 3) + 0.625 * j4 * (35 * s2 * s2 - 30 * s2 + 3),
          -(3 * j2 * s + j3 * (7.5 * s2 - 1.5) + j4 * s * (17.5 * s2 - 7.5))};
}

/// Modified equinoctial elements, the weight, and the throttle as a parameter.
inline auto low_thrust(Variation& vary) {
  const auto dynamics = [impulse = vary(450)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin, std::sqrt;
    constexpr double mu = 1.407645794e16;
    const auto &p = x[0], &f = x[1], &g = x[2], &h = x[3], &k = x[4];
    const auto c = cos(x[5]);
    const auto s = sin(x[5]);
    const auto force = 4.446618e-3 * (1 + x[7] / 100);
    const auto q = 1 + f * c + g * s;
    const auto s2 = 1 + h * h + k * k;
    const auto z = h * s - k * c;
    const auto root = sqrt(p / mu);
    const auto [up, north] = zonal_gravity(mu * (q / p) * (q / p), 20925662.73 * q / p, 2 * z / s2);
    const auto push = 32.174 * force / x[6];
    const auto radial = up + push * u[0];
    const auto along = north * 2 * (h * c + k * s) / s2 + push * u[1];
    const auto normal = north * (2 - s2) / s2 + push * u[2];
    xdot << 2 * p / q * root * along, root * (s * radial + (((q + 1) * c + f) * along - g * z * normal) / q),
        root * ((((q + 1) * s + g) * along + f * z * normal) / q - c * radial),
        root * s2 * c * normal / (2 * q), root * s2 * s * normal / (2 * q),
        root * z * normal / q + q * q / (p * root), -force / impulse, 0;
  };
  const auto orbit = [](const auto& x, auto& r) {
    using std::sqrt;
    r << x[0] - 40007346.015232, sqrt(x[1] * x[1] + x[2] * x[2]) - 0.73550320568829,
        sqrt(x[3] * x[3] + x[4] * x[4]) - 0.61761258786099, x[1] * x[3] + x[2] * x[4];
  };
  const auto perigee = [](const auto& x, auto& r) { r[0] = x[2] * x[3] - x[4] * x[1]; };
  const Vector<8> x0{{21837080.052835, 0, 0, -0.25396764647494, 0, pi, 1, -25}};
  auto problem = make_problem<8, 3>(dynamics, maximise(6), x0, 86810);
  problem.x0_free[7] = true;
  problem.x_min << 1e7, -0.2, -0.1, -1, -0.2, pi, 0, -50;
  problem.x_max << 6e7, 0.2, 1, 1, 0.2, 20 * pi, 2, 0;
  const auto ended = rklqr::with_terminal_inequality<1>(
      rklqr::with_terminal_constraint<4>(within(problem, -1, 1), orbit), perigee);
  return Statement{with_free_final_time(rklqr::with_path_equality<1>(ended, unit_length), 5e4, 1e5),
                   Shapes{{x0[0], 1.2039527e8},
                          {0, -0.08296238},
                          {0, 0.38616323},
                          {x0[3], -0.25362204},
                          {0, 0.00963744},
                          {pi, 53.354137},
                          {1, 0.35664849},
                          -25},
                   Shapes{0, 1, 0}};
}

/// At a range: the wind along the track, the wind upwards at 1,000 ft, and their slopes.
template <class S>
struct Downburst {
  explicit Downburst(const S& range) {
    using std::exp;
    if (range > 4600) return;
    if (range > 500 && range <= 4100) {
      const double sharpness = -std::log(25 / 30.6) * 1e-12;
      const S d = range - 2300;
      along = d / 40;
      along_slope = 1. / 40;
      up = -51 * exp(-sharpness * d * d * d * d);
      up_slope = -4 * sharpness * d * d * d * up;
      return;
    }
    const double side = range <= 500 ? 1 : -1;
    const S d = range <= 500 ? range : 4600 - range;
    along = side * (d * d * d * (6e-8 - 4e-11 * d) - 50);
    along_slope = d * d * (18e-8 - 16e-11 * d);
    up = d * d * d * (6.28083e-11 * d - 8.02881e-8);
    up_slope = side * d * d * (4 * 6.28083e-11 * d - 3 * 8.02881e-8);
  }

  S along = 50, along_slope = 0, up = 0, up_slope = 0;
};

/// Range, height, speed, climb angle, angle of attack, and the least height as a parameter.
inline auto windshear(Variation& vary) {
  const auto dynamics = [](double t, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::max, std::sin;
    constexpr double mass = 150000 / 32.172;
    const auto &h = x[1], &v = x[2], &a = x[4];
    const auto level = cos(x[3]);
    const auto climb = sin(x[3]);
    const Downburst wind(x[0]);
    const auto ahead = v * level + wind.along;
    const auto rise = v * climb + h * wind.up / 1000;
    const auto shear = wind.along_slope * ahead;
    const auto draught = (wind.up_slope * ahead * h + wind.up * rise) / 1000;
    const auto q = 0.002203 * 780 * v * v / mass;
    const auto thrust = std::min(0.3825 + 0.2 * t, 1.0) * (44560 - 23.98 * v + 0.01442 * v * v) / mass;
    const auto stall = max(a - 12 * degree, 0.0);
    const auto lift = 0.7125 + 6.0877 * a - 9.0277 * stall * stall;
    xdot << ahead, rise,
        thrust * cos(a + 2 * degree) - q * (0.1552 + 0.12369 * a + 2.4203 * a * a) - 32.172 * climb -
            shear * level - draught * climb,
        (thrust * sin(a + 2 * degree) + q * lift - 32.172 * level + shear * climb - draught * level) / v,
        u[0], 0;
  };
  const auto above = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[5] - x[1]; };
  const Vector<6> x0{{0, vary(600), 239.7, vary(-0.03925), 0.1283, 502}};
  auto problem = make_problem<6, 1>(dynamics, maximise(5), x0, vary(40));
  problem.x0_free[5] = true;
  problem.x_min.tail<2>() << -0.3002, 300;
  problem.x_max[4] = 0.3002;
  return Statement{
      with_path_inequality<1>(ending_at(within(problem, -0.05236, 0.05236), Vector<1>(0.12969), 3), above),
      Shapes{{0, 9000}, {600, 850}, 239.7, {-0.03925, 0.12969}, 0.1283, 502}, Shapes{0}};
}

/// Position, speed, Euler angles and body rates; the rotors' speeds in 1,000 rad/s.
inline auto quadcopter(Variation& vary) {
  const auto dynamics = [mass = vary(0.92)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto sa = sin(x[6]), sb = sin(x[7]), sc = sin(x[8]);
    const auto ca = cos(x[6]), cb = cos(x[7]), cc = cos(x[8]);
    const auto &p = x[9], &q = x[10], &r = x[11];
    const auto lift = u.cwiseProduct(u).eval();
    const auto force = 2.5 * lift.sum() / mass;
    const auto spin = 0.03 * (u[0] - u[1] + u[2] - u[3]);
    const auto yaw = (sa * q + ca * r) / cb;
    xdot << x[3], x[4], x[5], -(ca * cc * sb + sa * sc) * force - 0.15 / mass * x[3],
        (cc * sa - ca * sc * sb) * force - 0.15 / mass * x[4], 9.81 - ca * cb * force - 0.2 / mass * x[5],
        p + yaw * sb, ca * q - sa * r, yaw, (0.475 * (lift[0] - lift[2]) - spin * q) / 0.0123 - q * r,
        (0.475 * (lift[1] - lift[3]) + spin * p) / 0.0123 + p * r,
        0.063 / 0.0246 * (lift[0] - lift[1] + lift[2] - lift[3]);
  };
  const auto running = [](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u.squaredNorm(); };
  const auto hovers = [](const auto& x, auto& r) {
    r << x[0] - 5, x[1] - 5, x[2] - 5, x.template segment<5>(3), x.template tail<3>();
  };
  const auto outside = [size = vary(0.41)](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = size - (x[0] - 3) * (x[0] - 3) - (x[1] - 3) * (x[1] - 3);
  };
  Vector<12> x0 = Vector<12>::Zero();
  x0.head<3>().setOnes();
  auto problem = within(make_problem<12, 4>(dynamics, Cost{running}, x0, 8), 0, 1.5);
  problem.x_max.tail<6>() << pi / 3, pi / 3, pi, 10, 10, 5;
  problem.x_min = -problem.x_max;
  problem.x_min[2] = 0;
  return Statement{with_free_final_time(
                       with_path_inequality<1>(rklqr::with_terminal_constraint<11>(problem, hovers), outside),
                       0, infinity),
                   Shapes{{1, 5}, {1, 5}, {1, 5}, 0, 0, 0, 0, 0, {0, 0.2}, 0, 0, 0},
                   Shapes(4, std::sqrt(0.92 * 0.981))};
}

/// The last two states are the effort so far and the time, since the mean effort is charged.
inline auto ducted_fan(Variation& vary) {
  const auto dynamics = [mass = vary(2.2)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[1], (u[0] * cos(x[4]) - u[1] * sin(x[4])) / mass, x[3],
        (u[0] * sin(x[4]) + u[1] * cos(x[4]) - 4) / mass, x[5], 4 * u[0], 2 * u[0] * u[0] + u[1] * u[1], 1;
  };
  const auto charge = [price = vary(1000)](const auto& x) { return x[6] / x[7] + price * x[7]; };
  auto problem = make_problem<8, 2>(dynamics, Cost{no_running_cost, charge}, Vector<8>::Zero(), 1);
  problem.x_max[4] = vary(pi / 6);
  problem.x_min = -problem.x_max;
  problem.u_min << -5, 0;
  problem.u_max << 5, 17;
  return Statement{with_free_final_time(ending_at(problem, Vector<6>::Unit(0).eval()), 0.1, infinity),
                   Shapes{0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, {0, 1}}, Shapes{0.1, 0.1}};
}

inline auto climb(Variation& vary) {
  Interceptor aircraft;
  aircraft.impulse = vary(aircraft.impulse);
  const double height = std::min(vary(65600), 65600.0);
  const auto problem = least_time_climb(aircraft, height);
  return Statement{problem, Shapes{{0, height}, {problem.x0[1], 968.148}, 0, problem.x0[3]}, Shapes{0}};
}

inline std::vector<Entry> flight() {
  return {entry("missile", missile),
          entry("transfer_min_fuel", transfer_min_fuel),
          entry("low_thrust", low_thrust),
          entry("windshear", windshear),
          entry("quadcopter", quadcopter),
          entry("ducted_fan", ducted_fan),
          entry("climb", climb)};
}

}  // namespace classic
