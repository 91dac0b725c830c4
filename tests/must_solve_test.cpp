#include "support/catch.hpp"
#include "support/problems.hpp"
#include "support/reference.hpp"

using namespace rklqr;
using Scalar1 = Eigen::Matrix<double, 1, 1>;

namespace {

/// Hands check() the solutions of an explicit method, an implicit one, and solve.
void with_each_solver(const auto& problem, int steps, const auto& check) {
  const Options options{.tolerance = 1e-9};
  int which = 0;
  for (const auto& solution : {ilqr<Rk4>(problem, 4 * steps, options),
                               ilqr<Gauss<3>>(problem, steps, options), solve(problem, options)}) {
    CAPTURE(which++);
    require_ok(solution);
    check(solution);
  }
}

const LinearDynamics<1, 1> integrator{Scalar1(0), Scalar1(1)};

}  // namespace

TEST_CASE("an unstable system over a long horizon") {
  const auto problem = problems::scalar_lq(1, 1, 0, 100);
  for (const auto& solution : {dlqr<Rk4>(problem, 10'000), ilqr<Rk4>(problem, 10'000),
                               dlqr<Gauss<3>>(problem, 10'000), solve(problem)}) {
    require_ok(solution);
    CHECK(std::abs(solution.cost() - (1 + std::numbers::sqrt2) / 2) < 1e-8);
  }
}

TEST_CASE("constant costs on an uneven mesh that starts late") {
  const Cost cost{[](double /*t*/, const auto& /*x*/, const auto& u) { return 1 + u[0] * u[0]; },
                  [](const auto& /*x*/) { return 3; }};
  auto problem = make_problem<1, 1>(integrator, cost, Scalar1(1), 7);
  problem.t0 = 2;
  for (const auto& solution :
       {ilqr<Rk4>(problem, {2, 2.1, 5, 7}), solve(problem), solve(problem, {}, [](double t) { return t; })}) {
    require_ok(solution);
    CHECK(std::abs(solution.cost() - 8) < 1e-13);
    CHECK(std::abs(solution.at(3).u[0]) < 1e-13);
  }
}

TEST_CASE("a start at the optimum takes at most one iteration") {
  auto problem = problems::pendulum();
  CHECK(ilqr<Rk4>(problem, 20, {}, ilqr<Rk4>(problem, 20)).iterations() == 0);
  CHECK(solve(problem, {}, solve(problem)).iterations() <= 1);
  CHECK(solve(problems::hypersensitive(), {}, solve(problems::hypersensitive())).iterations() <= 1);
  problem.x0.setZero();
  with_each_solver(problem, 10, [](const auto& solution) { CHECK(solution.iterations() <= 1); });
  // An equilibrium only to rounding, since sin(pi) is not zero.
  problem.x0[0] = problem.cost.x_ref[0] = std::numbers::pi;
  with_each_solver(problem, 10, [](const auto& solution) {
    CHECK(solution.iterations() <= 1);
    CHECK(std::abs(solution.at(1).u[0]) < 1e-13);
  });
}

TEST_CASE("weights that are singular, or asymmetric by rounding") {
  auto problem = problems::spring();
  const Eigen::RowVector2d c(-100, 1);
  problem.cost.Q = c.transpose() * c;
  problem.cost.M(0, 1) = 4e-16;
  require_ok(dlqr<Gauss<3>>(problem, 100));
  require_ok(solve(problem));
}

TEST_CASE("indefinite weights on a horizon short enough to be convex") {
  const auto problem = problems::scalar_lq(0, 1, -2, 0.3);
  const double exact = 1 + (std::tanh(0.3) - 2) / (2 - 4 * std::tanh(0.3));
  CHECK(std::abs(dlqr<Gauss<3>>(problem, 20).cost() - exact) < 1e-10);
  with_each_solver(problem, 20,
                   [&](const auto& solution) { CHECK(std::abs(solution.cost() - exact) < 1e-9); });
}

TEST_CASE("one step, and 60 states with 20 controls at fixed and dynamic sizes") {
  // One Euler step: J = (1 + u + u^2) / 2, least at u = -1/2.
  CHECK(dlqr<Euler>(problems::cross_term(), 1).cost() == 0.375);
  CHECK(std::abs(ilqr<Gauss<6>>(problems::cross_term(), 1).cost() - reference::optimum("cross_term").cost) <
        1e-13);

  std::mt19937 random(1);
  auto linear = problems::random_lq(random, 60, 20, 0.2);
  const auto expected = dlqr<Gauss<3>>(linear, 4);
  const auto dynamics = [&linear](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot = linear.dynamics.A * x + linear.dynamics.B * u;
  };
  const auto fixed = ilqr<Gauss<3>>(make_problem<60, 20>(dynamics, linear.cost, linear.x0, 0.2), 4);
  require_ok(fixed);
  CHECK(fixed.at(0.07).u.isApprox(expected.at(0.07).u, 1e-9));
  CHECK(fixed.gain(0.07).isApprox(expected.gain(0.07), 1e-8));
}

TEST_CASE("units and an added constant change neither the answer nor the work") {
  const auto scaled = [](double angle, double rate, double torque, double price, double constant) {
    const auto dynamics = [=](double /*t*/, const auto& x, const auto& u, auto& xdot) {
      using std::sin;
      xdot[0] = angle * x[1] / rate;
      xdot[1] = rate * (sin(x[0] / angle) + u[0] / torque);
    };
    const auto running = [=](double /*t*/, const auto& /*x*/, const auto& u) {
      return price * (constant + 0.025 * u[0] * u[0] / (torque * torque));
    };
    const auto terminal = [=](const auto& x) {
      return price * 2.5 * (x[0] * x[0] / (angle * angle) + x[1] * x[1] / (rate * rate));
    };
    return make_problem<2, 1>(dynamics, Cost{running, terminal}, Eigen::Vector2d(angle * 3, rate * 5), 4);
  };
  const auto plain = solve(scaled(1, 1, 1, 1, 0), {.tolerance = 1e-9});
  const int plain_iterations = ilqr<Rk4>(scaled(1, 1, 1, 1, 0), 80).iterations();
  std::mt19937 random(3);
  for (int trial = 0; trial < 30; ++trial) {
    const Eigen::Array4d unit = Eigen::pow(1e6, random_matrix(random, 4, 1).array().round());
    CAPTURE(unit.transpose());
    const auto problem = scaled(unit[0], unit[1], unit[2], unit[3], trial % 2 * 1e6);
    const auto solution = solve(problem, {.tolerance = 1e-9});
    require_ok(solution);
    CHECK(std::abs(solution.at(1).u[0] / unit[2] - plain.at(1).u[0]) < 1e-8);
    CHECK(std::abs(solution.gain(1)(0, 1) * unit[1] / unit[2] - plain.gain(1)(0, 1)) < 1e-5);
    CHECK(std::abs(solution.iterations() - plain.iterations()) <= 2);
    CHECK(std::abs(ilqr<Rk4>(problem, 80).iterations() - plain_iterations) <= 1);
  }
}

TEST_CASE("a full step that leaves the model's domain is shortened") {
  int outside = 0;
  const auto tank = [&outside](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sqrt;
    outside += x[0] < 0 ? 1 : 0;
    xdot[0] = u[0] - sqrt(x[0]);
  };
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    using std::log;
    return u[0] * u[0] / 2 + 10 * x[0] - log(x[0]);
  };
  const auto problem = make_problem<1, 1>(tank, Cost{running}, Scalar1(2), 3);
  const double cost =
      ilqr<Gauss<3>>(problem, 200, {}, Guess{[](double) { return 0.1; }, [](double) { return 0.3; }}).cost();
  outside = 0;
  with_each_solver(problem, 40,
                   [&](const auto& solution) { CHECK(std::abs(solution.cost() - cost) < 1e-4); });
  CHECK(outside > 0);
}

TEST_CASE("a clock's seconds as the initial time") {
  auto problem = problems::pendulum();
  const auto from_zero = solve(problem, {.tolerance = 1e-9});
  problem.t0 = 1e9;
  problem.tf = 1e9 + 4;
  with_each_solver(problem, 100, [&](const auto& solution) {
    CHECK(std::abs(solution.at(1e9 + 1.5).u[0] - from_zero.at(1.5).u[0]) < 1e-8);
    CHECK(solution.node(solution.steps()).t == 1e9 + 4);
  });
}

TEST_CASE("the costate and the gain are the derivatives of the cost and the control by x0") {
  const auto problem = problems::non_affine();
  Eigen::Vector2d cost_slope;
  Eigen::RowVector2d control_slope;
  for (int e = 0; e < 2; ++e) {
    const auto moved = [&](double d) {
      auto other = problem;
      other.x0[e] += d;
      return solve(other, {.tolerance = 1e-11});
    };
    cost_slope[e] = (moved(1e-4).cost() - moved(-1e-4).cost()) / 2e-4;
    control_slope[e] = (moved(1e-4).at(0).u[0] - moved(-1e-4).at(0).u[0]) / 2e-4;
  }
  with_each_solver(problem, 20, [&](const auto& solution) {
    CHECK(solution.at(0).p.isApprox(cost_slope, 1e-6));
    CHECK(solution.gain(0).isApprox(control_slope, 1e-6));
  });
}

TEST_CASE("a maximum is left for a minimum") {
  const auto well = [](double /*t*/, const auto& /*x*/, const auto& u) {
    return (u[0] * u[0] - 1) * (u[0] * u[0] - 1);
  };
  with_each_solver(make_problem<1, 1>(integrator, Cost{well}, Scalar1(0), 1), 5,
                   [](const auto& solution) { CHECK(std::abs(std::abs(solution.at(0.4).u[0]) - 1) < 1e-9); });
  // Here it is the dynamics' curvature that makes rest, hanging down, a saddle.
  auto hanging = problems::pendulum();
  hanging.x0 << std::numbers::pi, 0;
  const auto effort = [](double /*t*/, const auto& /*x*/, const auto& u) { return 0.025 * u[0] * u[0]; };
  const auto height = [](const auto& x) {
    using std::cos;
    return 1 - cos(x[0]);
  };
  with_each_solver(make_problem<2, 1>(hanging.dynamics, Cost{effort, height}, hanging.x0, 4), 20,
                   [](const auto& solution) { CHECK(solution.cost() < 1); });
}

TEST_CASE("a control with no cost is determined by the dynamics' curvature") {
  // Zermelo's boat steers at the angle u, to get furthest downstream in a current that grows with x1.
  const auto boat = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << cos(u[0]) + x[1], sin(u[0]);
  };
  const Cost cost{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0; },
                  [](const auto& x) { return -x[0]; }};
  with_each_solver(make_problem<2, 1>(boat, cost, Eigen::Vector2d(0, 0), 2), 40, [](const auto& solution) {
    CHECK(std::abs(solution.at(0.7).u[0] - std::atan(1.3)) < 1e-7);
  });
}
