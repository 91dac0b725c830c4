#include <rklqr/rklqr.hpp>

#include "support/allocations.hpp"
#include "support/catch.hpp"

using namespace rklqr;
using Eigen::Vector2d;

namespace {

using One = Eigen::Vector<double, 1>;

constexpr auto adds = [](double /*t*/, const auto& x, const auto& u, auto& next) { next = x + u; };

/// Three steps from 1, with u >= -x / 2. Their sum of x^2 is least on that limit.
auto halving(const auto& step, double period) {
  const Cost squares{
      [period](double /*t*/, const auto& x, const auto& /*u*/) { return x[0] * x[0] / period; },
      [](const auto& x) { return x[0] * x[0]; }};
  return with_path_inequality<1>(make_problem<1, 1>(DiscreteTime{step}, squares, One(1), 3 * period),
                                 [](double /*t*/, const auto& x, const auto& u, auto& r) { r = -u - x / 2; });
}

void check_halving(const auto& solution) {
  require_ok(solution);
  CHECK(std::abs(solution.cost() - 1.328125) < 1e-8);
  for (int k = 0; k < 3; ++k) {
    CHECK(std::abs(solution.node(k).x[0] - std::pow(0.5, k)) < 1e-7);
    CHECK(std::abs(solution.node(k).u[0] + std::pow(0.5, k + 1)) < 1e-7);
  }
}

}  // namespace

TEST_CASE("a constraint holds at each state with its own control, however the step is given") {
  check_halving(ilqr<Euler>(halving(adds, 1), 3));
  check_halving(
      ilqr<Euler>(halving(adds, 0.01), std::vector{0.0, 0.01, 0.02, 0.03}, {.hold = Hold::zero_order}));
  check_halving(ilqr<Euler>(halving(FiniteDifferences{adds}, 0.2), 3));
  const auto slopes = [](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& A, auto& B) {
    A(0, 0) = B(0, 0) = 1;
  };
  check_halving(ilqr<Euler>(halving(WithJacobians{adds, slopes}, 0.2), 3));
  check_halving(make_mpc<Euler>(halving(adds, 0.2), 3).update(7, One(1)));
}

TEST_CASE("a constraint on the state holds at each node's own time, the last included") {
  QuadraticCost<1, 1> effort;
  effort.R << 2;
  const auto floor = [](double t, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = (t == 1 ? 2 : t == 3 ? 3 : 0) - x[0];
  };
  const auto solution = ilqr<Euler>(
      with_path_inequality<1>(make_problem<1, 1>(DiscreteTime{adds}, effort, One(0), 3), floor), 3);
  require_ok(solution);
  CHECK(std::abs(solution.cost() - (4 + 0.25 + 0.25)) < 1e-8);
}

TEST_CASE("each step reads its own entry of data that is indexed by the time") {
  for (const double period : {1.0, 0.1}) {
    std::vector<double> times(100);
    for (int k = 0; k < 100; ++k) times[k] = k * period;
    const Table count(times, Eigen::VectorXd::LinSpaced(100, 0, 99), Interpolation::step);
    const Cost miss{[count](double t, const auto& /*x*/, const auto& u) {
      return (u[0] - count(t)) * (u[0] - count(t));
    }};
    const auto solution =
        ilqr<Euler>(make_problem<1, 1>(DiscreteTime{adds}, miss, One(0), 100 * period), 100);
    require_ok(solution);
    CHECK(std::abs(solution.node(100).x[0] - 4950) < 1e-8);
  }
}

TEST_CASE("a linear controller has the discrete regulator's gain, and allocates nothing") {
  LinearDynamics<2, 1> plant;
  plant.A << 1.1, 0.5, 0, 0;
  plant.B << 0, 1;
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 3;
  const auto regulator = steady_state_discrete_lqr(plant, cost);
  cost.M = 0.1 * regulator.P;
  const auto problem = make_problem<2, 1>(DiscreteTime{plant}, cost, Vector2d(1, -2), 0.5);
  CHECK(linearize(problem, 0, problem.x0, One(0)).A == plant.A);
  auto mpc = make_mpc<Euler>(problem, 5);
  Vector2d x = problem.x0;
  for (int k = 0; k < 10; ++k) {
    const std::size_t before = allocations::count;
    const auto& plan = mpc.update(0.1 * k, x);
    const std::size_t after = allocations::count;
    require_ok(plan);
    CHECK((k == 0 || after == before));
    CHECK((plan.at(0.1 * k).u - regulator.K * x).norm() < 1e-10);
    CHECK((plan.gain(0.1 * k) - regulator.K).norm() < 1e-10);
    x = plant.A * x + plant.B * plan.at(0.1 * k).u;
  }
  check_failure(dlqr<Euler>(problem, 5), Status::invalid_input, {"DiscreteTime"});
}

TEST_CASE("a nonlinear map with no control finds its own orbit of period two") {
  const auto logistic = [](double /*t*/, const auto& x, const auto& /*u*/, auto& next) {
    next[0] = 3.2 * x[0] * (1 - x[0]);
  };
  auto problem = make_problem<1, 0>(
      DiscreteTime{logistic},
      Cost{[](double /*t*/, const auto& x, const auto& /*u*/) { return x[0] * x[0]; }}, One(0.5), 1);
  problem.x0_free << true;
  problem.x_max << 0.9;
  const auto low = with_boundary_inequality<1>(problem, [](const auto& first, const auto& /*last*/, auto& r) {
    r[0] = (first[0] - 0.4) * (first[0] - 0.6);
  });
  const auto solution = ilqr<Euler>(with_boundary_constraint<1>(low, [](const auto& first, const auto& last,
                                                                        auto& r) { r = last - first; }),
                                    2);
  require_ok(solution);
  CHECK(std::abs(solution.node(0).x[0] - (4.2 - std::sqrt(0.2 * 4.2)) / 6.4) < 1e-6);
}

TEST_CASE("all else refuses DiscreteTime by name") {
  const auto problem = halving(adds, 1);
  check_failure(solve(problem), Status::invalid_input, {"DiscreteTime", "ilqr<Euler>"});
  check_failure(ilqr<Gauss<1>>(problem, 3), Status::invalid_input, {"DiscreteTime", "ilqr<Euler>"});
  check_failure(make_mpc<Rk4>(problem, 3).update(0, One(1)), Status::invalid_input, {"DiscreteTime"});
  check_failure(ilqr<Euler>(problem, std::vector{0.0, 1.0, 3.0}), Status::invalid_input,
                {"DiscreteTime", "equal steps"});
  check_failure(ilqr<Euler>(with_free_final_time(problem, 1, 5), 3), Status::invalid_input, {"DiscreteTime"});
  check_failure(ilqr<Euler>(Phases<>().add(problem), 3), Status::invalid_input, {"DiscreteTime"});
}
