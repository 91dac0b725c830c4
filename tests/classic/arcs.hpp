#pragma once

#include "statement.hpp"

// Problems whose controls have several arcs: on a bound, on a state's boundary, or singular.
namespace classic {

constexpr auto squared_state = [](double /*t*/, const auto& x, const auto& /*u*/) { return x.squaredNorm(); };

/// The trolley's position, the rope's length, the load's angle, and their rates.
inline auto container_crane(Variation& vary) {
  const auto crane = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[3], x[4], x[5], u[0] + 17.2656 * x[2], u[1], -(u[0] + 27.0756 * x[2] + 2 * x[4] * x[5]) / x[1];
  };
  const auto swing = [](double /*t*/, const auto& x, const auto& /*u*/) {
    return (x[2] * x[2] + x[5] * x[5]) / 2;
  };
  auto problem = make_problem<6, 2>(crane, Cost{swing}, Vector<6>{{0, 22, 0, 0, -1, 0}}, 9);
  problem.u_min << -2.83374, -0.80865;
  problem.u_max << vary(2.83374), vary(0.71265);
  problem.x_max.segment<2>(3) << 2.5, 1;
  problem.x_min = -problem.x_max;
  return unguessed(ending_at(problem, Vector<6>{{vary(10), 14, 0, 2.5, 0, 0}}), {0, 0});
}

inline auto stirred_tank(Variation& vary) {
  const auto tank = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::exp;
    const auto reaction = (x[1] + 0.5) * exp(25 * x[0] / (x[0] + 2));
    xdot << reaction - (2 + u[0]) * (x[0] + 0.25), 0.5 - x[1] - reaction;
  };
  const auto problem = make_problem<2, 1>(tank, Cost{squared_state}, Vector<2>(vary(0.05), 0), vary(0.78));
  return unguessed(ending_at(within(problem, -1, 1), Vector<2>(0, 0)), {0});
}

inline auto luus_singular(Variation& vary) {
  const auto dynamics = [](double t, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], 16 * t - 8 - x[2] * u[0], u[0];
  };
  const auto running = [price = vary(0.0005)](double t, const auto& x, const auto& u) {
    const auto rest = x[1] + 16 * t - 8 - 0.1 * x[2] * u[0] * u[0];
    return x[0] * x[0] + x[1] * x[1] + price * rest * rest;
  };
  return unguessed(
      within(make_problem<3, 1>(dynamics, Cost{running}, Vector<3>(0, vary(-1), -std::sqrt(5.0)), 1), -4, 10),
      {0});
}

inline auto singular_regulator(Variation& vary) {
  return unguessed(
      within(make_problem<2, 1>(double_integrator, Cost{squared_state}, Vector<2>(0, vary(1)), vary(5)), -1,
             1),
      {0});
}

inline auto vanderpol_singular(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] - x[0] + x[1] * (1 - x[0] * x[0]);
  };
  const auto running = [](double /*t*/, const auto& x, const auto& /*u*/) { return x.squaredNorm() / 2; };
  return unguessed(within(make_problem<2, 1>(dynamics, Cost{running}, Vector<2>(0, vary(1)), vary(4)), -1, 1),
                   {0});
}

/// The angle of attack, the pitch and its rate.
inline auto f8_aircraft(Variation& vary) {
  const auto aircraft = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    const auto& a = x[0];
    const auto& d = u[0];
    xdot << a * (-0.877 + a * (0.47 + 3.846 * a)) + x[2] * (1 - a * (0.088 + a)) - 0.019 * x[1] * x[1] +
                d * (0.28 * a * a - 0.215 + d * (0.47 * a + 0.63 * d)),
        x[2],
        -a * (4.208 + a * (0.47 + 3.564 * a)) - 0.396 * x[2] +
            d * (6.265 * a * a - 20.967 + d * (46 * a + 61.4 * d));
  };
  const auto problem = make_problem<3, 1>(aircraft, Cost{elapsed_time}, Vector<3>(vary(0.4655), 0, 0), 5);
  return unguessed(
      with_free_final_time(ending_at(within(problem, -0.05236, 0.05236), Vector<3>(0, 0, 0)), 0, infinity),
      {0});
}

/// Biomass, product, substrate and volume.
inline auto penicillin(Variation& vary) {
  const auto broth = [rate = vary(0.11)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    const auto growth = rate * x[2] / (0.006 * x[0] + x[2]);
    const auto made = 0.0055 * x[2] / (0.0001 + x[2] * (1 + 10 * x[2]));
    const auto thinning = u[0] / (500 * x[3]);
    xdot << (growth - thinning) * x[0], made * x[0] - (0.01 + thinning) * x[1],
        thinning * (500 - x[2]) - x[0] * (growth / 0.47 + made / 1.2 + 0.029 * x[2] / (0.0001 + x[2])),
        u[0] / 500;
  };
  const Cost brewed{no_running_cost, [](const auto& x) { return -x[1] * x[3]; }};
  auto problem = within(make_problem<4, 1>(broth, brewed, Vector<4>(1.5, 0, 0, 7), vary(132)), 0, 50);
  problem.x_min.setZero();
  problem.x_max << 40, infinity, 25, 10;
  return unguessed(problem, {11});
}

/// Its volume, the capacity of its vessels, and the dose so far.
inline auto tumour(Variation& vary) {
  const auto growth = [kill = vary(0.15)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::log, std::pow;
    xdot << -0.084 * x[0] * log(x[0] / x[1]), x[1] * (5.83 - 0.00873 * pow(x[0], 2.0 / 3) - kill * u[0]),
        u[0];
  };
  const double largest = std::pow(5.83 / 0.00873, 1.5);
  const Cost volume{no_running_cost, [](const auto& x) { return x[0]; }};
  const auto dose = [most = vary(15)](const auto& x, auto& r) { r[0] = x[2] - most; };
  const auto problem =
      within(make_problem<3, 1>(growth, volume, Vector<3>(largest / 2, largest / 4, 0), 1), 0, 75);
  return unguessed(with_free_final_time(rklqr::with_terminal_inequality<1>(problem, dose), 0.1, 5), {10});
}

/// The links' rates, the angle between them, and that of the first.
inline auto two_link_robot(Variation& vary) {
  const auto arm = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto s = sin(x[2]);
    const auto c = cos(x[2]);
    const auto inertia = 31.0 / 36 + 2.25 * s * s;
    xdot << (s * (2.25 * c * x[0] * x[0] + 2 * x[1] * x[1]) + 4 * (u[0] - u[1]) / 3 - 1.5 * c * u[1]) /
                inertia,
        -(s * (3.5 * x[0] * x[0] + 2.25 * c * x[1] * x[1]) - 7 * u[1] / 3 + 1.5 * c * (u[0] - u[1])) /
            inertia,
        x[1] - x[0], x[0];
  };
  const auto problem = within(make_problem<4, 2>(arm, Cost{elapsed_time}, Vector<4>(0, 0, 0.5, 0), 3), -1, 1);
  return unguessed(with_free_final_time(ending_at(problem, Vector<4>(0, 0, 0.5, vary(0.522))), 0, infinity),
                   {0, 0});
}

inline auto fishery(Variation& vary) {
  const auto stock = [rate = vary(0.71)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << rate * x[0] * (1 - x[0] / 80.5) - 20 * u[0];
  };
  const auto loss = [price = vary(17.5)](double /*t*/, const auto& x, const auto& u) {
    return (price / x[0] - 1) * 20 * u[0];
  };
  return unguessed(within(make_problem<1, 1>(stock, Cost{loss}, Vector<1>(70), vary(10)), 0, 1), {0});
}

inline std::vector<Entry> arcs() {
  return {entry("container_crane", container_crane),
          entry("stirred_tank", stirred_tank),
          entry("luus_singular", luus_singular),
          entry("singular_regulator", singular_regulator),
          entry("vanderpol_singular", vanderpol_singular),
          entry("f8_aircraft", f8_aircraft),
          entry("penicillin", penicillin),
          entry("tumour", tumour),
          entry("two_link_robot", two_link_robot),
          entry("fishery", fishery)};
}

}  // namespace classic
