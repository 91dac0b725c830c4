#include <rklqr/rklqr.hpp>

#include "support/catch.hpp"

using namespace rklqr;
using Eigen::Vector2d;
using One = Eigen::Vector<double, 1>;

namespace {

const auto velocity = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
auto below(double limit, int state = 0) {
  return [=](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[state] - limit; };
}

/// xdot = u and L = u^2 / 2 - x from 0, over [0, 2], with x <= 1/2 at a price w. The control has udot = mu
/// - 1.
auto pulled(double w) {
  const auto running = [](double /*t*/, const auto& x, const auto& u) { return u[0] * u[0] / 2 - x[0]; };
  return with_soft_path_inequality<1>(make_problem<1, 1>(velocity, Cost{running}, One(0), 2), below(0.5), w);
}
/// With w < 1 the state crosses at the time c where (1 - w)(2 - c) c + c^2 / 2 = 1/2, and stays beyond.
double pulled_control(double w, double t) {
  if (w >= 1) return std::max(1 - t, 0.0);
  const double c = 1 / (2 * (1 - w) + std::sqrt(4 * (1 - w) * (1 - w) + 2 * w - 1));
  return (1 - w) * (2 - std::max(t, c)) + std::max(c - t, 0.0);
}

double largest_error(const auto& solution, const auto& control) {
  double error = 0;
  for (int i = 0; i <= 2000; ++i) {
    const double t = solution.tf() * i / 2000;
    error = std::max(error, std::abs(solution.at(t).u[0] - control(t)));
  }
  return error;
}

auto mass(const Vector2d& from, const Vector2d& to) {
  LinearDynamics<2, 1> plant;
  plant.A << 0, 1, 0, 0;
  plant.B << 0, 1;
  QuadraticCost<2, 1> cost;
  cost.R << 1;
  return with_terminal_constraint<2>(make_problem<2, 1>(plant, cost, from, 1),
                                     [to](const auto& x, auto& r) { r = x - to; });
}

/// The multiplier of x <= 1/5 is an impulse, so x is beyond it for s = |t - 1/2| < d, where u'' = -w. With
/// u = a - w s^2 / 2 there and linear further out, the mean of u is -2 and x(d) = 1/5.
auto thrown(double w) { return with_soft_path_inequality<1>(mass({0, 1}, {0, -1}), below(0.2), w); }
double thrown_error(const auto& solution, double w) {
  const auto control = [w](double d, double s) {
    return -2 + w * (d * d * d / 3 + d * (0.5 - d) / 2 - (s < d ? s * s / 2 : d * (s - d / 2)));
  };
  double d = 0.25;
  for (double width = 0.125; width > 1e-28; width /= 2) {
    const double l = 0.5 - d;
    d += l + control(d, 0.5) * l * l / 2 + w * d * l * l * l / 6 > 0.2 ? width : -width;
  }
  return largest_error(solution, [&](double t) { return control(d, std::abs(t - 0.5)); }) / -control(d, 0.5);
}

}  // namespace

TEST_CASE("a soft bound is broken while its weight is below the multiplier, and exact above") {
  for (const double w : {0.1, 0.6, 0.95, 1.05, 10.0, 1e6}) {
    for (const double tolerance : {1e-3, 1e-6}) {
      INFO("weight " << w << ", tolerance " << tolerance);
      const auto solution = solve(pulled(w), {.tolerance = tolerance});
      require_ok(solution);
      CHECK(largest_error(solution, [w](double t) { return pulled_control(w, t); }) <=
            tolerance * pulled_control(w, 0));
      CHECK(std::abs(solution.multipliers(ConstraintKind::soft_path_inequality, 1.7)[0] - std::min(w, 1.0)) <
            1e-2);
      CHECK(solution.multipliers(ConstraintKind::soft_path_inequality, 0.1)[0] < 1e-2);
    }
    const auto fixed = ilqr<Gauss<3>>(pulled(w), 200, {.tolerance = 1e-8});
    require_ok(fixed);
    CHECK(largest_error(fixed, [w](double t) { return pulled_control(w, t); }) < 5e-3);
  }
}

TEST_CASE("the cost gains the integral of the excess, also from a start beyond the limit") {
  QuadraticCost<1, 1> cost;
  cost.R << 1;
  const auto problem =
      with_soft_path_inequality<1>(make_problem<1, 1>(velocity, cost, One(5), 1), below(1), 3);
  // It stays beyond, so u = 3 (t - 1), and the cost is 3 * 4 - 9 / 6.
  for (const auto& solution :
       {solve(problem), ilqr<Gauss<2>>(problem, 3), ilqr<Rk4>(problem, 3, {.hold = Hold::first_order})}) {
    require_ok(solution);
    CHECK(std::abs(solution.cost() - 10.5) < 1e-8);
    CHECK(largest_error(solution, [](double t) { return 3 * (t - 1); }) < 3e-6);
  }
  // With the time free, at a price of 1 for each unit and x(tf) = 4: 1/2 u(tf)^2 = 1 + 3 * 3.
  const auto timed = [](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u[0] * u[0] / 2; };
  const auto quick = solve(with_free_final_time(
      with_terminal_constraint<1>(
          with_soft_path_inequality<1>(make_problem<1, 1>(velocity, Cost{timed}, One(5), 1), below(1), 3),
          [](const auto& x, auto& r) { r[0] = x[0] - 4; }),
      0, 5));
  require_ok(quick);
  CHECK(std::abs(quick.tf() - (std::sqrt(26.0) - std::sqrt(20.0)) / 3) < 1e-6);
  CHECK(std::abs(quick.multipliers(ConstraintKind::soft_path_inequality, 0.1)[0] - 3) < 1e-3);
}

TEST_CASE("a soft limit on the control gives a dead zone") {
  const auto running = [](double t, const auto& /*x*/, const auto& u) {
    return (u[0] - 3 * t) * (u[0] - 3 * t) / 2;
  };
  const auto limit = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u[0] - 1; };
  const auto solution =
      solve(with_soft_path_inequality<1>(make_problem<1, 1>(velocity, Cost{running}, One(0), 1), limit, 0.7));
  require_ok(solution);
  CHECK(largest_error(solution, [](double t) { return std::min(3 * t, std::max(1.0, 3 * t - 0.7)); }) <
        2.3e-6);
}

TEST_CASE("a soft speed limit is exact, and a soft position limit gives way by its weight") {
  const auto speed = solve(with_soft_path_inequality<1>(mass({0, 0}, {1, 0}), below(1.2, 1), 100));
  require_ok(speed);
  CHECK(std::abs(speed.cost() - 7.68) < 1e-7);
  CHECK(largest_error(speed, [](double t) {
          return std::max(9.6 * (1 - 4 * t), 0.0) - std::max(9.6 * (4 * t - 3), 0.0);
        }) < 9.6e-6);

  for (const double w : {10.0, 1000.0}) {
    INFO(w);
    const auto solution = solve(thrown(w));
    require_ok(solution);
    CHECK(thrown_error(solution, w) < 1e-6);
  }
}

TEST_CASE("a soft limit that gives way by less than rounding is solved or refused, but never wrong") {
  for (const double w : {1e7, 1e9, 1e12}) {
    INFO(w);
    const auto usual = solve(thrown(w));
    require_ok(usual);
    CHECK(thrown_error(usual, w) < 1e-6);
    const auto tight = solve(thrown(w), {.tolerance = 1e-8});
    if (tight.ok())
      CHECK(thrown_error(tight, w) < 1e-8);
    else
      check_failure(tight, Status::precision_limit, {"tolerance"});
  }
}

TEST_CASE("soft constraints compose, each with its own weight, and a bad weight is refused") {
  const auto twice =
      with_soft_path_inequality<Eigen::Dynamic>(pulled(0.2), FiniteDifferences{below(0.5)}, 0.4, 1);
  const auto solution = solve(with_path_inequality<1>(twice, below(9)));
  require_ok(solution);
  CHECK(largest_error(solution, [](double t) { return pulled_control(0.6, t); }) < 2e-6);
  CHECK((solution.multipliers(ConstraintKind::soft_path_inequality, 1.7) - Vector2d(0.2, 0.4)).norm() < 1e-3);
  for (const double w : {0.0, -1.0, double(NAN), double(INFINITY)})
    check_failure(solve(pulled(w)), Status::invalid_input, {"weight", "soft", "positive"});
}
