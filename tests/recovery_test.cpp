#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/limited_plants.hpp"
#include "support/rover.hpp"

using namespace rklqr;
using Eigen::Vector2d;

namespace {

/// A mass with |u| <= 1, drawn towards x = 2.
auto mass() {
  LinearDynamics<2, 1> plant;
  plant.A << 0, 1, 0, 0;
  plant.B << 0, 1;
  QuadraticCost<2, 1> cost;
  cost.Q << 1, 0, 0, 0.1;
  cost.R << 0.1;
  cost.x_ref << 2, 0;
  auto problem = make_problem<2, 1>(plant, cost, Vector2d(0, 0), 3);
  problem.u_min << -1;
  problem.u_max << 1;
  return problem;
}

/// xdot = (u, 2 x[1] + u). It can reach its target only by first breaking x[0] >= 0 further.
auto backing_plant() {
  LinearDynamics<2, 1> plant;
  plant.A << 0, 0, 0, 2;
  plant.B << 1, 1;
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 1;
  cost.x_ref << 1, 0;
  auto problem = make_problem<2, 1>(plant, cost, Vector2d(0, 0), 1);
  problem.u_min << -2;
  problem.u_max << 2;
  problem.x_min << 0, -0.3;
  problem.x_max[1] = 0.3;
  return problem;
}

/// The state after so many updates, on a plant that follows each plan's first step.
Vector2d run_loop(auto& mpc, Vector2d x, int updates) {
  for (int k = 0; k < updates; ++k) x = mpc.update(0.1 * k, x).node(1).x;
  return x;
}

}  // namespace

TEST_CASE("a state beyond its bound is brought back as fast as the control allows") {
  auto problem = mass();
  problem.x_max[1] = 0.5;
  for (const Hold hold : {Hold::none, Hold::zero_order, Hold::first_order}) {
    auto mpc = make_mpc<Gauss<2>>(problem, 30, {.hold = hold});
    const auto& plan = mpc.update(0, Vector2d(0, 1.5));
    check_failure(plan, Status::infeasible, {"x_max[1]", "broken by 1 at t = 0", "apply it"});
    for (const double t : {0.0, 0.4, 0.8}) CHECK(std::abs(plan.at(t).u[0] + 1) < 1e-6);
    for (int k = 11; k <= 30; ++k) CHECK(plan.node(k).x[1] < 0.5 + 1e-6);
    CHECK(plan.gain(2.9).norm() > 0);
    for (int k = 1; k <= 12; ++k) {
      mpc.update(0.1 * k, Vector2d(plan.node(1).x));
      if (k != 10) CHECK(plan.status() == (k < 10 ? Status::infeasible : Status::converged));
    }
  }
}

TEST_CASE("a state that cannot stop before a wall overshoots by the least, and no more is blamed") {
  auto problem = mass();
  problem.x_max[0] = 1;
  auto mpc = make_mpc<Gauss<2>>(problem, 30);
  const auto& plan = mpc.update(0, Vector2d(0.8, 1));
  check_failure(plan, Status::infeasible, {"x_max[0]", "broken by 0.3 at t = 1"});
  CHECK(std::abs(plan.at(1).x[0] - 1.3) < 1e-6);
  require_ok(mpc.update(0, Vector2d(0.49, 1)));  // it just can
  problem.x0 << 0.49, 1;
  CHECK(std::abs(plan.cost() - ilqr<Gauss<2>>(problem, 30).cost()) < 1e-7);
}

TEST_CASE("the trade between two limits depends neither on a state's size nor on its origin") {
  for (const auto& [origin, size] : {std::pair(0.0, 0.0), {0.0, 1e-20}, {0.0, 1e-9}, {1000.0, 0.0}}) {
    auto problem = backing_plant();
    problem.cost.x_ref[0] += origin;
    problem.x_min[0] += origin;
    auto mpc = make_mpc<Gauss<2>>(problem, 10, {.hold = Hold::zero_order});
    const auto& plan = mpc.update(0, Vector2d(origin + size, 0.256209));
    double excess = 0;
    for (int i = 0; i < 1000; ++i) {
      const Vector2d x = plan.at((i + 0.5) / 1000).x;
      excess += (std::max(origin - x[0], 0.0) + std::max(std::abs(x[1]) - 0.3, 0.0)) / 1000;
    }
    CHECK(std::abs(excess - 0.183) < 1e-3);
  }
}

TEST_CASE("a loop does not give up stability to shorten a violation") {
  auto problem = backing_plant();
  for (const int iterations : {1, 500}) {
    auto mpc = make_mpc<Gauss<2>>(problem, 10, {.max_iterations = iterations, .hold = Hold::zero_order});
    CHECK(run_loop(mpc, {-0.1, 0}, 150).norm() < 1);
    mpc.problem().cost.M = steady_state_lqr(problem.dynamics, problem.cost, 0.1).P;
    mpc.reset();
    CHECK((run_loop(mpc, {-0.1, 0}, 150) - Vector2d(1, 0)).norm() < 1e-3);
    CHECK(mpc.solution().status() != Status::infeasible);
  }
}

TEST_CASE("a limit that keeps the state from its target is regained, though that raises the cost") {
  auto problem = mass();
  problem.cost.M = 100 * steady_state_lqr(problem.dynamics, problem.cost).P;
  problem.x_max[0] = 1;
  auto mpc = make_mpc<Gauss<2>>(problem, 30, {.hold = Hold::zero_order});
  CHECK(std::abs(run_loop(mpc, {1.9, 0}, 80)[0] - 1) < 1e-3);
}

TEST_CASE("random plants recover with hard limits where they do with soft ones") {
  const char* asked = std::getenv("RKLQR_LIMITED_PLANTS");
  const unsigned count = asked != nullptr ? unsigned(std::atoi(asked)) : 30;
  unsigned with_hard = 0;
  unsigned only_with_soft = 0;
  for (unsigned seed = 0; seed < count; ++seed) {
    const LimitedPlant plant(seed);
    if (plant.recovers_with_hard_limits())
      ++with_hard;
    else if (plant.recovers_with_soft_limits())
      ++only_with_soft;
  }
  std::printf("%u of %u plants recover with hard limits, and %u more with soft ones\n", with_hard, count,
              only_with_soft);
  CHECK(with_hard > count / 2);
  CHECK(only_with_soft <= count / 100);
}

TEST_CASE("a controller with every kind of constraint finds what ilqr does, and allocates nothing") {
  const auto cart = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] + u[1] - 0.2 * x[1] * x[1];
  };
  QuadraticCost<2, 2> cost;
  cost.Q.setIdentity();
  cost.R.diagonal() << 0.1, 0.2;
  auto base = make_problem<2, 2>(cart, cost, Vector2d(-2, 0), 4);
  base.u_max[0] = 0.8;
  base.x_max[1] = 0.9;
  const auto ahead = [](double t, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[0] + 1.2 - 0.5 * t; };
  const auto geared = [](double /*t*/, const auto& x, const auto& u, auto& r) {
    r[0] = u[1] - u[0] / (2 + x[1] * x[1]);
  };
  const auto gentle = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = -u[0] - 0.2; };
  auto problem = with_terminal_inequality<1>(
      with_terminal_constraint<1>(
          with_soft_path_inequality<1>(with_path_equality<1>(with_path_inequality<1>(base, ahead), geared),
                                       gentle, 0.05),
          [](const auto& x, auto& r) { r[0] = x[1]; }),
      [](const auto& x, auto& r) { r[0] = 0.1 - x[0]; });
  auto mpc = make_mpc<Gauss<3>>(problem, 20, {.tolerance = 1e-7});
  require_ok(mpc.update(0, problem.x0));
  detail::BlockPool::release();
  const std::size_t before = allocations::count;
  int converged = 0;
  int iterations = 0;
  for (int k = 1; k <= 10; ++k) {
    problem.x0 = mpc.solution().node(1).x - Vector2d(1e-3, 1e-3);
    converged += mpc.update(0.2 * k, problem.x0).ok() ? 1 : 0;
    iterations += mpc.solution().iterations();
  }
  const std::size_t after = allocations::count;
  CHECK(after == before);
  CHECK(converged == 10);
  CHECK(iterations <= 40);
  problem.t0 += 2;
  problem.tf += 2;
  const auto fresh = ilqr<Gauss<3>>(problem, 20, {.tolerance = 1e-7});
  require_ok(fresh);
  CHECK((mpc.solution().stage(0, 1).u - fresh.stage(0, 1).u).norm() < 1e-6);
}

TEST_CASE("a target out of reach still gives a plan, and the loop recovers") {
  auto mpc = make_mpc<Gauss<2>>(
      with_terminal_constraint<1>(mass(), [](const auto& x, auto& r) { r[0] = x[0] - 2; }), 10);
  const auto& plan = mpc.update(0, Vector2d(-5, 0));
  CHECK(plan.status() == Status::infeasible);
  CHECK(plan.at(0.1).u[0] > 0.99);
  require_ok(mpc.update(1, Vector2d(plan.at(1).x + Vector2d(1, 0))));
}

TEST_CASE("a controller follows changes that alter the kind of its problem") {
  auto problem = mass();
  problem.x_max.setConstant(INFINITY);
  const auto agrees_with_ilqr = [](auto& mpc) {
    const auto& plan = mpc.update(0, Vector2d(0, 0));
    const auto fresh = ilqr<Gauss<2>>(mpc.problem(), 10, mpc.options());
    require_ok(plan);
    require_ok(fresh);
    CHECK(std::abs(plan.cost() - fresh.cost()) < 1e-6 * fresh.cost());
  };
  auto swapped = make_mpc<Gauss<2>>(problem, 10, {.hold = Hold::first_order});
  agrees_with_ilqr(swapped);
  swapped.problem().u_min << -HUGE_VAL;  // as many rows as before, but now one may yield
  swapped.problem().x_max[1] = 0.5;
  agrees_with_ilqr(swapped);

  problem.x_max[1] = 0.5;
  auto cheapened = make_mpc<Gauss<2>>(problem, 10);
  agrees_with_ilqr(cheapened);
  cheapened.problem().cost.R << 0;
  agrees_with_ilqr(cheapened);
  auto free_of_cost = make_mpc<Gauss<2>>(cheapened.problem(), 10);
  agrees_with_ilqr(free_of_cost);
}

TEST_CASE("100,000 updates with obstacles, pushes, jumps, delays and NaN stay fit, and recover") {
  struct Run {
    int max_iterations;
    Hold hold;
    int updates;
  };
  const char* share = std::getenv("RKLQR_SOAK_DIVISOR");  // for instrumented builds
  for (const auto [max_iterations, hold, updates] :
       {Run{1, Hold::zero_order, 100'000}, Run{500, Hold::none, 3'000}, Run{3, Hold::first_order, 3'000}}) {
    INFO(max_iterations);
    auto mpc = rover::controller({.tolerance = 1e-4,
                                  .max_iterations = max_iterations,
                                  .full_order_between_nodes = false,
                                  .hold = hold});
    const int count = updates / (share != nullptr ? std::atoi(share) : 1);
    std::size_t allocated = 0;
    bool first = true;
    const rover::Tally tally = rover::soak(mpc, count, 1, [&](const auto& update) {
      const std::size_t before = allocations::count;
      update();
      if (std::exchange(first, false)) return detail::BlockPool::release();
      allocated += allocations::count - before;
    });
    CHECK(tally.unfit == 0);
    CHECK(tally.failed <= count / 10'000);
    CHECK(tally.longest_spell <= 60);  // three seconds; the deepest push takes about one to undo
    CHECK(allocated == 0);
    if (share == nullptr) CHECK(tally.breached > 0);
  }
}
