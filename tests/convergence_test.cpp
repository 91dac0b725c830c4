#include "support/catch.hpp"
#include "support/hard_problems.hpp"
#include "support/optimality.hpp"

using namespace rklqr;
using problems::One;

namespace {

/// The largest change of control 0 between 2,000 even times.
double largest_jump(const auto& solution, double tf) {
  double largest = 0;
  for (int i = 0; i < 2000; ++i)
    largest =
        std::max(largest, std::abs(solution.at(tf * (i + 1) / 2000).u[0] - solution.at(tf * i / 2000).u[0]));
  return largest;
}

}  // namespace

TEST_CASE("a redundant terminal constraint changes nothing") {
  CHECK(std::abs(solve(problems::attitude(0.3)).cost() - 0.025325517) < 1e-9);
  CHECK(std::abs(solve(problems::attitude(0.01)).cost() - 2.8267e-5) < 1e-9);
  for (const Eigen::Vector3d& axis : {Eigen::Vector3d(1, 2, 2), Eigen::Vector3d(0, 0, 1)}) {
    for (const double angle : {1e-6, 0.3, 1.5, axis.x() > 0 ? 3.0 : 2.0}) {
      CAPTURE(axis.transpose(), angle);
      const auto problem = problems::attitude(angle, axis);
      const auto independent = solve(problems::attitude(angle, axis, 6));
      require_ok(independent);
      for (const auto& solution : {solve(problem), ilqr<Gauss<3>>(problem, 30), ilqr<Rk4>(problem, 200)}) {
        require_ok(solution);
        CHECK(std::abs(solution.cost() / independent.cost() - 1) < 1e-5);
        CHECK(solution.iterations() <= 60);
      }
    }
  }
}

TEST_CASE("a saddle on the constraints is left for a minimum nearby") {
  // Turning about the heaviest axis alone costs 6 (3 angle)^2 / tf^3, and is stationary.
  const auto problem = problems::attitude(3, {0, 0, 1});
  for (const auto& solution : {solve(problem), ilqr<Gauss<3>>(problem, 30), ilqr<Rk4>(problem, 200)}) {
    require_ok(solution);
    CHECK(solution.cost() < 0.9 * 6 * 81 / 125);
  }
}

TEST_CASE("terminal constraints that repeat or contradict one another") {
  const auto base = problems::pendulum();
  const auto with_gap = [&](double gap) {
    return solve(with_terminal_constraint<4>(
        base, [gap](const auto& x, auto& r) { r << x[0], x[1], 1e3 * (x[0] + x[1] - gap), 0; }));
  };
  const auto repeated = with_gap(0);
  require_ok(repeated);
  CHECK(std::abs(repeated.cost() - solve(problems::pendulum_pinned()).cost()) < 1e-8);
  check_failure(with_gap(0.1), Status::infeasible, {"infeasible"});
}

TEST_CASE("a cold start beside the pole of a logarithm") {
  for (const double least : {1e-2, 1e-3, 1e-5, 1e-7, 1e-9}) {
    CAPTURE(least);
    const auto problem = problems::consumption(least);
    for (const auto& solution : {solve(problem), ilqr<Gauss<3>>(problem, 20)}) {
      require_ok(solution);
      CHECK(std::abs(solution.at(0).u[0] * (1 - std::exp(-0.1)) - 1) < 1e-6);
      CHECK(solution.iterations() <= 30);
    }
  }
}

TEST_CASE("steps do not cross a pole of the cost") {
  for (const auto& [tf, cost] :
       {std::pair(10.0, -0.7304092379), {20.0, -0.7594347174}, {120.0, -0.7614835193}}) {
    CAPTURE(tf);
    const auto problem = problems::investment(tf);
    for (const auto& solution : {solve(problem), solve(problem, {}, [](double /*t*/) { return 0.1; })}) {
      require_ok(solution);
      CHECK(std::abs(solution.cost() - cost) < 1e-9);
      CHECK(solution.steps() <= 100);
    }
  }
}

TEST_CASE("a cost that is discounted over many decades") {
  for (const double tf : {80.0, 800.0, 4000.0}) {
    CAPTURE(tf);
    const auto solution = solve(problems::discounted(tf));
    require_ok(solution);
    for (const double left : {tf, tf / 2, 20.0, 3.0, 0.0})
      CHECK(std::abs(solution.at(tf - left).u[0] - (17. / 15 * (1 - std::exp(-0.15 * left)) - 1)) < 1e-6);
  }
}

TEST_CASE("a steering angle is continuous, in any unit") {
  for (const double radians : {1.0, std::numbers::pi / 180}) {
    CAPTURE(radians);
    const auto solution = solve(problems::orbit_raising(radians));
    require_ok(solution);
    CHECK(std::abs(solution.cost() + 1.5252777006) < 1e-9);
    CHECK(radians * largest_jump(solution, 3.32) < 0.2);
  }
}

TEST_CASE("chaotic dynamics over many periods") {
  CHECK(solve(problems::lorenz(3)).cost() < 1027.4);
  for (const double tf : {10.0, 30.0}) {
    CAPTURE(tf);
    const auto problem = problems::lorenz(tf);
    const auto solution = solve(problem);
    require_ok(solution);
    const auto discrete = ilqr<Gauss<4>>(problem, int(40 * tf), {.tolerance = 1e-9}, solution);
    CHECK(optimality_residual<Gauss<4>>(problem, discrete) < 1e-6);
    CHECK(std::abs(discrete.cost() / solution.cost() - 1) < 1e-6);
  }
}

TEST_CASE("control costs with a sharp corner or a steep wall") {
  // At a minimum, the cost's slope in u balances the costate: slope(u) + p[1] = 0.
  const auto check = [](const auto& problem, const auto& control_for) {
    for (const auto& solution : {solve(problem), ilqr<Gauss<3>>(problem, 200)}) {
      require_ok(solution);
      for (int k = 0; k < solution.steps(); ++k) {
        const auto stage = solution.stage(k, 1);
        CHECK(std::abs(control_for(stage.u[0], -stage.p[1])) < 1e-5);
      }
    }
  };
  check(problems::pendulum_with(problems::NearlyAbsolute{}, 1, 0.05), [](double u, double price) {
    const double root = std::sqrt(1e-6 + u * u);
    return (0.05 * u + u / root - price) / (0.05 + 1e-6 / (root * root * root));
  });
  for (const double limit : {1.0, 1.2}) {
    check(problems::pendulum_with(problems::Barrier{limit}, 1, 0.05), [limit](double u, double price) {
      const double up = 1 / (limit - u);
      const double down = 1 / (limit + u);
      return (0.05 * u + 1e-4 * (up - down) - price) / (0.05 + 1e-4 * (up * up + down * down));
    });
  }
}

TEST_CASE("a nearly absolute control cost with no quadratic part") {
  // The best control follows the reference's slope wherever that pays, and rests elsewhere.
  const auto running = [](double t, const auto& x, const auto& u) {
    return problems::NearlyAbsolute{}(u[0]) + 10 * (x[0] - std::sin(t)) * (x[0] - std::sin(t));
  };
  const auto problem = make_problem<1, 1>(problems::cross_term().dynamics, Cost{running}, One(0), 6);
  const auto solution = solve(problem);
  require_ok(solution);
  CHECK(std::abs(solution.at(3).u[0] - std::cos(3)) < 1e-3);
  CHECK(std::abs(solution.at(std::numbers::pi / 2).u[0]) < 1e-3);
  const auto discrete = ilqr<Gauss<3>>(problem, 200);
  require_ok(discrete);
  CHECK(std::abs(discrete.cost() - solution.cost()) < 1e-5);
}

TEST_CASE("every step that moves the iterate is counted and reported") {
  for (const double start : {1e-3, 1e-2, 0.1, 1.0}) {
    CAPTURE(start);
    auto problem = problems::pendulum();
    problem.x0 << start, 0;
    problem.tf = 0.5;
    int calls = 0;
    const auto solution = solve(problem, {.callback = [&calls](const Iteration&) { return ++calls > 0; }});
    require_ok(solution);
    CHECK(solution.iterations() >= 1);
    CHECK(calls == solution.iterations());
    CHECK(std::ssize(solution.history()) == calls);
    CHECK(std::abs(solution.history().back().cost / solution.cost() - 1) < 1e-5);
    CHECK_FALSE(solve(problem, {.max_iterations = 0}).ok());
  }
}

TEST_CASE("a status names the true cause") {
  // Convex, but its control cost is lost in rounding.
  auto faint = problems::spring();
  faint.cost.R << 1e-40;
  for (const auto& solution :
       {dlqr<Rk4>(faint, 50), ilqr<Gauss<3>>(faint, 50), solve(faint, {.max_steps = 2000})})
    CHECK(solution.status() != Status::not_convex);
  // Convex, but its best control is an impulse.
  const auto impulse = [](double /*t*/, const auto& x, const auto& u) {
    return problems::NearlyAbsolute{}(u[0]) + 10 * x[0] * x[0];
  };
  const auto sudden = make_problem<1, 1>(problems::cross_term().dynamics, Cost{impulse}, One(1), 2);
  for (const auto& solution : {solve(sudden), ilqr<Gauss<3>>(sudden, 20), ilqr<Rk4>(sudden, 40)}) {
    INFO(solution.message());
    CHECK(solution.status() != Status::not_convex);
    CHECK(solution.message().find("scalar type") == std::string::npos);
  }
  // A jump is not the scalar type's fault.
  const auto jumping = [](double t, const auto& /*x*/, const auto& u) {
    return u[0] * (u[0] + (t < 0.3 ? 1 : -1));
  };
  const auto rough = solve(make_problem<1, 1>(problems::cross_term().dynamics, Cost{jumping}, One(0), 1));
  check_failure(rough, Status::precision_limit, {"t = 0.", "breakpoints"});
  CHECK(rough.message().find("scalar type") == std::string::npos);
}
