#include <stdexcept>

#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/problems.hpp"

using namespace rklqr;

namespace {

template <int Nx, int Nu>
auto bounded_pendulum() {
  QuadraticCost<Nx, Nu> cost;
  cost.Q = Eigen::Matrix2d::Identity();
  cost.R = Eigen::Matrix<double, 1, 1>(0.05);
  cost.M = 5 * Eigen::Matrix2d::Identity();
  auto problem = make_problem<Nx, Nu>(problems::Pendulum{}, cost, Eigen::Vector2d(1, 0), 2, 1);
  problem.u_min << -1.2;
  problem.u_max << 1.2;
  return problem;
}

struct Outcome {
  Eigen::Vector2d x{1, 0};
  double largest_control = 0;
  int converged = 0;
  std::size_t allocated = 0;
};

/// Controls a pendulum that is heavier than the model, from noisy measurements; one of them is NaN.
Outcome closed_loop(auto& mpc, int updates) {
  constexpr double period = 0.01;
  std::mt19937 random(1);
  Outcome outcome;
  std::size_t after_first = 0;
  for (int i = 0; i < updates; ++i) {
    const double t = 100 + i * period;
    const Eigen::Vector2d noise(uniform(random, -1e-3, 1e-3), i == 50 ? NAN : uniform(random, -1e-3, 1e-3));
    const auto& solution = mpc.update(t, outcome.x + noise);
    if (i == 0) detail::BlockPool::release();  // or it could hide an allocation
    if (i == 0) after_first = allocations::count;
    const double u = solution.at(t + period / 2).u[0] + 0 * solution.gain(t + period / 2)(0, 1);
    outcome.x += period * Eigen::Vector2d(outcome.x[1], 1.1 * std::sin(outcome.x[0]) + u);
    outcome.largest_control = detail::worse(outcome.largest_control, std::abs(u));
    outcome.converged += solution.ok() ? 1 : 0;
  }
  outcome.allocated = allocations::count - after_first;
  return outcome;
}

void check_settles(const Outcome& outcome) {
  CHECK(outcome.x.norm() < 0.01);
  CHECK(outcome.largest_control == 1.2);
  CHECK(outcome.allocated == 0);
}

}  // namespace

#ifndef ALLOCATIONS_HIDDEN
TEST_CASE("the allocation counter sees the library") {
  detail::BlockPool::release();
  const std::size_t before = allocations::count;
  CHECK(solve(problems::pendulum()).multipliers().size() == 0);
  CHECK(allocations::count > before);
}
#endif

TEST_CASE("ilqr allocates nothing once it iterates") {
  std::vector<std::size_t> counts;
  counts.reserve(500);
  const Options options{.callback = [&counts](const Iteration& /*iteration*/) {
    detail::BlockPool::release();
    counts.push_back(std::size_t{allocations::count});
    return true;
  }};
  const auto check = [&](const auto& solution) {
    require_ok(solution);
    REQUIRE(counts.size() > 5);
    CHECK(counts.front() == counts.back());
    counts.clear();
  };
  check(ilqr<Rk4>(problems::cart_pole(), 50, options));
  check(ilqr<Gauss<3>>(problems::cart_pole(), 50, options));
}

TEST_CASE("10,000 updates with noise and mismatch settle, keep the bounds and allocate nothing") {
  auto fixed = make_mpc<Gauss<3>>(bounded_pendulum<2, 1>(), 10);
  const Outcome outcome = closed_loop(fixed, 10'000);
  check_settles(outcome);
  CHECK(outcome.converged == 9'999);
  auto dynamic =
      make_mpc<Rk4>(bounded_pendulum<Eigen::Dynamic, Eigen::Dynamic>(), {0, 0.1, 0.2, 0.4, 0.7, 1, 1.5, 2});
  check_settles(closed_loop(dynamic, 2'000));
}

TEST_CASE("one iteration, or no time, for each update still controls, and says so") {
  for (const Options& options : {Options{.max_iterations = 1}, Options{.time_limit = 0}}) {
    auto mpc = make_mpc<Gauss<3>>(bounded_pendulum<2, 1>(), 10, options);
    check_settles(closed_loop(mpc, 2'000));
    CHECK(mpc.solution().iterations() == 1);
    CHECK(mpc.solution().status() ==
          (options.max_iterations == 1 ? Status::iteration_limit : Status::time_limit));
  }
}

TEST_CASE("an update is ilqr on the moved horizon, whatever has changed") {
  auto mpc = make_mpc<Gauss<3>>(bounded_pendulum<2, 1>(), 10, {.tolerance = 1e-9});
  std::mt19937 random(2);
  for (const double t : {0.0, 0.013, 0.013, 0.9, 50.0, -3.0}) {
    mpc.problem().cost.x_ref[0] = uniform(random, -0.3, 0.3);
    mpc.problem().cost.R << uniform(random, 0.05, 1);
    mpc.problem().u_max << (t > 0.5 ? INFINITY : uniform(random, 0.7, 2));
    auto problem = mpc.problem();
    problem.x0 = 0.5 * random_matrix(random, 2, 1);
    problem.t0 = t;
    problem.tf = t + 2;
    auto moved = std::move(mpc);
    const auto& solution = moved.update(t, problem.x0);
    require_ok(solution);
    CHECK(solution.at(t + 0.3).u.isApprox(ilqr<Gauss<3>>(problem, 10, {.tolerance = 1e-9}).at(t + 0.3).u,
                                          1e-8));
    mpc = std::move(moved);
  }
}

TEST_CASE("a state that decays through underflow is still solved") {
  auto mpc = make_mpc<Gauss<3>>(bounded_pendulum<2, 1>(), 10);
  for (int exponent = 0; exponent > -1100; exponent -= 7)
    require_ok(mpc.update(-exponent, Eigen::Vector2d(std::ldexp(1, exponent), 0)));
}

TEST_CASE("a terminal constraint moves with the horizon") {
  auto mpc = make_mpc<Gauss<3>>(problems::pendulum_pinned(), 10);
  Eigen::Vector2d x(1, 0);
  for (int i = 0; i < 50; ++i) {
    const auto& solution = mpc.update(0.1 * i, x);
    require_ok(solution);
    CHECK(solution.node(10).x.norm() < 1e-7);
    x = solution.at(0.1 * (i + 1)).x;
  }
}

TEST_CASE("after a refusal, a failure or an exception, the controller works like a new one") {
  enum class Fault { none, nan, exception } fault = Fault::none;
  const auto dynamics = [&fault](double t, const auto& x, const auto& u, auto& xdot) {
    if (fault == Fault::exception) throw std::runtime_error("user");
    problems::Pendulum{}(t, x, u, xdot);
    if (fault == Fault::nan) xdot[0] = NAN;
  };
  const auto base = problems::pendulum();
  const auto problem = make_problem<2, 1>(dynamics, base.cost, base.x0, 4);
  const double fresh = make_mpc<Rk4>(problem, 20).update(0, base.x0).at(1).u[0];
  auto mpc = make_mpc<Rk4>(problem, 20);
  check_failure(mpc.update(0, Eigen::Vector2d(NAN, 0)), Status::invalid_input, {"x[0]", "finite"});
  check_failure(mpc.update(NAN, base.x0), Status::invalid_input, {"t is"});
  check_failure(mpc.update(0, Eigen::VectorXd::Zero(3)), Status::invalid_input, {"size 3"});
  CHECK(mpc.update(0, base.x0).at(1).u[0] == fresh);
  fault = Fault::nan;
  check_failure(mpc.update(0, base.x0), Status::not_finite, {"xdot[0]"});
  fault = Fault::none;
  CHECK(mpc.update(0, base.x0).at(1).u[0] == fresh);
  fault = Fault::exception;
  CHECK_THROWS_AS(mpc.update(0, base.x0), std::runtime_error);
  CHECK_FALSE(mpc.solution().ok());
  fault = Fault::none;
  CHECK(mpc.update(0, base.x0).at(1).u[0] == fresh);
  auto meshless = make_mpc<Rk4>(problem, 0);
  check_failure(meshless.update(0, base.x0), Status::invalid_input, {"0 steps"});
}

TEST_CASE("making a controller with bounds does not call the cost, whose data may come later") {
  std::vector<double> reference;
  const auto running = [&reference](double /*t*/, const auto& x, const auto& u) {
    return (x[0] - reference.at(0)) * (x[0] - reference.at(0)) + u[0] * u[0];
  };
  const auto base = bounded_pendulum<2, 1>();
  auto problem = make_problem<2, 1>(base.dynamics, Cost{running}, base.x0, 2);
  problem.u_max << 1;
  auto mpc = make_mpc<Gauss<3>>(problem, 10);
  reference = {0.1};
  require_ok(mpc.update(0, base.x0));
}
