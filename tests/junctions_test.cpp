#include "support/catch.hpp"
#include "support/path_problems.hpp"
#include "support/simple_models.hpp"
#include "support/simulation.hpp"

using namespace rklqr;
using problems::One;

namespace {

void check_times(const auto& solution, const std::vector<double>& times, double tolerance) {
  require_ok(solution);
  REQUIRE(solution.junctions().size() == times.size());
  for (std::size_t j = 0; j < times.size(); ++j)
    CHECK(std::abs(solution.junctions()[j] - times[j]) <= tolerance);
}

/// xdot = u from zero, with u between 0 and 1.
auto filling(const auto& running, double tf) {
  const auto fill = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot[0] = u[0]; };
  auto problem = make_problem<1, 1>(fill, Cost{running}, One(0), tf);
  problem.u_min << 0;
  problem.u_max << 1;
  return problem;
}

}  // namespace

TEST_CASE("each kind of junction is found to ten digits, on a few steps") {
  static constexpr double tolerance = 1e-10;
  const auto check = [](const auto& problem, const std::vector<double>& times, const auto& control) {
    const auto solution = solve(problem, {.tolerance = tolerance});
    check_times(solution, times, tolerance);
    CHECK(control_error(solution, control) <= tolerance);
    CHECK(solution.steps() <= 48);
  };
  check(problems::speed_limit(), {0.25, 0.75},
        [](double t) { return 9.6 * (std::max(1 - 4 * t, 0.0) - std::max(4 * t - 3, 0.0)); });
  check(problems::bryson_denham(1. / 9), {1. / 3, 2. / 3},
        [](double t) { return -6 * std::max(1 - 3 * std::min(t, 1 - t), 0.0); });
  check(problems::bryson_denham(0.2), {0.5}, [](double t) { return -3.2 + 4.8 * std::min(t, 1 - t); });

  // The control follows sin(t) up to a limit that is a path constraint.
  const auto follow = [](double t, const auto& /*x*/, const auto& u) {
    return (u[0] - std::sin(t)) * (u[0] - std::sin(t));
  };
  const auto limit = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
    r[0] = u[0] * u[0] - 0.25;
  };
  check(with_path_inequality<1>(filling(follow, 3), limit),
        {std::asin(0.5), std::acos(-1.0) - std::asin(0.5)},
        [](double t) { return std::min(std::sin(t), 0.5); });
}

TEST_CASE("a row of order 1 is only touched while the control is on its bound") {
  // Filling pays from t = 1/4, and the more the later. From x = -0.1, the line x = t - 1/2 touches the limit
  // at t = 1.
  const auto price = [](double t, const auto& /*x*/, const auto& u) { return (0.25 - t) * u[0]; };
  const auto limit = [](double t, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[0] - t * t / 2; };
  for (const double tolerance : {1e-3, 1e-6, 1e-9}) {
    CAPTURE(tolerance);
    auto problem = filling(price, 2.3);
    problem.x0 << -0.1;
    const auto solution = solve(with_path_inequality<1>(problem, limit), {.tolerance = tolerance});
    check_times(solution, {0.4, 1}, 2.3 * tolerance);
    CHECK(solution.events().back().contact == Contact::touch);
    CHECK(std::abs(solution.events().back().impulse - 0.15) <= std::sqrt(tolerance));
  }
}

TEST_CASE("a switch is the same whether bounds or path constraints limit the control") {
  const auto limits = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
    r << u[0] - 1, -1 - u[0];
  };
  const Eigen::Vector2d from(1, 1);
  const auto mass = make_problem<2, 1>(problems::unit_mass(from).dynamics, Cost{elapsed}, from, 1);
  const auto problem = with_terminal_constraint<2>(with_path_inequality<2>(mass, limits),
                                                   problems::EndsAt{Eigen::Vector2d(0, 0)});
  const auto solution = solve(with_free_final_time(problem, 0, INFINITY), {.tolerance = 1e-10});
  check_times(solution, {1 + std::sqrt(1.5)}, 3e-10);
  CHECK(solution.steps() <= 48);
}

TEST_CASE("a short arc between two others is not lost") {
  // Each of three modes costs its own price, and the middle one is the cheapest only within 0.002 of t = 1.
  const auto used = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot[0] = u[0]; };
  const auto prices = [](double t, const auto& /*x*/, const auto& u) {
    return (t - 1) * (u[0] - u[2]) - 0.002 * u[1];
  };
  const auto shares = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u.sum() - 1; };
  auto problem = make_problem<1, 3>(used, Cost{prices}, One(0), 2.3);
  problem.u_min.setZero();
  problem.u_max.setOnes();
  const auto solution = solve(with_path_equality<1>(problem, shares), {.tolerance = 1e-8});
  check_times(solution, {0.998, 1.002}, 2.3e-8);
  CHECK(std::abs(solution.at(1).u[1] - 1) < 1e-8);
}

TEST_CASE("a boundary arc goes on across a breakpoint") {
  auto problem = problems::speed_limit();
  problem.breakpoints = {0.41, 0.6};
  const auto solution = solve(problem);
  check_times(solution, {0.25, 0.75}, 1e-6);
  CHECK(solution.events().size() == 2);
}

TEST_CASE("the gain just before a boundary arc steers onto it") {
  // To reach the limit at t = 1/4, a speed that is off by dv needs u to change by -dv / (1/4 - t).
  const auto solution = solve(problems::speed_limit());
  for (const double left : {1e-2, 1e-3, 1e-4})
    CHECK(std::abs(solution.gain(0.25 - left)(0, 1) * left + 1) < 0.01);
}
