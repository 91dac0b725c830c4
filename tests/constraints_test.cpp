#include "support/catch.hpp"
#include "support/dense_qp.hpp"
#include "support/problems.hpp"

using namespace rklqr;

namespace {

auto random_bounded(std::mt19937& random) {
  auto problem = problems::random_lq(random, 3, 2, 2);
  problem.u_min << uniform(random, -0.8, -0.1), uniform(random, -0.8, 0.1);
  problem.u_max << uniform(random, 0.1, 0.8), random() % 2 == 0 ? uniform(random, 0.2, 0.8) : INFINITY;
  return problem;
}

/// A unit mass, moved from rest at 1 to rest at 0 with least effort.
auto rest_to_rest(double tf, double bound) {
  const LinearDynamics<2, 1> mass{Eigen::Matrix2d{{0, 1}, {0, 0}}, Eigen::Vector2d(0, 1)};
  QuadraticCost<2, 1> cost;
  cost.R << 1;
  auto problem = with_terminal_constraint<2>(make_problem<2, 1>(mass, cost, Eigen::Vector2d(1, 0), tf),
                                             problems::AtOrigin{});
  problem.u_min << -bound;
  problem.u_max << bound;
  return problem;
}

}  // namespace

TEST_CASE("solve finds the three junctions, and the bounds hold at every time") {
  for (const double tolerance : {1e-3, 1e-6, 1e-9}) {
    CAPTURE(tolerance);
    const auto solution = solve(problems::van_der_pol_bounded(), {.tolerance = tolerance});
    require_ok(solution);
    CHECK(solution.steps() <= 150);
    REQUIRE(solution.junctions().size() == 3);
    const Eigen::Vector3d expected(0.02966, 0.31364, 2.80481);
    CHECK((Eigen::Vector3d(solution.junctions().data()) - expected).norm() < std::max(tolerance, 3e-5));
    int outside = 0;
    for (int i = 0; i <= 10'000; ++i)
      outside += solution.at(i * 1e-3).u[0] >= -0.3 && solution.at(i * 1e-3).u[0] <= 0.75 ? 0 : 1;
    CHECK(outside == 0);
    CHECK(solution.at(0.02).u[0] == -0.3);
    CHECK(solution.stage(0, 2).u[0] == -0.3);
    CHECK(solution.gain(0.02).isZero(0));
    CHECK(solution.gain(1.5).isZero(0));
    CHECK(solution.gain(0.2).norm() > 0.1);
  }
}

TEST_CASE("two coupled bounded controls agree with a dense solve") {
  std::mt19937 random(1);
  int on_bounds = 0;
  for (int trial = 0; trial < 20; ++trial) {
    CAPTURE(trial);
    auto problem = random_bounded(random);
    if (trial % 5 == 0) problem.u_max[0] = problem.u_min[0];
    const auto check = [&]<class Method>(Method method) {
      const auto solution = ilqr<Method>(problem, 9, {.tolerance = 1e-10});
      require_ok(solution);
      const Eigen::VectorXd u = DenseQp(method, problem, 9).minimize(problem.u_min, problem.u_max);
      CHECK((stage_controls(solution) - u).norm() < 1e-9);
      on_bounds += int((u.array() == problem.u_min[1]).count());
      for (int k = 0; k <= 9; ++k) {
        // The node control minimises the Hamiltonian over the box: a projected gradient step leaves it alone.
        const auto node = solution.node(k);
        const Eigen::VectorXd slope = problem.cost.R * (node.u - problem.cost.u_ref) +
                                      problem.dynamics.B.transpose() * node.p +
                                      problem.cost.S.transpose() * (node.x - problem.cost.x_ref);
        CHECK((node.u - (node.u - slope).cwiseMax(problem.u_min).cwiseMin(problem.u_max)).norm() < 1e-12);
      }
    };
    check(Rk4{});
    check(Gauss<2>{});
  }
  CHECK(on_bounds > 100);
}

TEST_CASE("solve meets its tolerance with coupled bounded controls") {
  std::mt19937 random(2);
  for (int trial = 0; trial < 30; ++trial) {
    CAPTURE(trial);
    auto problem = random_bounded(random);
    if (trial % 10 == 0) problem.u_max[0] = problem.u_min[0];
    // So fine that it needs no nodes on the junctions.
    const auto truth = ilqr<Gauss<2>>(problem, 10'000, {.tolerance = 1e-10});
    const double tolerance = trial % 2 == 0 ? 1e-3 : 1e-6;
    const auto solution = solve(problem, {.tolerance = tolerance});
    require_ok(solution);
    Eigen::Array2d error = Eigen::Array2d::Zero();
    Eigen::Array2d size = Eigen::Array2d::Zero();
    for (int k = 0; k <= 10'000; k += 10) {
      error = error.max((solution.at(truth.node(k).t).u - truth.node(k).u).array().abs());
      size = size.max(truth.node(k).u.array().abs());
    }
    CHECK((error / size).maxCoeff() <= tolerance);
    require_ok(solve(problem, {.tolerance = 1e-9}));
  }
}

TEST_CASE("strongly coupled controls, where one's junction puts a kink in the other") {
  const LinearDynamics<2, 2> dynamics{Eigen::Matrix2d{{0, 1}, {-1, 0}}, Eigen::Matrix2d::Identity()};
  QuadraticCost<2, 2> cost;
  cost.Q.setIdentity();
  cost.R << 1, 0.95, 0.95, 1;
  auto problem = make_problem<2, 2>(dynamics, cost, Eigen::Vector2d(3, 0), 5);
  problem.u_min.setConstant(-0.5);
  problem.u_max.setConstant(0.5);
  const auto solution = solve(problem);
  require_ok(solution);
  const auto truth = ilqr<Gauss<2>>(problem, 50'000, {.tolerance = 1e-10}, solution);
  for (int k = 0; k <= 50'000; k += 250)
    CHECK((solution.at(truth.node(k).t).u - truth.node(k).u).norm() < 1e-6);
}

TEST_CASE("brief arcs off a bound are found, though no stage lies on them") {
  std::mt19937 random(3);
  for (int trial = 0; trial < 30; ++trial) {
    const double frequency = uniform(random, 10, 50);
    const double level = 1 - std::pow(10, uniform(random, -5, -2));
    CAPTURE(frequency, level);
    const auto running = [=](double t, const auto& /*x*/, const auto& u) {
      return u[0] * (u[0] / 2 - std::sin(frequency * t) + level);
    };
    auto problem =
        make_problem<1, 1>(problems::cross_term().dynamics, Cost{running}, Eigen::Vector<double, 1>(1), 1);
    problem.u_min << 0;
    const auto solution = solve(problem);
    require_ok(solution);
    for (int peak = 0; (2 * peak + 0.5) * std::numbers::pi < frequency; ++peak) {
      CHECK(std::abs(solution.at((2 * peak + 0.5) * std::numbers::pi / frequency).u[0] / (1 - level) - 1) <
            1e-6);
    }
  }
}

TEST_CASE("bounds that are never active change nothing, and dlqr refuses any") {
  auto problem = problems::spring();
  const auto free = dlqr<Gauss<2>>(problem, 50);
  problem.u_max << 5;
  const auto bounded = ilqr<Gauss<2>>(problem, 50);
  CHECK(stage_controls(bounded).isApprox(stage_controls(free), 1e-12));
  CHECK(bounded.gain(3.3).isApprox(free.gain(3.3), 1e-12));
  check_failure(dlqr<Rk4>(problem, 50), Status::invalid_input, {"bounds", "solve"});
  check_failure(dlqr<Rk4>(rest_to_rest(1, INFINITY), 50), Status::invalid_input,
                {"terminal constraint", "solve"});
}

TEST_CASE("a terminal constraint and its multipliers match the closed form") {
  const auto solution = solve(rest_to_rest(1, INFINITY), {.tolerance = 1e-9});
  require_ok(solution);
  CHECK(std::abs(solution.at(0.2).u[0] - (12 * 0.2 - 6)) < 6e-9);
  CHECK(solution.at(1).x.norm() < 1e-9);
  CHECK(solution.multipliers().isApprox(Eigen::Vector2d(12, -6), 1e-9));
  CHECK(solution.at(1).p.isApprox(solution.multipliers(), 1e-9));
  CHECK(solution.gain(0.5).isApprox(Eigen::RowVector2d(-24, -8), 1e-4));
}

TEST_CASE("a terminal constraint together with bounds") {
  // u = clamp(5 (t - 1/2) / w, -5, 5) moves the mass by 5 (1/4 - w^2 / 3), which must be 1.
  const double w = std::sqrt(0.15);
  const auto solution = solve(rest_to_rest(1, 5), {.tolerance = 1e-9});
  require_ok(solution);
  for (const double t : {0.0, 0.1, 0.12, 0.3, 0.88, 0.95})
    CHECK(std::abs(solution.at(t).u[0] - std::clamp(5 * (t - 0.5) / w, -5.0, 5.0)) < 5e-9);
  REQUIRE(solution.junctions().size() == 2);
  CHECK(std::abs(solution.junctions()[1] - (0.5 + w)) < 1e-8);
  require_ok(solve(rest_to_rest(1, 4.01)));
}

TEST_CASE("nonlinear terminal constraints, in any units") {
  for (const double unit : {1e-6, 1.0, 1e6}) {
    CAPTURE(unit);
    const auto on_circle = [unit](const auto& x, auto& r) { r[0] = unit * (x.squaredNorm() - 0.25); };
    const auto solution =
        solve(with_terminal_constraint<1>(problems::van_der_pol(), on_circle), {.tolerance = 1e-9});
    require_ok(solution);
    const auto end = solution.at(10);
    CHECK(std::abs(end.x.norm() - 0.5) < 1e-9);
    CHECK(end.p.isApprox(2 * unit * solution.multipliers()[0] * end.x, 1e-7));
  }
  // At rest a unicycle cannot move sideways, to first order.
  const auto unicycle = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << u[0] * cos(x[2]), u[0] * sin(x[2]), u[1];
  };
  QuadraticCost<3, 2> effort;
  effort.R.setIdentity();
  for (const double heading : {0.0, std::numbers::pi / 2}) {
    CAPTURE(heading);
    const Eigen::Vector3d target(-std::sin(heading), std::cos(heading), heading);
    const auto beside = [&target](const auto& x, auto& r) { r = x - target; };
    const auto parked = solve(with_terminal_constraint<3>(
        make_problem<3, 2>(unicycle, effort, Eigen::Vector3d(0, 0, heading), 2), beside));
    require_ok(parked);
    CHECK((parked.at(2).x - target).norm() < 1e-6);
    CHECK(std::abs(parked.at(0.3).u.norm() - parked.at(1.4).u.norm()) < 1e-5);  // H is constant
  }
}

TEST_CASE("a steering angle with no cost stays on one branch") {
  const auto boat = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << cos(u[0]) + x[1], sin(u[0]);
  };
  const Cost cost{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0; },
                  [](const auto& x) { return -x[0]; }};
  const auto back_to_shore = [](const auto& x, auto& r) { r[0] = x[1]; };
  const auto problem =
      with_terminal_constraint<1>(make_problem<2, 1>(boat, cost, Eigen::Vector2d(0, 0), 2), back_to_shore);
  for (const auto& solution : {solve(problem), ilqr<Gauss<3>>(problem, 20)}) {
    require_ok(solution);
    for (int i = 0; i <= 100; ++i) CHECK(std::abs(solution.at(i / 50.).u[0] - std::atan(1 - i / 50.)) < 1e-6);
  }
}

TEST_CASE("a target out of reach is infeasible") {
  check_failure(solve(rest_to_rest(1, 3.9)), Status::infeasible, {"infeasible", "residual r["});
  check_failure(ilqr<Rk4>(rest_to_rest(1, 1), 20), Status::infeasible, {"infeasible", "residual r["});
  auto weak = problems::pendulum_pinned();
  weak.u_min << -0.1;
  weak.u_max << 0.1;
  check_failure(solve(weak), Status::infeasible, {"infeasible"});
  auto unactuated = rest_to_rest(1, INFINITY);
  unactuated.dynamics.A.setZero();
  check_failure(solve(unactuated), Status::infeasible, {"r[0] stays at 1"});
}
