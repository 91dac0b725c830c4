#include <Eigen/Dense>
#include <rklqr/rklqr.hpp>

#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/random.hpp"
#include "support/simple_models.hpp"

using namespace rklqr;
using Eigen::Matrix2d;
using Eigen::Vector2d;

namespace {

using One = Eigen::Vector<double, 1>;

/// From a free start to x = 0 at t = 2, so the cost-to-go is x^2 / 4.
auto homing() {
  QuadraticCost<1, 1> effort;
  effort.R << 1;
  auto problem = make_problem<1, 1>(rate_is_control, effort, One(5), 2.0);
  problem.x0_free << true;
  return with_terminal_constraint<1>(problem, [](const auto& x, auto& r) { r = x; });
}

constexpr auto near_three = [](const auto& x) { return (x[0] - 3) * (x[0] - 3) / 2; };

constexpr double period = 0.1;
constexpr int window = 12;

/// x_next = A x + B w with w of variance 1 / period, and y = x[0] + v with v of variance 0.04.
struct Oscillator {
  /// The Rauch-Tung-Striebel smoother's states, from a prior of covariance I.
  [[nodiscard]] std::vector<Vector2d> smooth(const double* y, Vector2d mean) const {
    std::vector<Vector2d> means;
    std::vector<Matrix2d> covariances;
    const Matrix2d noise = B * B.transpose() / period;
    Matrix2d P = Matrix2d::Identity();
    for (int k = 0; k < window; ++k) {
      const Vector2d gain = P.col(0) / (P(0, 0) + 0.04);
      means.emplace_back(mean + gain * (y[k] - mean[0]));
      covariances.emplace_back(P - gain * P.row(0));
      mean = A * means[k];
      P = A * covariances[k] * A.transpose() + noise;
    }
    for (int k = window - 2; k >= 0; --k) {
      const Matrix2d ahead = A * covariances[k] * A.transpose() + noise;
      means[k] += covariances[k] * A.transpose() * ahead.inverse() * (means[k + 1] - A * means[k]);
    }
    return means;
  }

  Matrix2d A{{1, period}, {-period, 1}};
  Vector2d B;
};

/// Moves an estimator along noisy data, and compares each window with the smoother's.
template <int Nu>
void check_estimator(const Oscillator& plant) {
  std::mt19937 random(3);
  std::vector<double> y(window + 30);
  for (int k = 0; k < std::ssize(y); ++k) y[k] = std::sin(period * k) + uniform(random, -0.3, 0.3);
  Vector2d prior(0.5, 0);
  const auto dynamics = [](double /*t*/, const auto& x, const auto& w, auto& xdot) {
    xdot << x[1], w.sum() - x[0];
  };
  const Cost misfit{[&y](double t, const auto& x, const auto& w) {
    const auto miss = x[0] - y[std::lround(t / period)];
    return miss * miss / (2 * 0.04 * period) + w.squaredNorm() / 2;
  }};
  auto problem = make_problem<2, Nu>(dynamics, misfit, prior, window * period);
  problem.x0_free.setConstant(true);
  auto estimator = make_mpc<Euler>(
      with_initial_cost(problem, [&prior](const auto& x) { return (x - prior).squaredNorm() / 2; }), window,
      {.tolerance = 1e-10});
  std::size_t allocated = 0;
  for (int first = 0; first < 30; ++first) {
    detail::BlockPool::release();
    const std::size_t before = allocations::count;
    const auto& estimate = estimator.update(first * period, prior);
    const Vector2d next = estimate.node(1).x;
    allocated += first > 0 ? allocations::count - before : 0;
    require_ok(estimate);
    const std::vector<Vector2d> smoothed = plant.smooth(&y[first], prior);
    for (int k = 0; k < window; ++k) CHECK((estimate.node(k).x - smoothed[k]).norm() < 1e-9);
    prior = next;
  }
  CHECK(allocated == 0);
  require_ok(ilqr<Euler>(estimator.problem(), window, {}, estimator.solution()));
}

}  // namespace

TEST_CASE("an initial cost draws a free start") {
  const auto problem = with_initial_cost(homing(), near_three);
  for (const auto& solution : {solve(problem), solve(problem, {.aim = Aim::cost}), ilqr<Gauss<2>>(problem, 4),
                               ilqr<Rk4>(problem, 4, {.hold = Hold::first_order})}) {
    require_ok(solution);
    CHECK(std::abs(solution.cost() - 1.5) < 1e-6);
    CHECK(std::abs(solution.at(0).x[0] - 2) < 1e-3);
    CHECK(std::abs(solution.at(0).p[0] - 1) < 1e-3);
  }
  SECTION("several add up, and may be wrapped") {
    const auto solution =
        solve(with_initial_cost(problem, FiniteDifferences{[](const One& x) { return 3 * x[0]; }}));
    require_ok(solution);
    CHECK(std::abs(solution.cost() - 4.5) < 1e-9);
  }
  SECTION("it is a constant if the start is fixed") {
    auto fixed = problem;
    fixed.x0_free << false;
    CHECK(std::abs(solve(fixed).cost() - (2 + 6.25)) < 1e-9);
  }
  SECTION("with a bound and a free time") {
    auto bounded = with_free_final_time(problem, 1, 4);
    bounded.x_max << 2.2;
    const auto solution = solve(bounded);
    require_ok(solution);
    CHECK(std::abs(solution.cost() - (0.32 + 2.2 * 2.2 / 8)) < 1e-8);
  }
  SECTION("only in the first phase of a chain") {
    auto later = homing();
    later.x0_free << false;
    const auto solution = solve(Phases<>().add(problem).add(later));
    require_ok(solution);
    CHECK(std::abs(solution.phase(0).cost() - 1.5) < 1e-9);
    check_failure(solve(Phases<>().add(problem).add(with_initial_cost(later, near_three))),
                  Status::invalid_input, {"initial cost", "phase before"});
  }
  SECTION("its faults are named") {
    const auto root = [](const auto& x) {
      using std::sqrt;
      return sqrt(-x[0]);
    };
    check_failure(solve(with_initial_cost(homing(), [](const auto& x) { return -100 * x[0] * x[0]; })),
                  Status::not_convex, {});
    check_failure(solve(with_initial_cost(homing(), root)), Status::not_finite, {"the initial cost"});
    const WithJacobians wrong{near_three, [](const auto& x, auto& slope) { slope(0, 0) = x[0] - 2; }};
    check_failure(solve(with_initial_cost(homing(), wrong)), Status::invalid_input, {"the initial cost"});
  }
}

TEST_CASE("a moving-horizon estimator agrees with the Kalman smoother, and allocates nothing") {
  check_estimator<1>({.B = Vector2d(0, period)});
  check_estimator<0>({.B = Vector2d::Zero()});
}

TEST_CASE("a fit to samples at given times meets the normal equations, from guesses that are ten times off") {
  // x = a exp(-k t), with the state (x, k).
  constexpr int samples = 200;
  std::mt19937 random(5);
  std::vector<double> times{0};
  std::vector<double> y{0};
  for (int i = 0; i < samples; ++i) {
    times.push_back(times.back() + uniform(random, 0.005, 0.035));
    y.push_back(2 * std::exp(-0.7 * times.back()) + uniform(random, -0.1, 0.1));
  }
  const auto decay = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) {
    xdot << -x[1] * x[0], 0;
  };
  const auto none = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; };
  for (const Vector2d& guess : {Vector2d(20, 7), Vector2d(0.2, 7), Vector2d(20, 0.07), Vector2d(0.2, 0.07)}) {
    CAPTURE(guess);
    Phases<> fit;
    for (int i = 1; i <= samples; ++i) {
      const auto miss = [value = y[i]](const auto& x) { return (x[0] - value) * (x[0] - value); };
      auto phase = make_problem<2, 0>(decay, Cost{none, miss}, guess, times[i] - times[i - 1]);
      phase.x0_free.setConstant(i == 1);
      if (i == 1) phase.x_min.setZero();
      fit.add(phase);
    }
    const auto solution = ilqr<Gauss<3>>(fit, 1, {.tolerance = 1e-9});
    require_ok(solution);
    const Vector2d found = solution.phase(0).node(0).x;
    Vector2d slope = Vector2d::Zero();
    for (int i = 1; i <= samples; ++i) {
      const double shape = std::exp(-found[1] * times[i]);
      slope += (found[0] * shape - y[i]) * shape * Vector2d(1, -found[0] * times[i]);
    }
    CHECK(slope.norm() < 1e-7);
    CHECK((found - Vector2d(2, 0.7)).norm() < 0.05);
  }
}
