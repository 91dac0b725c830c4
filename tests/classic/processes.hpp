#pragma once

#include "statement.hpp"

// Reactors, therapy and switched systems.
namespace classic {

inline auto park_ramirez(Variation& vary) {
  const auto dynamics = [feed = vary(20)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::exp;
    const auto& sugar = x[3];
    const auto thinning = u[0] / x[4];
    const auto growth = 21.87 * sugar / ((sugar + 0.4) * (sugar + 62.5));
    xdot << 4.75 * growth / (0.12 + growth) * (x[1] - x[0]) - thinning * x[0],
        sugar * exp(-5 * sugar) / (0.1 + sugar) * x[2] - thinning * x[1], (growth - thinning) * x[2],
        thinning * (feed - sugar) - 7.3 * growth * x[2], u[0];
  };
  const Cost secreted{no_running_cost, [](const auto& x) { return -x[0] * x[4]; }};
  auto problem = make_problem<5, 1>(dynamics, secreted, Vector<5>{{0, 0, 1, vary(5), 1}}, vary(15));
  problem.x_min.tail<3>() << 0, 0, 0.5;
  problem.x_max << 3, 3, 4, 10, 25;
  return unguessed(within(problem, 0, 2), {0});
}

inline auto ethanol(Variation& vary) {
  const auto dynamics = [rate = vary(0.408)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    const auto growth = rate / (1 + x[2] / 16) * x[1] / (0.22 + x[1]);
    const auto thinning = u[0] / x[3];
    xdot << (growth - thinning) * x[0], thinning * (150 - x[1]) - 10 * growth * x[0],
        x[0] / (1 + x[2] / 71.5) * x[1] / (0.44 + x[1]) - thinning * x[2], u[0];
  };
  const Cost brewed{no_running_cost, [](const auto& x) { return -x[2] * x[3]; }};
  const auto fits = [volume = vary(200)](const auto& x, auto& r) { r[0] = x[3] - volume; };
  auto problem = within(make_problem<4, 1>(dynamics, brewed, Vector<4>(1, 150, 0, 10), 60), 0, 12);
  problem.x_min.setZero();
  return Statement{with_free_final_time(rklqr::with_terminal_inequality<1>(problem, fits), 1, 100),
                   Shapes{10, {150, 0}, 70, {10, 200}}, Shapes{3}};
}

inline auto batch_temperature(Variation& vary) {
  const auto dynamics = [first = vary(4000), second = vary(62e4)](double /*t*/, const auto& x, const auto& u,
                                                                  auto& xdot) {
    using std::exp;
    const auto made = first * exp(-2500 / u[0]) * x[0] * x[0];
    xdot << -made, made - second * exp(-5000 / u[0]) * x[1];
  };
  return unguessed(within(make_problem<2, 1>(dynamics, maximise(1), Vector<2>(1, 0), vary(1)), 298, 398),
                   {{398, 298}});
}

inline auto egerstedt(Variation& vary) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << -x[0] * u[0] + (x[0] + x[1]) * u[1] + (x[0] - x[1]) * u[2],
        (x[0] + 2 * x[1]) * u[0] + (x[0] - 2 * x[1]) * u[1] + (x[0] + x[1]) * u[2];
  };
  const auto running = [](double /*t*/, const auto& x, const auto& /*u*/) { return x.squaredNorm(); };
  const auto shares = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u.sum() - 1; };
  auto problem =
      within(make_problem<2, 3>(dynamics, Cost{running}, Vector<2>(0.5, vary(0.5)), vary(1)), 0, 1);
  problem.x_min[0] = vary(0.4);
  return unguessed(rklqr::with_path_equality<1>(problem, shares), {1, 1, 1});
}

/// Algae, substrate and bacteria over a day that repeats.
inline auto algae_day(Variation& vary) {
  const auto digested = [rate = vary(0.1)](const auto& x) { return rate * x[1] / (x[1] + 0.05) * x[2]; };
  const auto dynamics = [digested, sun = vary(1)](double t, const auto& x, const auto& u, auto& xdot) {
    const double light = t < 5 ? sun * std::pow(std::sin(pi * t / 5), 2) : 0;
    xdot << light * x[0] / (1 + x[0]) - (0.005 + u[0]) * x[0], u[0] * (x[0] - x[1]) - digested(x),
        digested(x) - u[0] * x[2];
  };
  const auto running = [digested](double /*t*/, const auto& x, const auto& /*u*/) {
    return -digested(x) / 3;
  };
  const auto repeats = [](const auto& first, const auto& last, auto& r) { r = last - first; };
  const auto alive = [](const auto& x, auto& r) { r << 1 - x[0], 1 - x[2]; };
  auto problem = within(make_problem<3, 1>(dynamics, Cost{running}, Vector<3>(50, 50, 50), 10), 0, 1);
  problem.x0_free.setConstant(true);
  problem.x_min << 0, 0, 0.001;
  return unguessed(
      rklqr::with_terminal_inequality<2>(rklqr::with_boundary_constraint<3>(problem, repeats), alive), {0.1});
}

inline auto hiv(Variation& vary) {
  const auto dynamics = [source = vary(30)](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << 2 - 1.5 * x[1] / (14 + x[1]) + (u[0] - 0.002 - 2.5e-4 * x[1]) * x[0],
        source * (1 - u[1]) * x[1] / (1 + x[1]) - 0.007 * x[0] * x[1];
  };
  const auto running = [price = vary(2.5e5)](double /*t*/, const auto& x, const auto& u) {
    return price * u[0] * u[0] + 75 * u[1] * u[1] - x[0];
  };
  auto problem = make_problem<2, 2>(dynamics, Cost{running}, Vector<2>(400, 3), vary(50));
  problem.x_min << 0, 0.05;
  problem.x_max << 1200, 5;
  problem.u_min.setZero();
  problem.u_max << 0.02, 0.9;
  return unguessed(problem, {{0.02, 0}, {0.9, 0}});
}

inline std::vector<Entry> processes() {
  return {entry("park_ramirez", park_ramirez),
          entry("ethanol", ethanol),
          entry("batch_temperature", batch_temperature),
          entry("egerstedt", egerstedt),
          entry("algae_day", algae_day),
          entry("hiv", hiv)};
}

}  // namespace classic
