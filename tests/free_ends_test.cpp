#include <numbers>

#include "support/catch.hpp"
#include "support/path_problems.hpp"
#include "support/simple_models.hpp"
#include "support/simulation.hpp"

using namespace rklqr;
using problems::One;

namespace {

constexpr double pi = std::numbers::pi;

/// From 0 to 1, at a cost of price(t) + u^2 / 2. At the best final time u^2 / 2 is the price.
auto priced_time(std::function<double(double)> price, double guess) {
  const auto running = [price = std::move(price)](double t, const auto& /*x*/, const auto& u) {
    return price(t) + u[0] * u[0] / 2;
  };
  return with_terminal_constraint<1>(make_problem<1, 1>(rate_is_control, Cost{running}, One(0), guess),
                                     problems::EndsAt{One(1)});
}

}  // namespace

TEST_CASE("a free final time, with a cost that declares t a double") {
  const double best = std::cbrt(0.5);
  for (const double tolerance : {1e-3, 1e-6, 1e-9}) {
    for (const double guess : {0.01, 1.0, 50.0}) {
      CAPTURE(tolerance, guess);
      const auto problem = with_free_final_time(priced_time([](double t) { return t; }, guess), 0, INFINITY);
      const auto solution = solve(problem, {.tolerance = tolerance});
      require_ok(solution);
      CHECK(std::abs(solution.tf() / best - 1) <= tolerance);
      CHECK(solution.node(solution.steps()).t == solution.tf());
      CHECK(control_error(solution, [&](double /*t*/) { return 1 / best; }) <= tolerance);
      CHECK(std::abs(solution.at(best / 2).x[0] - 0.5) <= tolerance);
    }
  }
  const auto fixed_mesh =
      ilqr<Gauss<3>>(with_free_final_time(priced_time([](double t) { return t; }, 2), 0, 9), 10);
  require_ok(fixed_mesh);
  CHECK(std::abs(fixed_mesh.tf() - best) < 1e-6);
}

TEST_CASE("a free final time, with a brief surcharge that falls between all first stages") {
  const auto price = [](double t) { return 0.5 + 100 * std::exp(-std::pow((t - 0.37) / 1e-3, 2)); };
  const auto solution = solve(with_free_final_time(priced_time(price, 1), 0.5, 2));
  require_ok(solution);
  CHECK(std::abs(solution.tf() - 1) < 1e-6);
  CHECK(std::abs(solution.cost() - 1 - 0.1 * std::sqrt(pi)) < 1e-6);
}

TEST_CASE("a free final time, with any number of states") {
  // The first state goes towards 1 and the second prices time, so u = 1 = M (1 - tf). The rest are idle.
  for (const int n : {2, 3, 6, 12, 24, 25}) {
    CAPTURE(n);
    constexpr int any = Eigen::Dynamic;
    const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(n, n);
    QuadraticCost<any, any> cost{.Q = zero, .R = Eigen::MatrixXd::Ones(1, 1), .M = zero};
    cost.Q(1, 1) = 1;
    cost.M(0, 0) = 10;
    Eigen::VectorXd x0 = Eigen::VectorXd::Ones(n);
    x0[0] = -1;
    const auto problem = make_problem<any, any>(
        LinearDynamics<any, any>{zero, Eigen::MatrixXd::Identity(n, 1)}, cost, x0, 2, 1);
    const auto solution = ilqr<Gauss<2>>(with_free_final_time(problem, 0.1, 5), 2);
    require_ok(solution);
    CHECK(std::abs(solution.tf() - 0.9) < 1e-6);
    CHECK(solution.node(0).x == x0);
  }
}

TEST_CASE("the final time stays in its range, and t0 need not be 0") {
  auto problem = priced_time([](double /*t*/) { return 2.0; }, 11);
  problem.t0 = 10;
  for (const auto& [earliest, latest, expected] :
       {std::array{10.0, 20.0, 10.5}, {10.8, 20.0, 10.8}, {10.0, 10.25, 10.25}, {10.7, 10.7, 10.7}}) {
    CAPTURE(earliest, latest);
    const auto solution = solve(with_free_final_time(problem, earliest, latest));
    require_ok(solution);
    CHECK(std::abs(solution.tf() - expected) < 1e-6);
    CHECK(std::abs(solution.at(10.1).u[0] * (expected - 10) - 1) < 1e-6);
  }
  CHECK(solve(problem).tf() == 11);
  check_failure(solve(with_free_final_time(problem, 12, 11)), Status::invalid_input, {"earliest", "latest"});
}

TEST_CASE("a longer horizon that the model is not defined on is not blamed on the guess") {
  // The drive fades out at t = 3, by when the state can have gone no further than 2.
  const auto fading = [](double t, const auto& /*x*/, const auto& u, auto& xdot) {
    xdot[0] = std::sqrt(1 - t / 3) * u[0];
  };
  const auto running = [](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u[0] * u[0]; };
  auto problem = make_problem<1, 1>(fading, Cost{running}, One(0), 1);
  problem.u_min << -1;
  problem.u_max << 1;
  const auto beyond_reach =
      with_free_final_time(with_terminal_constraint<1>(problem, problems::EndsAt{One(50)}), 0, INFINITY);
  const auto solution = solve(beyond_reach);
  INFO(solution.message());
  CHECK(solution.status() == Status::infeasible);
  CHECK(solution.tf() <= 3);
  CHECK(solution.node(0).x == problem.x0);
  const auto on_mesh = ilqr<Gauss<3>>(beyond_reach, 20);
  CHECK_FALSE(on_mesh.ok());
  CHECK(on_mesh.status() != Status::not_finite);
  CHECK(on_mesh.stage(19, 2).t <= 3);
}

TEST_CASE("breakpoints stay at their true times, on either side of the first guess") {
  for (const double guess : {0.1, 0.6, 3.0}) {
    CAPTURE(guess);
    auto problem = priced_time([](double t) { return t < 0.2 ? 0.1 : t < 2 ? 0.5 : 0.7; }, guess);
    problem.breakpoints = {0.2, 2};
    const auto solution = solve(with_free_final_time(problem, 0, 5), {.tolerance = 1e-8});
    require_ok(solution);
    CHECK(std::abs(solution.tf() - 1) < 1e-8);
    CHECK(std::abs(solution.cost() - (0.02 + 0.4 + 0.5)) < 1e-8);
  }
}

TEST_CASE("a final time passes a breakpoint that it gains little by reaching") {
  // The cost is 100 + (tf - 1)^2 / 2, so what lies between a guess and the breakpoint is below the tolerance.
  const Cost ageing{[](double t, const auto& /*x*/, const auto& u) { return t - 1 + u[0] * u[0]; },
                    [](const auto& /*x*/) { return 100.5; }};
  for (const double beyond : {1e-4, 1e-3, 0.1}) {
    CAPTURE(beyond);
    auto problem = make_problem<1, 1>(rate_is_control, ageing, One(0), 1.05 + beyond);
    problem.breakpoints = {1.05};
    const auto solution = solve(with_free_final_time(problem, 0, 5), {.aim = Aim::cost});
    require_ok(solution);
    CHECK(std::abs(solution.cost() / 100 - 1) <= 1e-6);
  }
}

TEST_CASE("an infeasible problem does not blame sound derivatives") {
  const auto swing = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot << x[1], sin(x[0]) + u[0];
  };
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 0.1;
  auto problem = make_problem<2, 1>(swing, cost, Eigen::Vector2d(1, 0), 2.0);
  problem.x_min[1] = -5;
  problem.u_min << -9;
  problem.u_max << -9 + 1e-9;
  const auto solution = ilqr<Gauss<3>>(problem, 100, {.tolerance = 1e-8});
  CHECK_FALSE(solution.ok());
  CHECK(solution.status() != Status::invalid_input);
}

TEST_CASE("a periodic orbit, and a free start") {
  const auto running = [](double t, const auto& x, const auto& u) {
    return (x[0] - std::sin(t)) * (x[0] - std::sin(t)) + u[0] * u[0];
  };
  auto problem = make_problem<1, 1>(rate_is_control, Cost{running}, One(0.7), 2 * pi);
  problem.x0_free[0] = true;
  const auto periodic = with_boundary_constraint<1>(
      problem, [](const auto& first, const auto& last, auto& r) { r = last - first; });
  for (const auto& solution :
       {solve(periodic, {.tolerance = 1e-9}), ilqr<Gauss<5>>(periodic, 40, {.tolerance = 1e-9})}) {
    require_ok(solution);
    CHECK(std::abs(solution.cost() - pi / 2) < 1e-9);
    CHECK(std::abs(solution.at(0).x[0]) < 1e-9);
    CHECK(control_error(solution, [](double t) { return std::cos(t) / 2; }) < 1e-8);
  }
  // With both ends free, u vanishes at each: x = sin(t) / 2 - sinh(t - pi) / (2 cosh pi).
  const auto free = solve(problem, {.tolerance = 1e-9});
  require_ok(free);
  CHECK(std::abs(free.at(0).x[0] - std::tanh(pi) / 2) < 1e-9);
  problem.x_max[0] = 2;
  problem.x_min[0] = -2;
  CHECK(std::abs(make_mpc<Gauss<3>>(problem, 10).update(0, problem.x0).cost() -
                 ilqr<Gauss<3>>(problem, 10).cost()) < 1e-10);
  check_failure(make_mpc<Gauss<3>>(periodic, 10).update(0, problem.x0), Status::invalid_input,
                {"boundary constraint"});
}

TEST_CASE("the usual mistakes with free ends are named") {
  const auto mass = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], u[0]; };
  double price = 1;
  const auto running = [&price](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return price; };
  auto problem = make_problem<2, 1>(mass, Cost{running}, Eigen::Vector2d(4, 0), 2);
  problem.u_min << -1;
  problem.u_max << 1;
  const auto to_rest = with_terminal_constraint<2>(problem, [](const auto& x, auto& r) { r = x; });
  check_failure(solve(with_free_final_time(to_rest, 0, 3)), Status::infeasible, {"latest final time"});
  const auto half_set = [](const auto& first, const auto& /*last*/, auto& r) { r[0] = first[1]; };
  check_failure(solve(with_boundary_constraint<2>(problem, half_set)), Status::not_finite,
                {"boundary constraint", "r[1] unset"});
  const auto by_value = [](double /*t*/, const auto& /*x*/, const auto& u, auto r) { r[0] = u[0]; };
  check_failure(solve(with_path_equality<1>(problem, by_value)), Status::not_finite, {"r[0] unset"});
  price = 0;
  auto aimless = with_free_final_time(to_rest, 0, 20);
  aimless.tf = 8;
  const auto any_way = solve(aimless);
  // With no cost, any way to the target is optimal, and rounding decides whether that shows as a minimum.
  if (any_way.ok())
    CHECK(any_way.at(any_way.tf()).x.norm() + largest_drift(aimless, any_way) < 1e-5);
  else
    check_failure(any_way, Status::not_convex, {"running cost of 1"});
}

TEST_CASE("a solve that is cut short still names the likely mistake") {
  const auto mass = problems::unit_mass({4, 0}).dynamics;
  const auto running = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; };
  auto to_rest =
      with_terminal_constraint<2>(make_problem<2, 1>(mass, Cost{running}, Eigen::Vector2d(4, 0), 6),
                                  [](const auto& x, auto& r) { r = x; });
  to_rest.u_min << -1;
  to_rest.u_max << 1;
  const Options brief{.max_iterations = 2};
  check_failure(solve(to_rest, brief), Status::iteration_limit, {"add with_free_final_time"});
  auto fastest = with_free_final_time(to_rest, 0, 10);
  CHECK(solve(fastest, brief).message().find("linearly") == std::string::npos);
  fastest.u_max << INFINITY;
  check_failure(solve(fastest, brief), Status::iteration_limit, {"u[0] enters linearly", "u_max"});
  fastest.u_max << 1;
  fastest.x_min[0] = 1;
  check_failure(solve(fastest, brief), Status::iteration_limit, {"may be infeasible", "r[0]"});
}

TEST_CASE("messages give the true time, whatever the guess of the final one") {
  // The price jumps at t = 0.3, which is not declared, and the best final time is 1.
  for (const double guess : {0.6, 2.0}) {
    CAPTURE(guess);
    const auto running = [](double t, const auto& /*x*/, const auto& u) {
      return 0.5 + (t < 0.3 ? u[0] / 4 : 0 * u[0]) + u[0] * u[0] / 2;
    };
    const auto problem = with_terminal_constraint<1>(
        make_problem<1, 1>(rate_is_control, Cost{running}, One(0), guess), problems::EndsAt{One(1)});
    const auto solution = solve(with_free_final_time(problem, 1, 1));
    const std::string message = solution.message();
    INFO(message);
    const std::size_t place = message.find("near t = ");
    REQUIRE(place != std::string::npos);
    CHECK(std::abs(std::stod(message.substr(place + 9)) - 0.3) < 1e-2);
  }
}

TEST_CASE("a target on a boundary, which the state must reach from the inside") {
  // Free, the mass would come back to 0 from below. Held, it arrives at rest, on a cubic.
  auto problem = with_terminal_constraint<1>(problems::unit_mass({1, -2.9}),
                                             [](const auto& x, auto& r) { r[0] = x[0]; });
  problem.x_min[0] = 0;
  problem.cost.M(1, 1) = 1;
  problem.cost.x_ref << 0, 5;
  for (const double speed : {-2.9, -2.95, -2.0}) {
    problem.x0[1] = speed;
    for (const double tolerance : {1e-2, 1e-3, 1e-6, 1e-8}) {
      CAPTURE(speed, tolerance);
      const auto solution = solve(problem, {.tolerance = tolerance});
      require_ok(solution);
      CHECK(control_error(solution, [speed](double t) { return (12 + 6 * speed) * t - 6 - 4 * speed; }) <=
            tolerance);
    }
  }
}
