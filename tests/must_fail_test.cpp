#include "support/catch.hpp"
#include "support/problems.hpp"

using namespace rklqr;
using Scalar1 = Eigen::Matrix<double, 1, 1>;

namespace {

constexpr double nan_value = std::numeric_limits<double>::quiet_NaN();
constexpr double infinity = std::numeric_limits<double>::infinity();

void check_all_fail(const auto& problem, Status status, std::initializer_list<const char*> words,
                    const Options& options = {}) {
  check_failure(ilqr<Rk4>(problem, 40, options), status, words);
  check_failure(ilqr<Gauss<3>>(problem, 20, options), status, words);
  check_failure(solve(problem, options), status, words);
}

void check_refused(const auto& change, std::initializer_list<const char*> words) {
  std::mt19937 random(1);
  auto problem = problems::random_lq(random, 2, 1, 1);
  Options options;
  change(problem, options);
  check_all_fail(problem, Status::invalid_input, words, options);
  const auto refused = dlqr<Rk4>(problem, 10, options);
  check_failure(refused, Status::invalid_input, words);
  CHECK(std::isnan(refused.at(0).u[0]));
  CHECK(std::isnan(refused.gain(0)(0, 1)));
}

}  // namespace

TEST_CASE("a cost that is unbounded below") {
  const auto problem = problems::scalar_lq(0, 1, -2, 1);
  check_failure(dlqr<Gauss<3>>(problem, 50), Status::not_convex, {"not convex", "t = 0.4"});
  check_all_fail(problem, Status::not_convex, {"not convex", "t = 0."});
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return (x[0] * x[0] - 4 * x[0] * u[0] + u[0] * u[0]) / 2;
  };
  check_all_fail(make_problem<1, 1>(problem.dynamics, Cost{running}, problem.x0, 1), Status::not_convex,
                 {"not convex", "t = 0."});
  check_all_fail(make_problem<1, 1>(problem.dynamics, Cost{running}, Scalar1(0), 1), Status::not_convex,
                 {"not convex"});
}

TEST_CASE("a control that the costate does not determine") {
  auto pendulum = problems::pendulum_long();
  pendulum.cost.R << 0;
  check_all_fail(pendulum, Status::singular_control, {"not determined", "u[0]", "control cost"});
  auto quadrotor = problems::quadrotor();
  quadrotor.cost.R.setOnes();
  check_all_fail(quadrotor, Status::singular_control, {"not determined"});
  auto spring = problems::spring();
  spring.cost.R << 0;
  check_failure(dlqr<Gauss<3>>(spring, 100), Status::singular_control, {"control cost"});
}

TEST_CASE("functions that are not finite, or leave an output unset") {
  const auto base = problems::pendulum();
  const auto late_nan = [](double t, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] + std::sqrt(2 - t);
  };
  check_all_fail(make_problem<2, 1>(late_nan, base.cost, base.x0, 4), Status::not_finite,
                 {"dynamics", "value xdot[1]", "t = 2."});
  const auto forgetful = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot[0] = u[0]; };
  check_all_fail(make_problem<2, 1>(forgetful, base.cost, base.x0, 4), Status::not_finite, {"xdot[1] unset"});
  check_all_fail(make_problem<2, 1>(FiniteDifferences{forgetful}, base.cost, base.x0, 4), Status::not_finite,
                 {"xdot[1] unset"});
  const auto resizing = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  check_all_fail(make_problem<Eigen::Dynamic, Eigen::Dynamic>(resizing, base.cost, base.x0, 4, 1),
                 Status::not_finite, {"xdot the size 1"});
  const auto cone = [](double /*t*/, const auto& x, const auto& u) { return x.norm() + u[0] * u[0]; };
  check_all_fail(make_problem<2, 1>(base.dynamics, Cost{cone}, Eigen::Vector2d(0, 0), 4), Status::not_finite,
                 {"running cost", "derivative", "x[0]", "t = "});
}

TEST_CASE("a state that escapes whatever the control") {
  const auto escaping = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) {
    xdot[0] = x[0] * x[0];
  };
  const auto problem = make_problem<1, 1>(escaping, problems::escape().cost, Scalar1(2), 1);
  for (const int steps : {10, 20, 50, 100}) {
    CAPTURE(steps);
    CHECK_FALSE(ilqr<Rk4>(problem, steps).ok());
    CHECK_FALSE(ilqr<Gauss<3>>(problem, steps).ok());
  }
  const auto solution = solve(problem);
  CHECK_FALSE(solution.ok());
  CHECK(solution.steps() < 10'000);
}

TEST_CASE("a stiff model with an explicit method") {
  for (const int steps : {10, 100, 1000}) {
    const auto solution = ilqr<Rk4>(problems::stiff(), steps);
    INFO(solution.message());
    CHECK_FALSE(solution.ok());
    CHECK(solution.message().find("implicit method") != std::string::npos);
  }
}

TEST_CASE("bad problems and options are refused by every solver") {
  check_refused([](auto& p, Options&) { p.x0[1] = nan_value; }, {"x0[1]", "nan", "finite"});
  check_refused([](auto& p, Options&) { p.cost.R(0, 0) = infinity; }, {"cost.R(0, 0)", "inf"});
  check_refused([](auto& p, Options&) { p.dynamics.A(1, 0) = nan_value; }, {"dynamics.A(1, 0)"});
  check_refused([](auto& p, Options&) { p.cost.Q(0, 1) += 1e-3; }, {"cost.Q", "symmetric"});
  check_refused([](auto& p, Options&) { p.cost.M.setZero(3, 3); }, {"cost.M", "3 x 3", "2 x 2"});
  check_refused([](auto& p, Options&) { p.x0.setZero(3); }, {"x0", "size 3"});
  check_refused([](auto& p, Options&) { p.u_max.setZero(2); }, {"u_max", "size 2"});
  check_refused([](auto& p, Options&) { p.tf = p.t0; }, {"tf > t0"});
  check_refused([](auto& p, Options&) { p.tf = infinity; }, {"tf is inf"});
  check_refused([](auto& p, Options&) { p.u_min[0] = 1 + (p.u_max[0] = 1); },
                {"u_min[0] is 2", "u_max[0] is 1"});
  check_refused([](auto& p, Options&) { p.breakpoints = {nan_value}; }, {"breakpoints[0]"});
  check_refused([](auto&, Options& o) { o.tolerance = 0; }, {"options.tolerance"});
  check_refused([](auto&, Options& o) { o.max_iterations = -1; }, {"options.max_iterations"});
  check_refused([](auto&, Options& o) { o.time_limit = nan_value; }, {"options.time_limit"});
  const auto base = problems::pendulum();
  check_failure(solve(make_problem<2, 1>(base.dynamics, base.cost, Eigen::VectorXd::Zero(3), 4)),
                Status::invalid_input, {"x0", "size 3"});
  check_failure(solve(make_problem<2, Eigen::Dynamic>(base.dynamics, base.cost, base.x0, 4, 0)),
                Status::invalid_input, {"size 0"});
}

TEST_CASE("bad meshes and guesses are refused") {
  const auto problem = problems::pendulum();
  const auto refused = [](const auto& solution, std::initializer_list<const char*> words) {
    check_failure(solution, Status::invalid_input, words);
  };
  refused(ilqr<Rk4>(problem, 0), {"0 steps"});
  refused(ilqr<Rk4>(problem, -3), {"-3 steps"});
  refused(ilqr<Rk4>(problem, 2'000'000'000), {"2000000000", "max_steps"});
  refused(ilqr<Rk4>(problem, 11, {.max_steps = 10}), {"max_steps = 10"});
  refused(ilqr<Rk4>(problem, 1000, {.max_memory = 1e5}), {"max_memory"});
  refused(ilqr<Rk4>(problem, std::vector<double>{}), {"0 steps"});
  refused(ilqr<Rk4>(problem, {0, 1, 1, 4}), {"mesh[2] is 1", "increase"});
  refused(ilqr<Rk4>(problem, {0, 2, 1, 4}), {"mesh[2] is 1", "increase"});
  refused(ilqr<Rk4>(problem, {0, nan_value, 4}), {"mesh[1] is nan"});
  refused(ilqr<Rk4>(problem, {0, 1, 3}), {"span", "tf = 4"});
  refused(solve(problem, {}, [](double t) { return t > 1 ? nan_value : 0; }), {"guess of u[0]", "nan"});
  refused(ilqr<Rk4>(problem, 10, {}, [](double /*t*/) { return Eigen::Vector2d(0, 0); }),
          {"guess of u", "size 2"});
  refused(solve(problem, {}, ilqr<Rk4>(problem, 0)), {"guess"});
  refused(solve(problem, {}, solve(problems::cross_term())), {"guess has 1 states"});
}

TEST_CASE("a tolerance below rounding is never claimed") {
  const auto solution = solve(problems::pendulum(), {.tolerance = 1e-18});
  check_failure(solution, Status::precision_limit, {"accuracy reached"});
  CHECK(solution.error_estimate() < 1e-12);
  CHECK(std::abs(solution.at(0).u[0] + 1.7881868375365837) < 1e-12);
  CHECK(std::abs(ilqr<Gauss<6>>(problems::pendulum(), 10, {.tolerance = 1e-18}).at(0).u[0] +
                 1.7881868375365837) < 1e-12);
  check_failure(dlqr<Rk4>(problems::spring(), 100, {.tolerance = 1e-18}), Status::precision_limit,
                {"rounding"});
  check_failure(ilqr<Rk4>(problems::pendulum(), 20, {.tolerance = 1e-18}), Status::precision_limit,
                {"accuracy"});
  check_failure(solve(problems::pendulum<float>(), {.tolerance = 1e-9}), Status::precision_limit,
                {"wider scalar type"});
  check_failure(solve(problems::cart_pole(), {.tolerance = 1e-9, .max_steps = 20}), Status::step_limit,
                {"max_steps", "accuracy reached"});
}

TEST_CASE("a jump that is not declared never gives a false claim") {
  std::mt19937 random(5);
  int met = 0;
  for (int trial = 0; trial < 60; ++trial) {
    // Some lie just beside a node of the first meshes, where no stage sees them.
    const double jump = trial % 2 == 0 ? uniform(random, 0.5, 3) : 2 + std::pow(10, uniform(random, -7, -2));
    const double tolerance = std::pow(1e-3, 1 + trial % 3);
    CAPTURE(jump, tolerance);
    auto problem = problems::step_reference(jump);
    const auto truth = solve(problem, {.tolerance = 1e-12});
    problem.breakpoints.clear();
    const auto solution = solve(problem, {.tolerance = tolerance});
    double error = 0;
    for (int i = 0; i <= 400; ++i)
      error = detail::worse(error, std::abs(solution.at(i / 100.).u[0] - truth.at(i / 100.).u[0]));
    if (solution.ok()) CHECK(error <= 2 * tolerance);  // the control's largest magnitude exceeds 2
    if (!solution.ok()) check_failure(solution, Status::precision_limit, {"breakpoints", "accuracy reached"});
    met += solution.ok() ? 1 : 0;
  }
  CHECK(met >= 40);
  // Here the control itself jumps, which no mesh can follow unless a node is on it.
  const auto jumping = [](double t, const auto& /*x*/, const auto& u) {
    return u[0] * u[0] + (t < 0.3 ? 1 : -1) * u[0];
  };
  auto problem = make_problem<1, 1>(problems::cross_term().dynamics, Cost{jumping}, Scalar1(0), 1);
  check_failure(solve(problem), Status::precision_limit, {"breakpoints"});
  problem.breakpoints = {0.3};
  const auto declared = solve(problem);
  require_ok(declared);
  CHECK(std::abs(declared.at(0.3 - 1e-12).u[0] + 0.5) < 1e-9);
  CHECK(std::abs(declared.at(0.3).u[0] - 0.5) < 1e-9);
}
