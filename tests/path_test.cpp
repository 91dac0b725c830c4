#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/path_problems.hpp"
#include "support/simulation.hpp"

using namespace rklqr;
using problems::One;
using Kind = ConstraintKind;

namespace {

constexpr double tolerances[] = {1e-3, 1e-6, 1e-8};

void check_junctions(const auto& solution, const std::vector<double>& times, double tolerance) {
  REQUIRE(solution.junctions().size() == times.size());
  for (std::size_t j = 0; j < times.size(); ++j) {
    CHECK(std::abs(solution.junctions()[j] - times[j]) <= tolerance);
    int nodes = 0;
    for (int k = 0; k <= solution.steps(); ++k)
      nodes += solution.node(k).t == solution.junctions()[j] ? 1 : 0;
    CHECK(nodes == 1);
  }
}

/// Of `bryson_denham` on a boundary arc.
auto turning_control(double limit) {
  return [limit](double t) { return -2 / (3 * limit) * std::max(1 - std::min(t, 1 - t) / (3 * limit), 0.0); };
}

/// Of `speed_limit`.
double limited_control(double t) { return 9.6 * (std::max(1 - 4 * t, 0.0) - std::max(4 * t - 3, 0.0)); }

}  // namespace

TEST_CASE("a boundary arc of order 2") {
  for (const double tolerance : tolerances) {
    for (const double limit : {1. / 9, 0.04, 0.15}) {
      CAPTURE(tolerance, limit);
      const auto solution = solve(problems::bryson_denham(limit), {.tolerance = tolerance});
      require_ok(solution);
      CHECK(std::abs(solution.cost() * 9 * limit / 4 - 1) < tolerance);
      CHECK(control_error(solution, turning_control(limit)) <= tolerance);
      check_junctions(solution, {3 * limit, 1 - 3 * limit}, tolerance);
      const Event<double> entry = solution.events()[0];
      CHECK((entry.kind == Kind::x_max && entry.component == 0 && entry.contact == Contact::entry));
      CHECK(solution.events()[1].contact == Contact::exit);
      CHECK(std::abs(entry.impulse * 9 * limit * limit / 2 - 1) < std::max(10 * tolerance, 1e-4));
      for (int i = 0; i <= 1000; ++i) REQUIRE(solution.at(i / 1000.).x[0] <= limit * (1 + tolerance));
    }
  }
}

TEST_CASE("a touch point, and a limit that is just touched or never") {
  for (const double tolerance : tolerances) {
    CAPTURE(tolerance);
    const auto solution = solve(problems::bryson_denham(0.2), {.tolerance = tolerance});
    require_ok(solution);
    CHECK(control_error(solution, [](double t) { return -3.2 + 4.8 * std::min(t, 1 - t); }) <= tolerance);
    check_junctions(solution, {0.5}, tolerance);
    CHECK(solution.events()[0].contact == Contact::touch);
    const double t = solution.junctions()[0];
    CHECK(std::abs(solution.events()[0].impulse - 9.6) < 100 * tolerance);
    CHECK(std::abs(solution.at(t - 1e-12).p[0] - solution.at(t).p[0] - 9.6) < 100 * tolerance);
    for (const double limit : {0.25, 1. / 3, 1e20}) {
      const auto free = solve(problems::bryson_denham(limit), {.tolerance = tolerance});
      require_ok(free);
      CHECK(control_error(free, [](double /*t*/) { return -2.0; }) <= tolerance);
    }
  }
}

TEST_CASE("a boundary arc of order 1, with its multiplier") {
  for (const double tolerance : tolerances) {
    CAPTURE(tolerance);
    const auto solution = solve(problems::speed_limit(), {.tolerance = tolerance});
    require_ok(solution);
    CHECK(control_error(solution, limited_control) <= tolerance);
    check_junctions(solution, {0.25, 0.75}, tolerance);
    CHECK(std::abs(solution.multipliers(Kind::x_max, 0.4)[1] / 38.4 - 1) < 10 * tolerance);
    CHECK(solution.multipliers(Kind::x_max, 0.1).norm() < 38.4 * tolerance);
    CHECK(solution.multipliers(Kind::x_min, 0.4).isZero(0));
  }
}

TEST_CASE("the same constraint in other forms gives the same answer, in about as many iterations") {
  auto base = problems::speed_limit();
  const int iterations = solve(base).iterations();
  base.x_max[1] = INFINITY;
  const auto check = [&](const auto& problem) {
    const auto solution = solve(problem);
    require_ok(solution);
    CHECK(control_error(solution, limited_control) <= 1e-6);
    check_junctions(solution, {0.25, 0.75}, 1e-6);
    CHECK(solution.iterations() <= iterations + 6);
    return solution.multipliers(Kind::path_inequality, 0.5);
  };
  const auto scaled = [](double scale) {
    return [scale](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = scale * (x[1] - 1.2); };
  };
  for (const double scale : {1e-6, 1.0, 1e6}) {
    auto once = with_path_inequality<1>(base, scaled(scale));
    CHECK(std::abs(check(once)[0] * scale / 38.4 - 1) < 1e-4);
    once.x_min.setConstant(-1e20);
    once.u_max.setConstant(1e20);
    check(once);
    const auto twice = check(with_path_inequality<1>(once, scaled(1)));
    CHECK(std::abs(twice.dot(Eigen::Vector2d(scale, 1)) / 38.4 - 1) < 1e-4);
  }
  check(with_path_inequality<Eigen::Dynamic>(base, FiniteDifferences{scaled(1)}, 1));
  // The start and the target are on these boundaries.
  auto forwards = problems::speed_limit();
  forwards.x_min << 0, 0;
  forwards.x_max[0] = 1;
  check(forwards);
}

TEST_CASE("constraints of every kind compose") {
  const auto stops = [](const auto& x, auto& r) { r[0] = x[1]; };
  const auto far_enough = [](const auto& x, auto& r) { r << 1 - x[0], x[0] - 5; };
  const auto slow = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[1] - 1.2; };
  auto problem = with_terminal_constraint<1>(
      with_terminal_inequality<2>(
          with_path_inequality<1>(with_terminal_constraint<1>(problems::unit_mass({0, 0}), stops), slow),
          far_enough),
      stops);
  problem.u_max << 7.5;
  problem.u_min << -7.5;
  const auto solution = solve(problem, {.tolerance = 1e-8});
  require_ok(solution);
  // u rests at 7.5 until a, and falls to 0 at b. The speed gives a + b, and the distance then b - a.
  const double width = std::sqrt(24 * (0.1 - 1.2 * 0.08) / 7.5);
  const double a = 0.16 - width / 2;
  const double b = 0.16 + width / 2;
  const auto half = [&](double t) { return 7.5 * std::clamp((b - t) / width, 0.0, 1.0); };
  CHECK(control_error(solution, [&](double t) { return half(t) - half(1 - t); }) <= 1e-8);
  check_junctions(solution, {a, b, 1 - b, 1 - a}, 1e-8);
  CHECK(solution.at(a / 2).u[0] == 7.5);
  CHECK(solution.gain(a / 2).isZero(0));
  CHECK(solution.events()[0].kind == Kind::u_max);
  CHECK(solution.multipliers().size() == 2);
  CHECK(solution.multipliers(Kind::terminal_inequality).isApprox(Eigen::Vector2d(7.5 / width, 0), 1e-6));
  CHECK(check_derivatives(problem, 0.3, Eigen::Vector2d(0.2, 0.7), One(0.4)).ok());
}

TEST_CASE("a thrust direction of unit length, with no guess") {
  const auto orbit = solve(problems::orbit_raising_unit());
  require_ok(orbit);
  const auto angled = solve(problems::orbit_raising(), {.tolerance = 1e-10});
  CHECK(control_error(orbit, [&](double t) { return std::sin(angled.at(t).u[0]); }) <= 1e-6);
}

TEST_CASE("on a fixed mesh, any method holds the constraints at its stages and nodes") {
  const auto check = [](auto method, int steps, double accuracy) {
    using Method = decltype(method);
    CAPTURE(stage_count<Method>, steps);
    const auto turning = ilqr<Method>(problems::bryson_denham(1. / 9), steps);
    const auto mixed = ilqr<Method>(problems::rayleigh_mixed(), steps);
    require_ok(turning);
    require_ok(mixed);
    CHECK(std::abs(turning.cost() / 4 - 1) < accuracy);
    CHECK(std::abs(mixed.cost() / 44.8044449093 - 1) < accuracy);
    for (int k = 0; k < steps; ++k) {
      for (int i = -1; i < stage_count<Method>; ++i) {
        CHECK((i < 0 ? turning.node(k) : turning.stage(k, i)).x[0] <= 1. / 9 + 1e-8);
        const auto point = i < 0 ? mixed.node(k) : mixed.stage(k, i);
        CHECK(point.u[0] + point.x[0] / 6 <= 1e-7);
      }
    }
  };
  check(Euler{}, 400, 0.1);
  check(Trapezoid{}, 100, 0.02);
  check(Rk4{}, 100, 1e-3);
  check(RadauIIA<3>{}, 40, 1e-4);
  check(LobattoIIIA<3>{}, 60, 1e-4);
  check(Gauss<3>{}, 40, 1e-4);
}

TEST_CASE("solve meets its tolerance with other methods") {
  const auto check = [](auto method, double tolerance) {
    using Method = decltype(method);
    CAPTURE(stage_count<Method>, tolerance);
    const auto limited = solve<Method>(problems::speed_limit(), {.tolerance = tolerance});
    require_ok(limited);
    CHECK(control_error(limited, limited_control) <= tolerance);
    const auto turning = solve<Method>(problems::bryson_denham(1. / 9), {.tolerance = tolerance});
    require_ok(turning);
    CHECK(control_error(turning, turning_control(1. / 9)) <= tolerance);
  };
  check(Rk4{}, 1e-3);
  check(RadauIIA<3>{}, 1e-6);
  check(Gauss<3>{}, 1e-6);
}

TEST_CASE("the gain is the control's derivative along neighbouring optima") {
  const auto check = [](const auto& problem, std::initializer_list<double> times, double allowed = 1e-2) {
    const Options options{.tolerance = 1e-8};
    const auto solution = solve(problem, options);
    for (int e = 0; e < problem.x0.size(); ++e) {
      constexpr double d = 1e-4;
      auto other = problem;
      other.x0[e] += d;
      const auto above = solve(other, options, solution);
      other.x0[e] -= 2 * d;
      const auto below = solve(other, options, solution);
      require_ok(above);
      require_ok(below);
      for (const double t : times) {
        CAPTURE(problem.tf, e, t);
        const Eigen::VectorXd du = (above.at(t).u - below.at(t).u) / (2 * d);
        const Eigen::VectorXd dx = (above.at(t).x - below.at(t).x) / (2 * d);
        CHECK((solution.gain(t) * dx - du).norm() < allowed * (1 + du.norm()));
      }
    }
  };
  check(problems::speed_limit(), {0, 0.1, 0.4, 0.9});
  check(problems::bryson_denham(1. / 9), {0, 0.2, 0.5});
  check(problems::bryson_denham(0.2), {0, 0.3, 0.7});
  check(problems::rayleigh_mixed(), {0, 0.7, 2, 3.5});
  check(problems::round_obstacle(0.1), {0, 0.5, 1.5});
  // On the boundary arcs, to the root of the tolerance.
  check(problems::speed_limit(), {0.3, 0.5, 0.7}, 1e-4);
  check(problems::bryson_denham(1. / 9), {0.35, 0.65}, 1e-4);
  check(problems::rayleigh_mixed(), {0.7, 3.5}, 1e-4);
}

TEST_CASE("a guess through the very centre of an obstacle") {
  const auto straight =
      Guess{problems::line({0, 0, 0, 0}, {2, 0, 0, 0}, 2), problems::line({0, 0}, {0, 0}, 2)};
  const auto beside = solve(problems::round_obstacle(1e-9), {}, straight);
  require_ok(beside);
  for (const auto& solution :
       {solve(problems::round_obstacle(0), {}, straight), solve(problems::round_obstacle(0))}) {
    require_ok(solution);
    CHECK(std::abs(solution.cost() - (3 + 12 * 0.3 * 0.3)) < 1e-6);
    CHECK(solution.iterations() <= 2 * beside.iterations());
  }
}

TEST_CASE("no path through a thin wall is ok()") {
  for (const double thickness : {1e-2, 1e-3, 1e-4}) {
    CAPTURE(thickness);
    auto problem = problems::speed_limit();
    problem.x_max[1] = INFINITY;
    const auto slab = [=](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
      r[0] = thickness * thickness - (x[0] - 0.43) * (x[0] - 0.43);
    };
    const auto ridge = [=](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
      using std::exp;
      r[0] = exp(-(x[0] - 0.43) * (x[0] - 0.43) / (thickness * thickness)) - 0.5;
    };
    check_failure(solve(with_path_inequality<1>(problem, slab)), Status::infeasible,
                  {"path_inequality r[0]"});
    check_failure(solve(with_path_inequality<1>(problem, ridge)), Status::infeasible,
                  {"path_inequality r[0]"});
  }
}

TEST_CASE("an infeasible problem names what is broken, and keeps the least broken trajectory") {
  auto slow = problems::speed_limit();
  slow.x_max[1] = 0.9;
  slow.u_max << 20;
  slow.u_min << -20;
  for (const auto& solution : {solve(slow), ilqr<Gauss<3>>(slow, 20)}) {
    check_failure(solution, Status::infeasible,
                  {"terminal constraint", "x_max[1] is broken by", "at t = 0."});
    CHECK(solution.iterations() <= 100);
    CHECK(solution.at(0.5).x[1] < 1.06);
    CHECK(solution.at(1).x[0] > 0.85);
  }
  const auto both = [](double t, const auto& x, const auto& /*u*/, auto& r) {
    r << x[0] - 1, 3 * t - 1 - x[0];
  };
  const auto squeezed = solve(with_path_inequality<2>(problems::unit_mass({0, 0}), both));
  check_failure(squeezed, Status::infeasible, {"path_inequality r[", "at t = 1"});
  CHECK(squeezed.iterations() <= 100);
  CHECK((squeezed.at(1).x[0] > 1 && squeezed.at(1).x[0] < 2));
}

TEST_CASE("bad constraints are refused by name") {
  auto problem = problems::unit_mass({1, 0});
  problem.x_max[0] = 0.5;
  check_failure(solve(problem), Status::invalid_input, {"x0", "x_max[0] is broken by 0.5 at t = 0"});
  check_failure(dlqr<Rk4>(problem, 10), Status::invalid_input, {"x_max", "solve"});
  problem.x_min[0] = 0.6;
  check_failure(ilqr<Rk4>(problem, 10), Status::invalid_input, {"x_min[0] is 0.6", "x_max[0] is 0.5"});
  const auto base = problems::unit_mass({0, 0});
  const auto on_state = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[0]; };
  check_failure(solve(with_path_equality<1>(base, on_state)), Status::invalid_input,
                {"path equality", "does not involve u"});
  check_failure(solve(with_path_inequality<Eigen::Dynamic>(base, on_state)), Status::invalid_input,
                {"path inequality", "size -1"});
  check_failure(solve(with_path_inequality<2>(base, on_state)), Status::not_finite,
                {"path inequality", "r[1] unset"});
}

TEST_CASE("MPC keeps a moving limit, and allocates nothing") {
  auto base = problems::pendulum_long();
  base.tf = 2;
  base.x_min[1] = -0.4;
  base.u_min << -3;
  const auto behind = [](double t, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = 0.8 - 0.3 * t - x[0];
  };
  auto mpc = make_mpc<Gauss<3>>(with_path_inequality<1>(base, behind), 20, {.tolerance = 1e-4});
  Eigen::Vector2d x = base.x0;
  require_ok(mpc.update(0, x));
  int iterations = 0;
  for (int i = 1; i <= 100; ++i) {
    x = mpc.solution().at(0.02 * i).x;
    const auto before = allocations::count;
    const auto& plan = mpc.update(0.02 * i, x);
    const auto after = allocations::count;
    CAPTURE(i);
    CHECK(after == before);
    CHECK((plan.ok() || plan.message().find("x0 is infeasible") == 0));
    CHECK(x[1] >= -0.401);
    CHECK(x[0] >= 0.799 - 0.3 * 0.02 * i);
    iterations += plan.iterations();
  }
  CHECK(x[0] < base.x0[0] / 2);
  CHECK(iterations <= 400);
  mpc.problem().x_max[0] = 0.1;
  check_failure(mpc.update(2, x), Status::infeasible, {"x_max[0]"});
  mpc.problem().x_max[0] = INFINITY;
  require_ok(mpc.update(2, x + Eigen::Vector2d(0.1, 0.2)));
}
