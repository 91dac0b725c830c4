#include <locale>
#include <sstream>

#include "support/catch.hpp"
#include "support/manufactured.hpp"
#include "support/problems.hpp"
#include "support/reference.hpp"

using namespace rklqr;

namespace {

template <class Method = DefaultMethod>
void check_reference(const char* name, const auto& problem, double tightest = 1e-9) {
  const reference::Optimum truth = reference::optimum(name);
  for (const double tolerance : {1e-3, 1e-6, 1e-9}) {
    if (tolerance < tightest) continue;
    CAPTURE(name, tolerance);
    const auto solution = solve<Method>(problem, {.tolerance = tolerance});
    require_ok(solution);
    CHECK(solution.error_estimate() <= tolerance);
    CHECK(reference::control_error(truth, solution) <= tolerance);
    CHECK(reference::state_and_costate_error(truth, solution) <= 10 * tolerance);
    CHECK(std::abs(solution.cost() / truth.cost - 1) <= 10 * tolerance);
  }
}

struct DecimalComma : std::numpunct<char> {
  [[nodiscard]] char do_decimal_point() const override { return ','; }
  [[nodiscard]] std::string do_grouping() const override { return "\1"; }
};

}  // namespace

TEST_CASE("solve meets its tolerance on every reference problem") {
  check_reference("cross_term", problems::cross_term());
  check_reference("hager", problems::hager());
  check_reference("spring", problems::spring());
  check_reference("pendulum", problems::pendulum());
  check_reference("pendulum_long", problems::pendulum_long());
  check_reference("van_der_pol", problems::van_der_pol());
  check_reference("quadrotor", problems::quadrotor());
  check_reference("non_affine", problems::non_affine());
  check_reference("cart_pole", problems::cart_pole());
  check_reference("escape", problems::escape());
  check_reference("hypersensitive", problems::hypersensitive());
  check_reference("stiff", problems::stiff());
  check_reference("step_reference", problems::step_reference());
  check_reference("van_der_pol_bounded", problems::van_der_pol_bounded());
  check_reference("pendulum_pinned", problems::pendulum_pinned());
}

TEST_CASE("solve meets its tolerance with other methods") {
  check_reference<Euler>("pendulum", problems::pendulum(), 1e-3);
  check_reference<Trapezoid>("non_affine", problems::non_affine(), 1e-6);
  check_reference<Rk4>("van_der_pol", problems::van_der_pol());
  check_reference<Rk4>("van_der_pol_bounded", problems::van_der_pol_bounded());
  check_reference<Rk4>("step_reference", problems::step_reference());
  check_reference<Rk4>("hypersensitive", problems::hypersensitive(), 1e-6);
  check_reference<Gauss<3>>("spring", problems::spring());
  check_reference<Gauss<3>>("hypersensitive", problems::hypersensitive());
  check_reference<RadauIIA<3>>("stiff", problems::stiff());
}

TEST_CASE("meshes stay small, and float reaches 1e-4") {
  CHECK(solve(problems::hypersensitive()).steps() <= 150);
  CHECK(solve(problems::pendulum(), {.tolerance = 1e-9}).steps() <= 40);
  const auto single = solve(problems::pendulum<float>(), {.tolerance = 1e-4});
  require_ok(single);
  CHECK(reference::control_error(reference::optimum("pendulum"), single) <= 1e-4);
  CHECK(solve(problems::pendulum(), {}, single).iterations() <= 2);
}

TEST_CASE("on manufactured problems the tolerance is met and the estimate is sharp") {
  using manufactured::Kind;
  for (const Kind kind : {Kind::oscillatory, Kind::boundary_layers, Kind::narrow_pulse, Kind::zero_control}) {
    std::mt19937 random(static_cast<unsigned>(kind));
    std::vector<double> ratios;
    for (int trial = 0; trial < 45; ++trial) {
      const double tolerance = std::pow(1e-3, 1 + trial % 3);
      CAPTURE(kind, trial, tolerance);
      const manufactured::Optimum star = manufactured::draw(kind, random);
      const auto solution = solve(manufactured::problem(star), {.tolerance = tolerance});
      require_ok(solution);
      const double error = manufactured::control_error(star, solution);
      CHECK(error <= tolerance);
      ratios.push_back(solution.error_estimate() / error);
    }
    std::sort(ratios.begin(), ratios.end());
    CAPTURE(kind);
    CHECK(ratios[ratios.size() / 2] >= 1);
    CHECK(ratios[ratios.size() / 2] <= 10);
  }
}

TEST_CASE("a staircase whose breakpoints are right only to rounding") {
  const auto running = [](double t, const auto& /*x*/, const auto& u) {
    return u[0] * (u[0] / 2 - std::floor(10 * t));
  };
  auto problem =
      make_problem<1, 1>(problems::cross_term().dynamics, Cost{running}, Eigen::Vector<double, 1>(0), 3);
  for (int i = 1; i < 30; ++i) problem.breakpoints.push_back(i * 0.1);
  const auto solution = solve(problem);
  require_ok(solution);
  CHECK(std::abs(solution.at(3).x[0] - 43.5) < 1e-9);
}

TEST_CASE("a cost whose curvature spans nine decades") {
  const auto running = [](double t, const auto& /*x*/, const auto& u) {
    using std::log;
    return u[0] * ((log(u[0]) - 1) / 10 - std::sin(7 * t + 0.3));
  };
  auto problem =
      make_problem<1, 1>(problems::cross_term().dynamics, Cost{running}, Eigen::Vector<double, 1>(1), 1);
  problem.u_min << 1e-12;
  for (const double tolerance : {1e-4, 1e-5, 1e-6, 1e-7}) {
    const auto solution = solve(problem, {.tolerance = tolerance});
    require_ok(solution);
    double error = 0;
    for (int i = 0; i <= 2000; ++i)
      error = detail::worse(error,
                            std::abs(solution.at(i / 2e3).u[0] - std::exp(10 * std::sin(7 * i / 2e3 + 0.3))));
    CHECK(error <= tolerance * std::exp(10));
  }
}

TEST_CASE("the gain follows the Riccati equation through a thin terminal layer, even from x0 = 0") {
  for (const double x0 : {1.0, 0.0}) {
    auto problem = problems::scalar_lq(0, 1, 0, 30);
    problem.cost.M << 1000;
    problem.x0 << x0;
    const auto solution = solve(problem);
    require_ok(solution);
    for (const double left : {0.0, 1e-4, 1e-3, 0.01, 0.1, 0.77, 3.0, 17.0, 30.0}) {
      CAPTURE(x0, left);
      const double exact = -(1000 + std::tanh(left)) / (1 + 1000 * std::tanh(left));
      CHECK(std::abs(solution.gain(30 - left)(0, 0) / exact - 1) < 1e-3);
    }
  }
}

TEST_CASE("a solution outlives its problem, and clamps times to its horizon") {
  std::mt19937 random(1);
  const auto solution = solve(problems::random_lq(random, 3, 2, 2));
  auto point = solution.at(-5);
  CHECK(point.x == solution.node(0).x);
  point = solution.at(99);
  CHECK(point.t == 2);
  CHECK(point.u == solution.node(solution.steps()).u);
  CHECK(solution.gain(99) == solution.gain(2));
  CHECK(std::isnan(solution.node(-1).t));
  CHECK(std::isnan(solution.stage(0, solution.stages()).u[0]));
}

TEST_CASE("CSV has a header and full precision in any locale") {
  const auto solution = solve(problems::pendulum());
  std::ostringstream out;
  out.imbue(std::locale(out.getloc(), new DecimalComma));
  REQUIRE(write_csv(out, solution, 5));
  std::string text = out.str();
  CHECK(text.starts_with("t,x0,x1,u0,p0,p1\n"));
  CHECK(std::count(text.begin(), text.end(), ',') == 6 * 5);
  std::replace(text.begin(), text.end(), ',', ' ');
  std::istringstream in(text.substr(text.find('\n')));
  for (int t = 0; t <= 4; ++t) {
    const Eigen::VectorXd row = reference::read_vector(in, 6);
    CHECK(row[0] == t);
    CHECK(row.segment<2>(1) == solution.at(t).x);
    CHECK(row[3] == solution.at(t).u[0]);
  }
  std::ostringstream nodes;
  REQUIRE(write_csv(nodes, solution));
  text = nodes.str();
  CHECK(std::count(text.begin(), text.end(), '\n') == solution.steps() + 2);
  CHECK_FALSE(write_csv(nodes, solution, 1));
  CHECK_FALSE(write_csv(nodes, Solution<double, 2, 1>{}));
}

TEST_CASE("a reference that the plant follows by itself has no control and no costate") {
  const auto drifting = [](double t, const auto& /*x*/, const auto& u, auto& xdot) {
    xdot[0] = u[0] + std::cos(t);
  };
  const auto tracking = [](double t, const auto& x, const auto& u) {
    return (x[0] - std::sin(t)) * (x[0] - std::sin(t)) + u[0] * u[0];
  };
  for (const double tf : {1.0, 6.0, 20.0}) {
    for (const double limit : {double(INFINITY), 5.0}) {
      CAPTURE(tf, limit);
      auto problem = make_problem<1, 1>(drifting, Cost{tracking}, Eigen::Vector<double, 1>(0), tf);
      problem.x_max[0] = limit;
      const auto solution = solve(problem, {.max_steps = 1000});
      require_ok(solution);
      for (int i = 0; i <= 200; ++i) {
        const auto point = solution.at(tf * i / 200);
        REQUIRE(std::abs(point.x[0] - std::sin(point.t)) < 1e-6);
        REQUIRE(std::abs(point.u[0]) + std::abs(point.p[0]) < 1e-8);
      }
    }
  }
}
