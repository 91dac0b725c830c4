#include "support/allocations.hpp"
#include "support/arm_task.hpp"
#include "support/catch.hpp"

using namespace rklqr;

namespace {

constexpr double least_cost = 11.2383286227;  // see data/README.md

const auto& generic_task() {
  static const auto problem = arm_task<7>(Arm<7>());
  return problem;
}

/// The cost is the reference's, and the control and gain are those of a tight solve by tape.
void check_optimal(const auto& solution) {
  static const auto truth = solve(generic_task(), {.tolerance = 1e-9});
  require_ok(solution);
  CHECK(std::abs(solution.cost() - least_cost) < 1e-9);
  Eigen::Array<double, 7, 1> size = Eigen::Array<double, 7, 1>::Zero();
  Eigen::Array<double, 7, 1> error = size;
  for (int i = 0; i <= 300; ++i) {
    size = size.max(truth.at(i * 0.005).u.array().abs());
    error = error.max((solution.at(i * 0.005).u - truth.at(i * 0.005).u).array().abs());
  }
  CHECK((error / size).maxCoeff() < 1e-6);
  CHECK((solution.gain(0) - truth.gain(0)).norm() < 1e-4 * truth.gain(0).norm());
}

/// The most that `count` grows in an update.
long most_in_an_update(const auto& problem, const long& count) {
  auto mpc = arm_controller(problem);
  long most = 0;
  run_arm_loop(mpc, 12, [&](const auto& update) {
    const long before = count;
    const Status status = update();
    CHECK((status == Status::converged || status == Status::iteration_limit));
    most = std::max(most, count - before);
  });
  return most;
}

auto counted_arm(long& calls) {
  return FiniteDifferences{[&calls](double t, const auto& x, const auto& u, auto& xdot) {
    ++calls;
    generic_task().dynamics(t, x, u, xdot);
  }};
}

}  // namespace

TEST_CASE("a seven-joint arm is solved from its plain model") { check_optimal(solve(generic_task())); }

TEST_CASE("its controller allocates nothing, though the payload changes") {
  auto mpc = arm_controller(generic_task());
  const std::vector<double> payloads{0, 0, 0.5, 0.6, 0.7, 0.8, 2, 2, 2, 2, 2, 2};
  std::size_t before = 0;
  for (std::size_t k = 0; k < payloads.size(); ++k) {
    mpc.problem().dynamics.links[6].mass = 0.74 + payloads[k];
    mpc.update(0, mpc.problem().x0);
    if (k == 0) detail::BlockPool::release();
    if (k == 0) before = allocations::count;
  }
  const std::size_t after = allocations::count;
  CHECK(after == before);
  const auto fresh = ilqr<Gauss<3>>(mpc.problem(), 16);
  require_ok(mpc.solution());
  CHECK((mpc.solution().node(0).u - fresh.node(0).u).norm() < 1e-6 * fresh.node(0).u.norm());
}

TEST_CASE("given Jacobians are asked for sparingly") {
  CountedJacobians jacobians(generic_task());
  const auto problem = arm_task<7>(WithJacobians{Arm<7>(), jacobians.callable()});
  check_optimal(solve(problem));
  CHECK(jacobians.count <= 5000);
  CHECK(most_in_an_update(problem, jacobians.count) <= 100);
}

TEST_CASE("so are the calls for differences") {
  long calls = 0;
  const auto problem = arm_task<7>(counted_arm(calls));
  check_optimal(solve(problem));
  CHECK(calls <= 300'000);
  CHECK(most_in_an_update(problem, calls) <= 3500);

  auto mpc = make_mpc<Gauss<3>>(problem, 16, {.full_order_between_nodes = false});
  const auto x = (1.1 * problem.x0).eval();
  mpc.update(0, problem.x0);
  require_ok(mpc.update(0, x));
  auto moved = generic_task();
  moved.x0 = x;
  const auto exact = ilqr<Gauss<3>>(moved, 16, {.tolerance = 1e-9});
  CHECK((mpc.solution().node(0).u - exact.node(0).u).norm() < 1e-6 * exact.node(0).u.norm());
}

TEST_CASE("a time limit is overrun by one iteration, and the nodes") {
  long calls = 0;
  const auto problem = arm_task<7>(counted_arm(calls));
  constexpr long jacobians =
      16 * (2 * 6 + 4);  // at the stages before and after the step, and twice at the nodes
  check_failure(ilqr<Gauss<6>>(problem, 16, {.time_limit = 0}), Status::time_limit, {});
  CHECK(calls <= jacobians * (2 + 4 * 21) * 5 / 4);
}

TEST_CASE("a costly model that is not affine in u still gets its node controls") {
  const auto chain = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    for (int e = 0; e < 8; ++e) xdot[e] = sin(u[e % 2] + x[(e + 1) % 8] / 2) - x[e];
  };
  QuadraticCost<8, 2> cost;
  cost.Q.setIdentity();
  cost.R.setIdentity();
  const Eigen::Vector<double, 8> x0 = Eigen::Vector<double, 8>::LinSpaced(0, 1);
  const auto exact = ilqr<Gauss<3>>(make_problem<8, 2>(chain, cost, x0, 2), 4, {.tolerance = 1e-10});
  auto mpc = make_mpc<Gauss<3>>(make_problem<8, 2>(FiniteDifferences{chain}, cost, x0, 2), 4);
  mpc.update(0, 0.9 * x0);
  require_ok(mpc.update(0, x0));
  for (const double t : {0.0, 0.2, 0.5}) CHECK((mpc.solution().at(t).u - exact.at(t).u).norm() < 2e-6);
}
