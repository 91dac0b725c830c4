// Chains of phases against closed forms, against the same problem in one piece, and against differences.
#include <numbers>
#include <rklqr/rklqr.hpp>
#include <sstream>

#include "support/catch.hpp"
#include "support/simulation.hpp"

using namespace rklqr;

namespace {

using One = Eigen::Vector<double, 1>;
constexpr double infinity = std::numeric_limits<double>::infinity();

const auto steer = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot[0] = u[0]; };
const auto push = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], u[0]; };
const auto nothing = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; };

struct Effort {
  auto operator()(double /*t*/, const auto& /*x*/, const auto& u) const {
    return price + weight * u[0] * u[0] / 2;
  }
  double price = 0, weight = 1;
};
struct Reach {
  void operator()(const auto& x, auto& r) const { r[0] = x[0] - target; }
  double target;
};

auto leg(double from, double duration, Effort effort = {}) {
  return make_problem<1, 1>(steer, Cost{effort}, One(from), duration);
}
auto leg_to(double from, double to, double duration, Effort effort = {}) {
  return with_terminal_constraint<1>(leg(from, duration, effort), Reach{to});
}

/// A pendulum under a periodic push, from t0 to tf.
auto swing(double t0, double tf) {
  const auto dynamics = [](double t, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], sin(x[0]) + u[0] + std::cos(2 * t);
  };
  const Cost cost{
      [](double /*t*/, const auto& x, const auto& u) { return x.squaredNorm() + u[0] * u[0] / 4; }};
  auto problem = make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 0), tf);
  problem.t0 = t0;
  return problem;
}

/// `make(t0, tf)` on [0, 3], cut at 0.7 and 2.1. The later parts have another t0, which must not matter.
Phases<> in_three(const auto& make) {
  Phases<> chain;
  chain.add(make(0.0, 0.7)).add(make(5.0, 6.4)).add(make(-1.0, -0.1));
  return chain;
}

void check_same(const ChainSolution<double>& chain, const auto& whole, double tolerance) {
  require_ok(chain);
  require_ok(whole);
  CHECK(std::abs(chain.cost() / whole.cost() - 1) < tolerance);
  for (int i = 0; i < 300; ++i) {
    const double t = (i + 0.5) / 100;
    const auto& phase = chain.phase(t < 0.7 ? 0 : t < 2.1 ? 1 : 2);
    CAPTURE(t);
    REQUIRE((phase.at(t).x - whole.at(t).x).norm() < 10 * tolerance);
    REQUIRE((phase.at(t).u - whole.at(t).u).norm() < 10 * tolerance);
  }
}

}  // namespace

TEST_CASE("a problem that is cut into phases has the same solution") {
  const auto whole = solve(swing(0, 3), {.tolerance = 1e-9});
  const auto chain = solve(in_three(swing), {.tolerance = 1e-9});
  check_same(chain, whole, 1e-9);
  CHECK(chain.phases() == 3);
  CHECK(std::abs(chain.phase(1).node(0).t - 0.7) < 1e-15);
  CHECK(std::abs(chain.tf() - 3) < 1e-14);
  CHECK((chain.phase(1).at(1).p - whole.at(1).p).norm() < 1e-7);
  CHECK((chain.phase(1).gain(1) - whole.gain(1)).norm() < 1e-3);

  const auto bounded = [](double t0, double tf) {
    auto problem = swing(t0, tf);
    problem.u_min << -1.5;
    return problem;
  };
  CHECK(solve(bounded(0, 3)).cost() > 1.001 * whole.cost());
  check_same(solve(in_three(bounded)), solve(bounded(0, 3)), 1e-6);
  const auto slow = [](double t0, double tf) {
    auto problem = swing(t0, tf);
    problem.x_min[1] = -0.2;
    return problem;
  };
  const auto limited = solve(in_three(slow));
  const auto limited_whole = solve(slow(0, 3));
  check_same(limited, limited_whole, 1e-6);
  std::vector<Event<double>> events;
  for (int k = 0; k < 3; ++k)
    events.insert(events.end(), limited.phase(k).events().begin(), limited.phase(k).events().end());
  REQUIRE(events.size() == limited_whole.events().size());
  REQUIRE(!events.empty());
  CHECK(events[0].kind == ConstraintKind::x_min);
  CHECK(std::abs(events[0].t - limited_whole.events()[0].t) < 1e-4);
  const auto soft = [](double t0, double tf) {
    return with_soft_path_inequality<1>(
        swing(t0, tf), [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = -0.2 - x[1]; },
        0.5);
  };
  CHECK(solve(soft(0, 3)).cost() > 1.001 * whole.cost());
  check_same(solve(in_three(soft)), solve(soft(0, 3)), 1e-6);
}

TEST_CASE("ilqr takes a chain, with every way of shooting and of holding the control") {
  for (const Hold hold : {Hold::none, Hold::zero_order}) {
    for (const Shooting shooting : {Shooting::multiple, Shooting::closed_loop}) {
      const Options options{.tolerance = 1e-9, .shooting = shooting, .hold = hold};
      const auto chain = ilqr<Gauss<2>>(in_three(swing), {7, 14, 9}, options);
      check_same(chain, ilqr<Gauss<2>>(swing(0, 3), 30, options), 1e-8);
      CHECK(chain.steps() == 30);
    }
  }
  // A first-order hold may jump at a link, as this control must.
  Phases<> there_and_back;
  there_and_back.add(leg_to(0, 1, 1)).add(leg_to(1, 0, 2));
  const auto held = ilqr<Rk4>(there_and_back, 3, {.hold = Hold::first_order});
  require_ok(held);
  CHECK(std::abs(held.phase(0).at(1).u[0] - 1) < 1e-6);
  CHECK(std::abs(held.phase(1).at(1).u[0] + 0.5) < 1e-6);
}

TEST_CASE("free durations meet tolerances down to 1e-10") {
  // A leg of length d at a price c for each unit of time is best run in d / sqrt(2 c).
  Phases<> route;
  double from = 0;
  for (const double to : {1.0, 3.0, 2.5})
    route.add(with_free_duration(leg_to(std::exchange(from, to), to, 1, {to}), 0, infinity));
  for (const double tolerance : {1e-4, 1e-7, 1e-10}) {
    const auto solution = solve(route, {.tolerance = tolerance});
    require_ok(solution);
    const double ends[] = {1 / std::numbers::sqrt2, ends[0] + 2 / std::sqrt(6), ends[1] + 0.5 / std::sqrt(5)};
    for (int k = 0; k < 3; ++k) CHECK(std::abs(solution.phase(k).tf() - ends[k]) <= tolerance * ends[2]);
    CHECK(std::abs(solution.phase(1).cost() - 2 * std::sqrt(6)) < 10 * tolerance);
    const auto again = solve(route, {.tolerance = tolerance}, solution);
    require_ok(again);
    CHECK(std::abs(again.tf() - ends[2]) <= tolerance * ends[2]);
  }
}

TEST_CASE("ranges of durations and of end times both hold") {
  const auto timed = [](double shortest, double longest, double earliest, double latest) {
    Phases<> route;
    route.add(with_free_duration(leg_to(0, 1, 1, {0.5}), shortest, longest));
    route.add(with_free_final_time(leg_to(1, 3, 1, {0.5}), earliest, latest));
    const auto solution = solve(route);
    require_ok(solution);
    return Eigen::Vector2d(solution.phase(0).tf(), solution.tf());
  };
  // Left alone, both legs run at a speed of 1.
  CHECK((timed(0, infinity, 0, infinity) - Eigen::Vector2d(1, 3)).norm() < 1e-5);
  CHECK((timed(1.5, 2, 0, 9) - Eigen::Vector2d(1.5, 3.5)).norm() < 1e-5);
  CHECK((timed(0, 9, 0, 1.5) - Eigen::Vector2d(0.5, 1.5)).norm() < 1e-5);
  CHECK((timed(0, 9, 6, 6) - Eigen::Vector2d(2, 6)).norm() < 1e-5);
  CHECK((timed(0, 1.2, 6, 7) - Eigen::Vector2d(1.2, 6)).norm() < 1e-5);
}

TEST_CASE("a phase shrinks to nothing where that is best") {
  for (int dear = 0; dear < 3; ++dear) {
    CAPTURE(dear);
    Phases<> gears;
    for (int k = 0; k < 3; ++k) {
      const Effort effort{k == dear ? 8.0 : 2.0};
      k < 2 ? gears.add(with_free_duration(leg(0, 1, effort), 0, infinity))
            : gears.add(with_free_duration(leg_to(0, 4, 1, effort), 0, infinity));
    }
    // The other two are the same, so only the sum of their durations is determined.
    const auto solution = solve(gears);
    require_ok(solution);
    CHECK(std::abs(solution.cost() - 8) < 1e-5);
    CHECK(std::abs(solution.tf() - 2) < 2e-6);
    CHECK(solution.phase(dear).tf() - solution.phase(dear).node(0).t < 2e-6);
  }
}

TEST_CASE("costates jump as the theory says, and gains are right across a link") {
  const auto chain_from = [](const Eigen::Vector2d& x0, double t0, bool free) {
    const auto toll = [](double t, const auto& x) { return t * x[1] * x[1]; };
    auto first = make_problem<2, 1>(swing(0, 1).dynamics, Cost{swing(0, 1).cost.running, toll}, x0, 1);
    first.t0 = t0;
    const auto second =
        make_problem<1, 1>(steer, Cost{Effort{1}, [](const auto& x) { return 2 * x[0] * x[0]; }}, One(1), 1);
    Phases<> chain;
    chain.add(with_terminal_constraint<1>(first, [](const auto& x, auto& r) { r[0] = x[0] + x[1] - 1; }));
    chain.jump([](double t, const auto& x, auto& next) { next[0] = 2 + t * x[0] * x[1]; });
    free ? chain.add(with_free_duration(second, 0.1, 9)) : chain.add(second);
    return solve(chain, {.tolerance = 1e-10});
  };
  for (const bool free : {false, true}) {
    const auto solution = chain_from({1, 0}, 0, free);
    require_ok(solution);
    const auto before = solution.phase(0).at(1);
    const Eigen::Vector2d wanted = Eigen::Vector2d(0, 2 * before.x[1]) +
                                   solution.phase(0).multipliers()[0] * Eigen::Vector2d(1, 1) +
                                   solution.phase(1).at(1).p[0] * Eigen::Vector2d(before.x[1], before.x[0]);
    CHECK((before.p - wanted).norm() < 1e-8);
    CHECK(std::abs(solution.phase(1).at(1).x[0] - 2 - before.x[0] * before.x[1]) < 1e-10);
    for (const double t : {0.0, 0.45}) {
      for (int e = 0; e < 2; ++e) {
        const Eigen::Vector2d move = 1e-4 * Eigen::Vector2d::Unit(e);
        const auto point = solution.phase(0).at(t);
        const auto up = chain_from(point.x + move, t, free);
        const auto down = chain_from(point.x - move, t, free);
        CHECK(std::abs((up.cost() - down.cost()) / 2e-4 - point.p[e]) < 1e-6);
        const double slope = (up.phase(0).at(t).u[0] - down.phase(0).at(t).u[0]) / 2e-4;
        CHECK(std::abs(solution.phase(0).gain(t)(0, e) / slope - 1) < 1e-4);
      }
    }
  }
}

TEST_CASE("each phase keeps its own bounds, constraints and kinds of control") {
  // Full force within -1 and 3, which is a linear control; then a smooth one, held by a path inequality.
  auto sprint = make_problem<2, 1>(push, Cost{nothing}, Eigen::Vector2d(0, 0), 1);
  sprint.u_min << -1;
  sprint.u_max << 3;
  auto jog = sprint;
  jog.u_min << 0;
  jog.u_max << 0.7;
  const auto limit = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u[0] - 0.5; };
  const auto last =
      make_problem<2, 1>(push, Cost{Effort{}, [](const auto& x) { return -x[0]; }}, Eigen::Vector2d(0, 0), 1);
  Phases<> chain;
  chain.add(sprint).add(jog).add(with_path_inequality<1>(last, limit));
  const auto solution = solve(chain);
  require_ok(solution);
  CHECK(solution.undetermined().empty());
  CHECK(control_error(solution.phase(0), [](double /*t*/) { return 3.0; }) < 1e-12);
  CHECK(control_error(solution.phase(1), [](double /*t*/) { return 0.7; }) < 1e-12);
  CHECK(control_error(solution.phase(2), [](double t) { return std::min(3 - t, 0.5); }) < 1e-6);
  CHECK(std::abs(solution.phase(2).multipliers(ConstraintKind::path_inequality, 2.25)[0] - 0.25) < 1e-3);
  CHECK(solution.phase(0).multipliers(ConstraintKind::path_inequality, 0.5).size() == 0);
  REQUIRE(solution.phase(2).junctions().size() == 1);
  CHECK(std::abs(solution.phase(2).junctions()[0] - 2.5) < 1e-5);
}

TEST_CASE("an inequality at a phase's end acts there, and has its multiplier") {
  for (const double gate : {2.0, 0.25}) {
    Phases<> chain;
    chain.add(with_terminal_inequality<1>(
        leg(0, 1), [gate](double t, const auto& x, auto& r) { r[0] = gate * t - x[0]; }));
    chain.add(leg_to(0, 1, 1));
    const auto solution = solve(chain);
    require_ok(solution);
    const double middle = std::max(gate, 0.5);
    CHECK(std::abs(solution.phase(0).at(1).x[0] - middle) < 1e-6);
    CHECK(std::abs(solution.phase(0).multipliers(ConstraintKind::terminal_inequality)[0] - (2 * middle - 1)) <
          1e-3);
  }
}

TEST_CASE("boundary constraints relate the ends of a chain, or of one phase") {
  const auto rises = [](const auto& first, const auto& last, auto& r) { r[0] = 3 + first[0] - last[0]; };
  auto start = leg(5, 1);
  start.x0_free << true;
  Phases<> chain;
  chain.add(start).add(leg_to(0, 1, 2));
  for (const auto& solution :
       {solve(with_boundary_constraint<1>(chain, rises)), solve(with_boundary_inequality<1>(chain, rises))}) {
    require_ok(solution);
    CHECK(std::abs(solution.phase(0).at(0).x[0] + 2) < 1e-6);
    CHECK(std::abs(solution.cost() - 1.5) < 1e-6);
  }
  Phases<> own;
  own.add(leg_to(0, 1, 1)).jump([](double /*t*/, const auto& x, auto& next) { next = 2 * x; });
  own.add(with_boundary_constraint<1>(leg(0, 1), rises)).add(leg(0, 1));
  CHECK(std::abs(solve(own).phase(2).at(3).x[0] - 5) < 1e-6);
  const auto single = solve(with_boundary_inequality<1>(leg(1, 2), rises));
  require_ok(single);
  CHECK(std::abs(single.at(2).x[0] - 4) < 1e-6);
}

TEST_CASE("breakpoints stay at their true times while the phases move") {
  // Effort costs four times as much from t = 2 on.
  const auto tariff = [](double t, const auto& /*x*/, const auto& u) {
    return (t < 2 ? 1 : 4) * u[0] * u[0] / 2;
  };
  auto second = with_terminal_constraint<1>(make_problem<1, 1>(steer, Cost{tariff}, One(1), 3), Reach{5});
  second.breakpoints = {2};
  // With the link at s, the second leg's cost is 8 / (2 - s + (s + 1) / 4).
  const auto cost = [](double s) { return 0.5 / s + 8 / (2.25 - 0.75 * s); };
  const double best = 2.25 / (0.75 + std::sqrt(12));
  for (const double guess : {0.3, 1.5, 2.6}) {
    CAPTURE(guess);
    Phases<> chain;
    chain.add(with_free_duration(leg_to(0, 1, guess), 0.1, guess > 2 ? 2.7 : 1.9)).add(second);
    const auto solution = solve(chain, {.tolerance = 1e-8});
    require_ok(solution);
    // Beyond t = 2 the cost falls again, to a minimum on the bound.
    CHECK(std::abs(solution.phase(0).tf() - (guess > 2 ? 2.7 : best)) < 1e-7);
    CHECK(std::abs(solution.cost() - (guess > 2 ? 0.5 / 2.7 + 32. / 3 : cost(best))) < 1e-7);
  }
}

TEST_CASE("a problem may have no control, and its end may see the time") {
  const auto fall = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) { xdot << x[1], -x[0]; };
  const Cost square{[](double /*t*/, const auto& x, const auto& /*u*/) { return x[0] * x[0]; }};
  const auto drift = solve(make_problem<2, 0>(fall, square, Eigen::Vector2d(0, 1), 40), {.tolerance = 1e-9});
  require_ok(drift);
  CHECK(drift.at(1).u.size() == 0);
  CHECK(drift.gain(1).rows() == 0);
  CHECK(std::abs(drift.cost() / (20 - std::sin(80) / 4) - 1) < 1e-9);
  for (int i = 0; i <= 400; ++i) REQUIRE(std::abs(drift.at(i / 10.).x[0] - std::sin(i / 10.)) < 1e-8);

  // Meeting a target that moves as 1 + t, at a price of 1.5 for each unit of time: the speed is 3.
  const auto meets = [](double t, const auto& x, auto& r) { r[0] = x[0] - 1 - t; };
  const Cost arrival{Effort{}, [](double t, const auto& /*x*/) { return 1.5 * t; }};
  const auto chase = with_terminal_constraint<1>(make_problem<1, 1>(steer, arrival, One(0), 1), meets);
  const auto solution = solve(with_free_duration(chase, 0, infinity), {.tolerance = 1e-10});
  require_ok(solution);
  CHECK(std::abs(solution.tf() - 0.5) < 1e-10);
  CHECK(std::abs(solve(chase).cost() - 3.5) < 1e-6);
}

TEST_CASE("wrapped callables serve in phases and jumps") {
  const auto plain = [](double /*t*/, const One& /*x*/, const One& u, One& xdot) { xdot = u; };
  const auto doubles = [](double /*t*/, const Eigen::VectorXd& x, Eigen::VectorXd& next) { next = 2 * x; };
  const auto slope = [](double factor) {
    return [factor](double /*t*/, const auto& /*x*/, auto& A) { A << factor; };
  };
  const auto chain_with = [&](const auto& jump) {
    Phases<> chain;
    chain.add(make_problem<1, 1>(FiniteDifferences{plain}, Cost{Effort{}}, One(0), 1))
        .jump(jump)
        .add(leg_to(0, 5, 1));
    return solve(chain);
  };
  for (const auto& solution :
       {chain_with(FiniteDifferences{doubles}), chain_with(WithJacobians{doubles, slope(2)})}) {
    require_ok(solution);
    CHECK(std::abs(solution.phase(0).at(0.5).u[0] - 2) < 1e-6);
  }
  check_failure(chain_with(WithJacobians{doubles, slope(2.2)}), Status::invalid_input,
                {"phase 0", "the jump", "next[0]"});
}

TEST_CASE("a phase's guess spans its own problem's times") {
  // The second phase has a well at -1 and another at 1, and stays in the one that it is guessed to be in.
  const Cost wells{[](double /*t*/, const auto& x, const auto& u) {
    return 9 * (x[0] * x[0] - 1) * (x[0] * x[0] - 1) + u[0] * u[0];
  }};
  auto second = make_problem<1, 1>(steer, wells, One(0), 14);
  second.t0 = 10;
  for (const double side : {-1.0, 1.0}) {
    Phases<> chain;
    chain.add(leg(0, 1)).add(second, Guess{[side](double t) { return t >= 10 && t <= 14 ? side : NAN; },
                                           [](double /*t*/) { return 0.0; }});
    const auto solution = solve(chain);
    require_ok(solution);
    CHECK(std::abs(solution.phase(1).at(4).x[0] - side) < 1e-3);
  }
}

TEST_CASE("a steering angle on one side of a link is not joined to the other's") {
  const auto sail = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) {
    xdot << cos(u[0]), sin(u[0]);
  };
  const auto rest = [](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& xdot) { xdot << 0, 0; };
  const Cost north_east{nothing, [](const auto& x) { return -x[0] - x[1]; }};
  const auto tack = make_problem<2, 1>(sail, north_east, Eigen::Vector2d(0, 0), 1);
  const auto solution = solve(
      Phases<>().add(tack).add(make_problem<2, 0>(rest, Cost{nothing}, Eigen::Vector2d(0, 0), 1)).add(tack));
  require_ok(solution);
  CHECK(solution.iterations() < 20);
  CHECK(std::abs(solution.cost() + 3 * std::sqrt(2)) < 1e-6);
}

TEST_CASE("a breakpoint just before the guessed end does not hold it there") {
  auto problem = leg_to(0, 2, 0.8, {0.5});
  problem.breakpoints = {std::nextafter(0.8, 0.0)};
  CHECK(std::abs(solve(with_free_duration(problem, 0, 5)).tf() - 2) < 2e-6);
  problem.breakpoints = {0.79};
  CHECK(std::abs(ilqr<Gauss<2>>(with_free_duration(problem, 0, 5), 10).tf() - 2) < 2e-6);
}

TEST_CASE("a chain may start late, and be solved again with a phase that has vanished") {
  const auto late = [](double t0) {
    auto wait = make_problem<1, 1>(
        steer, Cost{Effort{8}, [t0](double t, const auto& /*x*/) { return t - t0; }}, One(0), t0 + 1);
    wait.t0 = t0;
    return Phases<>().add(with_free_duration(wait, 0, 9)).add(with_free_duration(leg_to(0, 4, 1, {2}), 0, 9));
  };
  for (const auto& [t0, tolerance] : {std::pair(0.0, 1e-10), std::pair(1e4, 1e-6), std::pair(1.7e9, 1e-6)}) {
    CAPTURE(t0);
    const auto first = solve(late(t0), {.tolerance = tolerance});
    require_ok(first);
    const auto again = solve(late(t0), {.tolerance = tolerance}, first);
    require_ok(again);
    CHECK(std::abs(again.tf() - t0 - 2) < 2 * tolerance);
  }
}

TEST_CASE("a thousand phases") {
  Phases<> route;
  for (int k = 0; k < 1000; ++k) route.add(with_free_duration(leg_to(k % 2, 1 - k % 2, 1, {2}), 0, 9));
  const auto solution = solve<Gauss<3>>(route);
  require_ok(solution);
  CHECK(std::abs(solution.tf() - 500) < 5e-4);
  CHECK(std::abs(solution.cost() - 2000) < 2e-3);
}

TEST_CASE("bounds choose the root of an algebraic equation") {
  // z^2 = x and xdot = z, so sqrt(x) = 1 + t / 2 or 1 - t / 2.
  const auto root = [](double /*t*/, const auto& x, const auto& u, auto& r) { r[0] = u[0] * u[0] - x[0]; };
  for (const double side : {-1.0, 1.0}) {
    auto problem = make_problem<1, 1>(steer, Cost{nothing, [](const auto& x) { return x[0]; }}, One(1), 1);
    (side > 0 ? problem.u_min : problem.u_max) << 0;
    const auto solution = solve(with_path_equality<1>(problem, root));
    require_ok(solution);
    CHECK(solution.undetermined().empty());
    CHECK(control_error(solution, [side](double t) { return side + t / 2; }) < 1e-6);
  }
}

TEST_CASE("write_csv pads the smaller phases, and numbers them") {
  Phases<> chain;
  chain.add(
      make_problem<2, 0>([](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& xdot) { xdot << 0, 0; },
                         Cost{nothing}, Eigen::Vector2d(1, 2), 1));
  chain.jump([](double /*t*/, const auto& x, auto& next) { next << x[1]; }).add(leg(0, 2));
  std::ostringstream text;
  REQUIRE(write_csv(text, ilqr<Euler>(chain, 1), 2));
  std::string written = text.str();
  std::erase(written, '-');  // of zeros
  CHECK(written ==
        "t,x0,x1,u0,p0,p1,phase\n0,1,2,nan,0,0,0\n1,1,2,nan,0,0,0\n1,2,nan,0,0,nan,1\n3,2,nan,0,0,nan,1\n");
  CHECK_FALSE(write_csv(text, solve(Phases<>{})));
}

TEST_CASE("bad chains are refused by the phase's number") {
  const auto copy = [](double /*t*/, const auto& x, auto& next) { next = x; };
  const auto two = make_problem<2, 1>(push, Cost{Effort{}}, Eigen::Vector2d(0, 0), 1);
  const auto after_two = [] { return Phases<>().add(leg(0, 1)).add(leg(0, 1)); };
  const auto refused = [](const Phases<>& chain, std::initializer_list<const char*> words) {
    check_failure(solve(chain), Status::invalid_input, words);
  };
  refused({}, {"empty"});
  refused(after_two().add(two), {"phase 1", "phase 2", "size", "jump"});
  refused(after_two().jump(copy).add(two), {"phase 1", "size 1", "size 2"});
  refused(after_two().jump([](double /*t*/, const auto& x, auto& next) { next[0] = x[0]; }).add(two),
          {"phase 1", "next[1] unset"});
  refused(after_two().jump(copy).jump(copy).add(leg(0, 1)), {"phase 1", "two jumps"});
  refused(after_two().jump(copy), {"phase 1", "between two phases"});
  refused(Phases<>().jump(copy).add(leg(0, 1)), {"phase 0", "between two phases"});
  refused(after_two().add(with_free_final_time(leg(0, 1), 0, 1.5)), {"phase 2", "cannot add up"});
  refused(after_two().add(with_free_duration(leg(0, 1), 2, 1)), {"phase 2", "shortest <= longest"});
  refused(after_two().add(leg(0, 1e-15)), {"phase 2", "rounding"});
  refused(after_two().add(leg(NAN, 1)), {"phase 2", "x0[0]"});
  refused(after_two().add(leg(0, 1), [](double /*t*/) { return Eigen::Vector2d(0, 0); }),
          {"phase 2", "guess of u"});
  check_failure(ilqr<Rk4>(after_two(), {3, 0}), Status::invalid_input, {"phase 1", "0 steps"});
  check_failure(ilqr<Rk4>(after_two(), {3, 3, 3}), Status::invalid_input, {"3 entries", "2 phases"});
  check_failure(ilqr<Rk4>(after_two(), 1'000'000'000), Status::invalid_input, {"max_steps"});
  const auto solution = solve(after_two());
  check_failure(solve(after_two().add(leg(0, 1)), {}, solution), Status::invalid_input, {"2 phases"});
  check_failure(solution.phase(2), Status::invalid_input, {"out of range", "2 phases"});
  CHECK(std::isnan(solution.phase(-1).cost()));
}

TEST_CASE("a message about a time names its phase") {
  const auto root = [](double t, const auto& /*x*/, const auto& u, auto& xdot) {
    xdot[0] = u[0] + std::sqrt(1.5 - t);
  };
  Phases<> chain;
  chain.add(leg(0, 1));
  check_failure(solve(Phases<>(chain).add(make_problem<1, 1>(root, Cost{Effort{}}, One(0), 1))),
                Status::not_finite, {"in phase 1", "xdot[0]", "t = 1.5"});
  auto slow = leg_to(0, 5, 1);
  slow.u_max << 1;
  check_failure(solve(Phases<>().add(leg_to(0, 1, 1)).add(slow).add(leg(0, 1))), Status::infeasible,
                {"in phase "});
  check_failure(solve(Phases<>(chain).add(leg_to(0, 1, 1, {0, 0}))), Status::singular_control,
                {"in phase 1"});
  const LinearDynamics<2, 1> cart{Eigen::Matrix2d{{0, 1}, {0, 0}}, Eigen::Vector2d(0, 1)};
  auto priced = make_problem<2, 1>(cart, QuadraticCost<2, 1>{}, Eigen::Vector2d(1, 0), 2);
  priced.cost.Q.setIdentity();
  const auto unpriced = priced;
  priced.cost.R << 1;
  check_failure(solve(Phases<>().add(priced).add(unpriced)), Status::singular_control,
                {"in phase 1", "u[0]", "R"});
}
