#include <numbers>

#include "support/catch.hpp"
#include "support/path_problems.hpp"
#include "support/simple_models.hpp"
#include "support/simulation.hpp"

using namespace rklqr;

namespace {

constexpr double tolerances[] = {1e-3, 1e-6, 1e-9};

/// A mass, under a force of at most 1, with a cost of price + weights' x^2 / 2.
auto pushed_mass(const Eigen::Vector2d& from, double tf, double price, const Eigen::Vector2d& weights) {
  const auto running = [=](double /*t*/, const auto& x, const auto& /*u*/) {
    return price + (weights[0] * x[0] * x[0] + weights[1] * x[1] * x[1]) / 2;
  };
  auto problem = make_problem<2, 1>(problems::unit_mass(from).dynamics, Cost{running}, from, tf);
  problem.u_min << -1;
  problem.u_max << 1;
  return problem;
}

auto least_time(const Eigen::Vector2d& from, const Eigen::Vector2d& to, double latest = INFINITY) {
  return with_free_final_time(
      with_terminal_constraint<2>(pushed_mass(from, 1, 1, {0, 0}), problems::EndsAt{to}), 0, latest);
}

/// The control is levels[j] before times[j], except within the tolerance of a jump. The last time is the end.
void check_steps(const auto& solution, const std::vector<double>& times, const std::vector<double>& levels,
                 double tolerance) {
  require_ok(solution);
  const double window = tolerance * times.back();
  CHECK(std::abs(solution.tf() - times.back()) <= window);
  REQUIRE(solution.junctions().size() + 1 == times.size());
  for (std::size_t j = 0; j < times.size(); ++j) {
    CAPTURE(j);
    if (j + 1 < times.size()) CHECK(std::abs(solution.junctions()[j] - times[j]) <= window);
    const double from = j == 0 ? 0 : times[j - 1] + window;
    for (int i = 0; i <= 100; ++i)
      REQUIRE(std::abs(solution.at(std::lerp(from, times[j] - window, i / 100.)).u[0] - levels[j]) <=
              tolerance);
  }
}

}  // namespace

TEST_CASE("least time, with clean jumps") {
  const double root = std::sqrt(1.5);
  for (const double tolerance : tolerances) {
    CAPTURE(tolerance);
    check_steps(solve(least_time({1, 1}, {0, 0}), {.tolerance = tolerance}), {1 + root, 1 + 2 * root},
                {-1, 1}, tolerance);
    auto limited = least_time({0, 0}, {1, 0});
    limited.x_max[1] = 0.5;
    check_steps(solve(limited, {.tolerance = tolerance}), {0.5, 2, 2.5}, {1, 0, -1}, tolerance);
  }
  const auto fixed_mesh = ilqr<Gauss<3>>(least_time({0, 0}, {1, 0}), 20);
  require_ok(fixed_mesh);
  CHECK(std::abs(fixed_mesh.tf() - 2) < 1e-6);
}

TEST_CASE("two controls that jump nearly together keep their own times") {
  // Each control has its own integrator, and costs (t - its time) for each unit, so it jumps at that time.
  const auto rates = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  for (const double apart : {0.003, 0.01, 0.03, 0.06}) {
    const Eigen::Vector2d times(0.41, 0.41 + apart);
    const auto running = [times](double t, const auto& /*x*/, const auto& u) {
      return (t - times[0]) * u[0] + (t - times[1]) * u[1];
    };
    auto problem = make_problem<2, 2>(rates, Cost{running}, Eigen::Vector2d(0, 0), 1);
    problem.u_min.setConstant(-1);
    problem.u_max.setConstant(1);
    for (const double tolerance : {1e-3, 1e-6}) {
      CAPTURE(apart, tolerance);
      const auto solution = solve(problem, {.tolerance = tolerance});
      require_ok(solution);
      for (const int v : {0, 1}) {
        CHECK(std::abs(solution.at(times[v] - tolerance).u[v] - 1) <= tolerance);
        CHECK(std::abs(solution.at(times[v] + tolerance).u[v] + 1) <= tolerance);
      }
    }
  }
}

TEST_CASE("a control that passes from its bound to a limit on power does not jump") {
  // Under u = 1 the speed is t, until u v reaches the power. After that v^2 grows at twice the power.
  for (const double power : {0.5, 0.8, 1.1}) {
    const auto limit = [power](double /*t*/, const auto& x, const auto& u, auto& r) {
      r[0] = u[0] * x[1] - power;
    };
    const auto far = [](const auto& x, auto& r) { r[0] = x[0] - 4; };
    const auto problem = with_free_final_time(
        with_path_inequality<1>(with_terminal_constraint<1>(pushed_mass({0, 0}, 5, 1, {0, 0}), far), limit),
        0, 10);
    const auto force = [power](double t) {
      return t < power ? 1 : power / std::sqrt(power * (2 * t - power));
    };
    for (const double tolerance : {1e-3, 1e-6, 1e-8}) {
      CAPTURE(power, tolerance);
      const auto solution = solve(problem, {.tolerance = tolerance});
      require_ok(solution);
      REQUIRE(solution.junctions().size() == 1);
      CHECK(control_error(solution, force) <= tolerance);
    }
  }
}

TEST_CASE("least time through a slow zone gives a control that drives the state") {
  const auto rates = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], u[0]; };
  auto to_rest =
      with_terminal_constraint<2>(make_problem<2, 1>(rates, Cost{elapsed}, Eigen::Vector2d(0, 0), 12),
                                  problems::EndsAt{Eigen::Vector2d(10, 0)});
  to_rest.u_min << -1;
  to_rest.u_max << 1;
  for (int i = 0; i < 12; ++i) {
    CAPTURE(i);
    const auto limit = [depth = 0.7 + 0.5 * (i / 11.)](double /*t*/, const auto& x, const auto& /*u*/,
                                                       auto& r) {
      using std::exp;
      r[0] = x[1] - 2 + depth * exp(-(x[0] - 5) * (x[0] - 5) / 2);
    };
    const auto problem = with_free_final_time(with_path_inequality<1>(to_rest, limit), 0, 30);
    const auto solution = solve(problem, {.tolerance = 1e-3});
    require_ok(solution);
    CHECK(largest_drift(problem, solution) <= 1e-3);
  }
}

TEST_CASE("least time under limits on jerk, acceleration and speed is the S-curve") {
  const auto rates = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], x[2], u[0]; };
  auto problem = make_problem<3, 1>(rates, Cost{elapsed}, Eigen::Vector3d(0, 0, 0), 10);
  problem.u_min << -1;
  problem.u_max << 1;
  problem.x_min[2] = -0.7;
  problem.x_max[2] = 0.7;
  for (const double speed : {1.0, 1.3}) {
    CAPTURE(speed);
    problem.x_max[1] = speed;
    const auto at_rest = [](const auto& x, auto& r) { r = x - Eigen::Vector3d(8, 0, 0); };
    const auto solution = solve(with_free_final_time(with_terminal_constraint<3>(problem, at_rest), 0, 30));
    require_ok(solution);
    CHECK(std::abs(solution.tf() / (8 / speed + speed / 0.7 + 0.7) - 1) <= 1e-6);
  }
}

TEST_CASE("a target that is out of reach by the latest time") {
  const auto solution = solve(least_time({0, 0}, {1, 0}, 1.5));
  check_failure(solution, Status::infeasible, {"terminal constraint", "r[0]"});
  CHECK(solution.iterations() <= 150);
}

TEST_CASE("a singular arc has a smooth control") {
  // Full thrust until x1 = -x2, and then u = x1, on which the state decays as exp(-t).
  const double entry = std::numbers::sqrt3 - 1;
  const double height = 1 - entry * entry / 2;
  for (const double tolerance : {1e-3, 1e-6, 1e-8}) {
    CAPTURE(tolerance);
    const auto solution = solve(pushed_mass({1, 0}, 25, 0, {1, 1}), {.tolerance = tolerance});
    require_ok(solution);
    CHECK(solution.message().find("singular arcs") != std::string::npos);
    REQUIRE(!solution.junctions().empty());
    CHECK(std::abs(solution.junctions()[0] - entry) <= 25 * tolerance);
    for (int i = 1; i <= 1000; ++i) {
      const double t = entry + 0.03 + i / 100.;
      const double decayed = height * std::exp(entry - t);
      REQUIRE(std::abs(solution.at(t).x[0] - decayed) <= tolerance);
      REQUIRE(std::abs(solution.at(t).u[0] - decayed) <= std::sqrt(tolerance));
    }
  }
}

TEST_CASE("the state is continuous where a singular arc begins, at a loose tolerance too") {
  for (int i = 0; i < 8; ++i) {
    CAPTURE(i);
    const auto problem = pushed_mass({0.6 + 0.08 * i, 0}, 35, 0, {1, 1});
    const auto solution = solve(problem, {.tolerance = 1e-3});
    require_ok(solution);
    REQUIRE(!solution.junctions().empty());
    const double entry = solution.junctions()[0];
    CHECK((solution.at(entry + 1e-9).x - solution.at(entry - 1e-9).x).cwiseAbs().maxCoeff() <=
          1e-3 * problem.x0[0]);
  }
}

TEST_CASE("both ends of a singular arc are found to nine digits") {
  // Gunn and Thomas's mixing of catalysts, whose junctions have a closed form.
  const auto reactor = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << u[0] * (10 * x[1] - x[0]), u[0] * (x[0] - 10 * x[1]) - (1 - u[0]) * x[1];
  };
  const Cost unreacted{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; },
                       [](const auto& x) { return x[0] + x[1] - 1; }};
  const double root = std::sqrt(0.1);
  for (const double tf : {0.7, 1.0, 1.6, 3.0}) {
    CAPTURE(tf);
    auto problem = make_problem<2, 1>(reactor, unreacted, Eigen::Vector2d(1, 0), tf);
    problem.u_min << 0;
    problem.u_max << 1;
    const auto solution = solve(problem, {.tolerance = 1e-9});
    require_ok(solution);
    REQUIRE(solution.junctions().size() == 2);
    CHECK(std::abs(solution.junctions()[0] - std::log(1 + 1.1 / root) / 11) <= 1e-9 * tf);
    CHECK(std::abs(solution.junctions()[1] - (tf - std::log(1 + root))) <= 1e-9 * tf);
  }
}

TEST_CASE("a jump that the cost hardly cares about is placed as well as any") {
  const auto rate = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  for (const double time : {0.27, 0.53, 0.72}) {
    CAPTURE(time);
    const auto running = [time](double t, const auto& /*x*/, const auto& u) {
      return (t - time) * (1 + 2000 * (t - time) * (t - time)) * u[0];
    };
    auto problem = make_problem<1, 1>(rate, Cost{running}, problems::One(0), 1);
    problem.u_min << -1;
    problem.u_max << 1;
    check_steps(solve(problem, {.tolerance = 1e-10}), {time, 1}, {1, -1}, 1e-10);
  }
}

TEST_CASE("Fuller's chattering control ends with the cost met") {
  // From a point of the switching curve x1 = -xi x2 |x2|, each arc is the last one scaled by -ratio.
  const double xi = std::sqrt((std::sqrt(33) - 1) / 24);
  const double ratio = std::sqrt((1 - 2 * xi) / (1 + 2 * xi));
  const Eigen::Vector2d x0(-xi, 1);
  const auto first_arc = [&](double t, double /*cost*/) { return std::pow(x0[0] + t - t * t / 2, 2); };
  const double cost = integrate(first_arc, 0, 1 + ratio, 0.0) / (1 - std::pow(ratio, 5));
  const auto speed = [&](double t) {
    double scale = 1;
    for (; std::abs(scale) > 1e-9 && t > std::abs(scale) * (1 + ratio); scale *= -ratio)
      t -= std::abs(scale) * (1 + ratio);
    return std::abs(scale) > 1e-9 ? scale * (1 - t / std::abs(scale)) : 0;
  };
  for (const double tf : {2.0, 3.0, 4.0, 5.0}) {
    CAPTURE(tf);
    const auto solution = solve(pushed_mass(x0, tf, 0, {2, 0}));
    require_ok(solution);
    CHECK(solution.message().find("pile up") != std::string::npos);
    CHECK(std::abs(solution.cost() / cost - 1) < 1e-6);
    CHECK(std::abs(solution.junctions()[0] - (1 + ratio)) < tf * 1e-6);
    CHECK(solution.at(2).x.norm() < 1e-3);
    for (int i = 0; i <= 2000; ++i) REQUIRE(std::abs(solution.at(i / 1000.).x[1] - speed(i / 1000.)) < 1e-3);
  }
}

TEST_CASE("a control without a cost needs something else to determine it") {
  auto problem = pushed_mass({1, 0}, 2, 0, {1, 1});
  problem.u_max << std::numeric_limits<double>::infinity();
  problem.u_min = -problem.u_max;
  check_failure(solve(problem), Status::singular_control, {"u[0]"});
  const auto disc = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r << u[0] - 1, -1 - u[0]; };
  const auto by_rows = solve(with_path_inequality<2>(problem, disc));
  const auto by_bounds = solve(pushed_mass({1, 0}, 2, 0, {1, 1}));
  require_ok(by_rows);
  require_ok(by_bounds);
  CHECK(std::abs(by_rows.cost() / by_bounds.cost() - 1) < 1e-6);
}

TEST_CASE("a car reverses, where its control jumps between two minima of the Hamiltonian") {
  const auto car = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin, std::tan;
    xdot << u[0] * cos(x[2]), u[0] * sin(x[2]), u[0] * tan(u[1]) / 3;
  };
  QuadraticCost<3, 2> cost;
  cost.R.setIdentity();
  auto base = make_problem<3, 2>(car, cost, Eigen::Vector3d::Zero(), 5);
  base.u_max << 5, 0.6;
  base.u_min = -base.u_max;
  for (const double ahead : {5.0, 3.0, 1.0}) {
    CAPTURE(ahead);
    const Eigen::Vector3d target(ahead, 2, 0);
    const auto solution = solve(with_terminal_constraint<3>(base, problems::EndsAt{target}));
    require_ok(solution);
    CHECK((simulate(base, solution, [](double /*t*/, const auto& /*x*/) {}) - target).norm() < 1e-5);
    if (ahead == 5) CHECK(solution.cost() <= 4.50714);
    // H is constant along an optimum, also across a jump that is at its best time.
    const auto hamiltonian = [&](double t) {
      const auto point = solution.at(t);
      Eigen::Vector3d xdot;
      car(t, point.x, point.u, xdot);
      return point.u.squaredNorm() / 2 + point.p.dot(xdot);
    };
    int reversals = 0;
    for (const double t : solution.junctions())
      reversals += solution.at(t - 1e-9).u[0] * solution.at(t).u[0] < 0 ? 1 : 0;
    for (int i = 1; i <= 1000; ++i) {
      REQUIRE(std::abs(hamiltonian(i / 200.) / hamiltonian(0) - 1) < 1e-5);
      reversals -= solution.at((i - 1) / 200.).u[0] * solution.at(i / 200.).u[0] < 0 ? 1 : 0;
    }
    CHECK(reversals == 0);
  }
}
