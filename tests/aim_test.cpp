// The cost's aim, accuracy() and undetermined(), against closed forms.
#include <rklqr/rklqr.hpp>

#include "support/catch.hpp"
#include "support/simulation.hpp"

namespace {

using namespace rklqr;
using Eigen::Vector2d;

constexpr auto mass = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], u[0]; };

auto within_one(auto problem) {
  problem.u_min << -1;
  problem.u_max << 1;
  return problem;
}

/// Bryson and Denham's problem, with the cost 4.
auto wall() {
  const Cost effort{[](double /*t*/, const auto& /*x*/, const auto& u) { return u[0] * u[0] / 2; }};
  auto problem = make_problem<2, 1>(mass, effort, Vector2d(0, 1), 1);
  problem.x_max[0] = 1. / 9;
  return with_terminal_constraint<2>(problem, [](const auto& x, auto& r) { r << x[0], x[1] + 1; });
}
double wall_control(double t) { return -6 * std::max(1 - 3 * std::min(t, 1 - t), 0.0); }
double wall_state(double t) { return (1 - std::pow(wall_control(t) / -6, 3)) / 9; }

/// Bang-bang, with the cost 1 + sqrt(6).
auto least_time() {
  const Cost elapsed{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; }};
  const auto problem = within_one(make_problem<2, 1>(mass, elapsed, Vector2d(1, 1), 5));
  return with_free_final_time(with_terminal_constraint<2>(problem, [](const auto& x, auto& r) { r = x; }), 0,
                              10);
}

/// Aly's problem: on its bound until t = 1.41376, and then singular.
auto singular() {
  const Cost distance{[](double /*t*/, const auto& x, const auto& /*u*/) { return x.squaredNorm() / 2; }};
  return within_one(make_problem<2, 1>(mass, distance, Vector2d(0, 1), 5));
}

void check_wall_accuracy(const auto& solution) {
  const Accuracy<double> accuracy = solution.accuracy();
  double state = 0;
  double excess = 0;
  for (int i = 0; i <= 2000; ++i) {
    const double x = solution.at(i / 2000.0).x[0];
    state = std::max(state, 9 * std::abs(x - wall_state(i / 2000.0)));
    excess = std::max(excess, 9 * x - 1);
  }
  constexpr double rounding = 1e-12;
  CHECK(std::abs(solution.cost() / 4 - 1) <= accuracy.cost + rounding);
  CHECK(state <= accuracy.state + rounding);
  CHECK(excess <= 1.01 * accuracy.constraints + rounding);
  CHECK(control_error(solution, wall_control) <= accuracy.control + rounding);
}

}  // namespace

TEST_CASE("the cost's aim promises the cost, the constraints and the dynamics") {
  for (const double tolerance : {1e-2, 1e-4, 1e-6, 1e-8}) {
    CAPTURE(tolerance);
    const Options options{.tolerance = tolerance, .aim = Aim::cost};
    const auto limited = solve(wall(), options);
    require_ok(limited);
    check_wall_accuracy(limited);
    CHECK(std::max(limited.accuracy().cost, limited.accuracy().constraints) <= tolerance);
    CHECK(largest_drift(wall(), limited) <= tolerance);
    CHECK(limited.undetermined().empty());

    const auto fastest = solve(least_time(), options);
    require_ok(fastest);
    CHECK(std::abs(fastest.cost() / (1 + std::sqrt(6)) - 1) <= fastest.accuracy().cost);
    CHECK(fastest.accuracy().cost <= tolerance);
    CHECK(largest_drift(least_time(), fastest) <= tolerance);
    CHECK(fastest.undetermined().empty());
  }
}

TEST_CASE("a free final time does not loosen a path constraint that reads the time") {
  const auto limit = [](double t) { return 0.7 + 0.3 * std::sin(10 * t); };
  const auto below = [limit](double t, const auto& /*x*/, const auto& u, auto& r) { r[0] = u[0] - limit(t); };
  const Cost hurry{[](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u[0] * u[0]; }};
  const auto reach = with_terminal_constraint<1>(make_problem<2, 1>(mass, hurry, Vector2d(0, 0), 3),
                                                 [](const auto& x, auto& r) { r[0] = x[0] - 4; });
  const auto solution = solve(with_free_final_time(with_path_inequality<1>(reach, below), 1, 10),
                              {.tolerance = 1e-3, .aim = Aim::cost});
  require_ok(solution);
  double excess = 0;
  for (int i = 0; i <= 4000; ++i) {
    const double t = solution.tf() * i / 4000;
    excess = std::max(excess, solution.at(t).u[0] - limit(t));
  }
  CHECK(excess > 0);
  CHECK(excess <= 1.01 * solution.accuracy().constraints);  // the control's size is 1
}

TEST_CASE("the cost's aim works with other methods") {
  const Options options{.tolerance = 1e-4, .aim = Aim::cost};
  for (const auto& solution : {solve<Rk4>(wall(), options), solve<RadauIIA<3>>(wall(), options)}) {
    require_ok(solution);
    check_wall_accuracy(solution);
  }
}

TEST_CASE("a singular arc is listed as undetermined, and a regular control is not") {
  for (const Aim aim : {Aim::control, Aim::cost}) {
    const auto solution = solve(singular(), {.aim = aim});
    require_ok(solution);
    CHECK(std::abs(solution.cost() / 0.376991930287945 - 1) <= 1e-6);
    REQUIRE(solution.undetermined().size() == 1);
    CHECK(std::abs(solution.undetermined()[0].begin - 1.41376) < 0.1);
    CHECK(solution.undetermined()[0].end == 5);
  }
  CHECK(solve(wall()).undetermined().empty());
  CHECK(solve(least_time()).undetermined().empty());
}

TEST_CASE("a solve that is cut short keeps its best answer, with a true accuracy") {
  int known = 0;
  for (const Aim aim : {Aim::control, Aim::cost}) {
    for (int limit = 1; limit < 12; ++limit) {
      CAPTURE(limit);
      const auto solution = solve(wall(), {.tolerance = 1e-15, .max_iterations = limit, .aim = aim});
      CHECK(solution.iterations() <= limit);
      check_wall_accuracy(solution);
      known +=
          !solution.ok() && std::isfinite(solution.accuracy().constraints + solution.accuracy().cost) ? 1 : 0;
    }
  }
  CHECK(known > 0);
}

TEST_CASE("a solve that runs out of iterations says so, wherever that happens") {
  for (const Aim aim : {Aim::control, Aim::cost}) {
    const int needed = solve(least_time(), {.aim = aim}).iterations();
    for (int limit = 1; limit <= needed; ++limit) {
      const auto solution = solve(least_time(), {.max_iterations = limit, .aim = aim});
      CAPTURE(aim == Aim::cost, limit, solution.message());
      CHECK((solution.ok() || (solution.status() == Status::iteration_limit &&
                               solution.message().find("max_iterations") != std::string_view::npos)));
    }
  }
}

TEST_CASE("a refused problem has no accuracy") {
  const Accuracy<double> accuracy = solve(wall(), {.tolerance = -1}).accuracy();
  CHECK(std::isinf(std::min({accuracy.cost, accuracy.state, accuracy.control, accuracy.constraints})));
}

TEST_CASE("a terminal cost that many controls meet exactly is no failure") {
  for (const double friction : {0.0, 0.1}) {
    CAPTURE(friction);
    const auto sliding = [friction](double /*t*/, const auto& x, const auto& u, auto& xdot) {
      xdot << x[1], u[0] - friction * (1 + 2 * x[0] * x[0]) * x[1];
    };
    const Cost miss{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; },
                    [](const auto& x) { return 5 * x.squaredNorm(); }};
    auto problem = make_problem<2, 1>(sliding, miss, Eigen::Vector2d(1, 1), 1.9);
    problem.u_min << -50;
    problem.u_max << 50;
    for (const Aim aim : {Aim::control, Aim::cost}) {
      const auto solution = solve(problem, {.aim = aim});
      require_ok(solution);
      CHECK(solution.at(1.9).x.norm() < 1e-6);
      CHECK(solution.message().find("not unique") != std::string::npos);
    }
  }
}
