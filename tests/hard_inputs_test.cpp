// Problems of the kinds that users bring, on which a solver is apt to stick, to lose its answer or to start
// badly.
#include <Eigen/Geometry>
#include <numbers>
#include <rklqr/rklqr.hpp>

#include "support/catch.hpp"
#include "support/simulation.hpp"

namespace {

using namespace rklqr;
using Eigen::Vector2d;
using One = Eigen::Vector<double, 1>;

constexpr double pi = std::numbers::pi;
constexpr auto integrator = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };

void check_cost(const auto& solution, double cost, double allowed = 1e-6) {
  require_ok(solution);
  CHECK(std::abs(solution.cost() / cost - 1) <= allowed);
}

/// A store that holds half a unit, and buys or sells at most one an hour.
auto trading(const std::vector<double>& prices) {
  const Cost bill{[prices](double t, const auto& /*x*/, const auto& u) {
    return prices[std::min(std::size_t(t), prices.size() - 1)] * u[0];
  }};
  auto problem = make_problem<1, 1>(integrator, bill, One(0), double(prices.size()));
  problem.u_min << -1;
  problem.u_max << 1;
  problem.x_min << 0;
  problem.x_max << 0.5;
  for (std::size_t hour = 1; hour < prices.size(); ++hour) problem.breakpoints.push_back(double(hour));
  return problem;
}

}  // namespace

TEST_CASE("a parameter does not stick on its bound") {
  const auto still = [](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& xdot) { xdot[0] = 0; };
  const Cost misfit{[](double /*t*/, const auto& x, const auto& u) {
    using std::sqrt;
    return sqrt(1 + (x[0] - 1) * (x[0] - 1)) + u[0] * u[0];
  }};
  for (const double guess : {0.0, 1e-9, 10.0, 1000.0}) {
    CAPTURE(guess);
    auto problem = make_problem<1, 1>(still, misfit, One(guess), 1);
    problem.x0_free[0] = true;
    problem.x_min[0] = 0;
    for (const auto& solution : {solve(problem), ilqr<Gauss<3>>(problem, 10)}) {
      require_ok(solution);
      CHECK(std::abs(solution.at(0).x[0] - 1) < 1e-5);
    }
  }
}

TEST_CASE("an optimum that is not unique is ok(), and says where") {
  const auto solution = solve(trading({1, 2}));
  check_cost(solution, -0.5);
  CHECK(solution.message().find("not unique") != std::string::npos);
  CHECK_FALSE(solution.undetermined().empty());
  CHECK(largest_drift(trading({1, 2}), solution) < 1e-6);

  // The store can fill or empty within any hour, so it earns half of every rise.
  std::vector<double> month;
  double earned = 0;
  for (int hour = 0; hour < 720; ++hour) {
    month.push_back(2 + std::round(3 * std::sin(0.26 * hour) + std::sin(1.7 * hour)) / 4);
    if (hour > 0) earned += std::max(month[hour] - month[hour - 1], 0.0) / 2;
  }
  check_cost(solve(trading(month)), -earned);
}

TEST_CASE("an exact fit ends at once") {
  const auto decay = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) {
    xdot << -x[1] * x[0], 0;
  };
  const Cost misfit{[](double t, const auto& x, const auto& u) {
    return (x[0] - std::exp(-2 * t)) * (x[0] - std::exp(-2 * t)) + u[0] * u[0];
  }};
  auto problem = make_problem<2, 1>(decay, misfit, Vector2d(1, 1), 1);
  problem.x0_free[1] = true;
  for (const Aim aim : {Aim::control, Aim::cost}) {
    const auto solution = solve(problem, {.aim = aim});
    require_ok(solution);
    CHECK(std::abs(solution.at(0).x[1] - 2) < 1e-6);
    CHECK(solution.steps() < 100);
  }
}

TEST_CASE("a lap within a friction circle is solved, also where it stays at the highest speed") {
  const auto drive = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot[0] = u[0] / x[0]; };
  const Cost pace{[](double /*t*/, const auto& x, const auto& /*u*/) { return 1 / x[0]; }};
  for (const auto& [winding, cost] : {std::pair(false, 4.86853849), std::pair(true, 6.22062772)}) {
    const auto grip = [winds = winding](double t, const auto& x, const auto& u, auto& r) {
      const auto sideways = (winds ? 0.05 * std::sin(pi * t / 100) : 0.02) * x[0] * x[0];
      r[0] = u[0] * u[0] + sideways * sideways - 100;
    };
    const auto problem = with_path_inequality<1>(make_problem<1, 1>(drive, pace, One(10), 100), grip);
    check_cost(solve(problem, {.aim = Aim::cost}), cost);
    const auto solution = solve(problem);
    require_ok(solution);
    CHECK(std::abs(solution.cost() / cost - 1) <= solution.accuracy().cost + 1e-8);
    CHECK(solution.accuracy().cost <= 1e-6);
    REQUIRE(solution.undetermined().size() == (winding ? 0 : 1));
    if (winding) continue;
    // At the highest speed the limit has no slope in the control, and nor has H.
    const double first_angle = std::asin(0.2);
    CHECK(std::abs(solution.undetermined()[0].begin - (pi / 2 - first_angle) / 0.04) < 0.5);
    for (int t = 0; t < 34; ++t)
      CHECK(std::abs(solution.at(t).u[0] - 10 * std::cos(0.04 * t + first_angle)) < 1e-5);
  }
}

TEST_CASE("an epidemic is held below its limit") {
  const auto spread = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    const auto infected = 0.727 * (1 - u[0]) * x[0] * x[2];
    xdot << -infected, infected - 0.3 * x[1], 0.3 * x[1] - 0.303 * x[2];
  };
  const Cost distancing{[](double /*t*/, const auto& /*x*/, const auto& u) { return u[0]; }};
  auto problem = make_problem<3, 1>(spread, distancing, Eigen::Vector3d(1 - 1e-5, 1e-5, 0), 200);
  problem.u_min << 0;
  problem.u_max << 0.8;
  problem.x_max[2] = 0.02;
  const auto solution = solve(problem, {.aim = Aim::cost});
  check_cost(solution, 29.4, 2e-3);
  CHECK(largest_drift(problem, solution) < 1e-6);
  for (int day = 0; day < 2000; ++day) CHECK(solution.at(day / 10.0).x[2] <= 0.02 * (1 + 1e-6));
}

TEST_CASE("an angle that only the cost curves stays on one turn") {
  const auto heading = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << cos(u[0]), sin(u[0]);
  };
  const Cost follow{[](double t, const auto& /*x*/, const auto& u) {
    using std::cos;
    return 2 - cos(u[0] - 2 * t * t);
  }};
  const auto solution = solve(make_problem<2, 1>(heading, follow, Vector2d(0, 0), 3));
  check_cost(solution, 3);
  CHECK(control_error(solution, [](double t) { return 2 * t * t; }) < 1e-6);
}

TEST_CASE("a wrapped angle follows its reference round") {
  const Cost follow{[](double t, const auto& x, const auto& u) {
    using std::atan2, std::cos, std::sin;
    const auto error = atan2(sin(x[0] - t), cos(x[0] - t));
    return error * error + (u[0] - 1) * (u[0] - 1);
  }};
  for (const Aim aim : {Aim::control, Aim::cost})
    check_cost(solve(make_problem<1, 1>(integrator, follow, One(0.5), 10), {.aim = aim}),
               0.25 * std::tanh(10));
}

TEST_CASE("a symmetric start leaves its saddle") {
  const Cost action{[](double /*t*/, const auto& x, const auto& u) {
    const auto along = u[0] - x[0] + x[0] * x[0] * x[0] + 10 * x[0] * x[1] * x[1];
    const auto across = u[1] + (1 + x[0] * x[0]) * x[1];
    return along * along + across * across;
  }};
  const auto problem =
      with_terminal_constraint<2>(make_problem<2, 2>(integrator, action, Vector2d(-1, 0), 10),
                                  [](const auto& x, auto& r) { r << x[0] - 1, x[1]; });
  for (const Aim aim : {Aim::control, Aim::cost}) check_cost(solve(problem, {.aim = aim}), 0.688185395);
}

TEST_CASE("a spike in another minimum of the Hamiltonian is removed") {
  // Both wells are minima at every time, and the one near -1 is the lower.
  const Cost wells{[](double /*t*/, const auto& /*x*/, const auto& u) {
    return (u[0] * u[0] - 1) * (u[0] * u[0] - 1) + 1 + u[0] / 10;
  }};
  const auto within = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
    r << u[0] - 1, -1 - u[0];
  };
  const auto problem = with_path_inequality<2>(make_problem<1, 1>(integrator, wells, One(0), 1), within);
  const auto spiked = [](double t) { return t > 0.4 && t < 0.5 ? 1.0 : -1.0; };
  check_cost(ilqr<Gauss<3>>(problem, 20, {}, spiked), 0.9);
  for (const Aim aim : {Aim::control, Aim::cost}) check_cost(solve(problem, {.aim = aim}, spiked), 0.9);
}

TEST_CASE("linearize sees the slope behind a shortcut") {
  const auto tilt = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using S = std::decay_t<decltype(x[0])>;
    const Eigen::AngleAxis<S> turn(Eigen::Quaternion<S>(S(1), S(0), S(0), x[0] / 2).normalized());
    xdot << x[1], 9 * turn.angle() * turn.axis()[2] + u[0];
  };
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 0.1;
  const auto linear = linearize(make_problem<2, 1>(tilt, cost, Vector2d(0, 0), 1), 0, Vector2d(0, 0), One(0));
  CHECK(std::abs(linear.A(1, 0) - 9) < 1e-6);
  CHECK((steady_state_lqr(linear, cost).K - Eigen::RowVector2d(-18.5394, -6.8614)).norm() < 1e-3);
}

TEST_CASE("expressions in nearby round constants have stamps of their own") {
  using S = detail::Stamped<double>;
  CHECK((S(1) - S(0x1.00003adc4p0)).stamp != (S(0x1.00001p0) - S(1)).stamp);
  std::vector<detail::Stamp> stamps;
  for (int i = 0; i < 300; ++i) {
    for (int j = 0; j < 300; ++j) stamps.push_back((S(1 + i / 1024.0) * S(1 + j / 1024.0)).stamp);
  }
  std::sort(stamps.begin(), stamps.end());
  CHECK(std::adjacent_find(stamps.begin(), stamps.end()) == stamps.end());
}
