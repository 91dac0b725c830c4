#include <rklqr/rklqr.hpp>

#include "support/catch.hpp"

using namespace rklqr;
using Eigen::MatrixXd;
using Eigen::Vector2d;
using Eigen::VectorXd;

namespace {

constexpr Hold both_holds[] = {Hold::zero_order, Hold::first_order};

MatrixXd exponential(const MatrixXd& matrix) {
  MatrixXd sum = MatrixXd::Identity(matrix.rows(), matrix.cols());
  for (int k = 40; k > 0; --k)
    sum = MatrixXd::Identity(matrix.rows(), matrix.cols()) + matrix.lazyProduct(sum).eval() / k;
  return sum;
}

auto linear_problem() {
  LinearDynamics<3, 2> plant;
  plant.A << 0, 1, 0, -2, 0.3, 1, 0.5, 0, -1;
  plant.B << 0, 0.2, 1, 0, 0.3, 1;
  QuadraticCost<3, 2> cost;
  cost.Q.diagonal() << 3, 1, 2;
  cost.S << 0.1, 0, 0, -0.1, 0.05, 0;
  cost.R << 0.3, 0.1, 0.1, 0.2;
  cost.M.diagonal() << 1, 2, 0.5;
  return make_problem<3, 2>(plant, cost, Eigen::Vector3d(1, -0.5, 0.7), 2);
}

/// The sampled-data problem as one dense quadratic in y = (x0, all knots), by Van Loan's matrix exponential.
struct Sampled {
  Sampled(const auto& problem, const std::vector<double>& times, Hold hold) {
    const int steps = int(times.size()) - 1;
    const int knots = steps + int(hold == Hold::first_order);
    MatrixXd flow = MatrixXd::Zero(7, 7);  // of x, u and its rate
    flow.topLeftCorner(3, 5) << problem.dynamics.A, problem.dynamics.B;
    flow.block(3, 5, 2, 2).setIdentity();
    MatrixXd weights = MatrixXd::Zero(7, 7);
    weights.topLeftCorner(5, 5) << problem.cost.Q, problem.cost.S, problem.cost.S.transpose(), problem.cost.R;
    MatrixXd generator(14, 14);
    generator << -flow.transpose(), weights, MatrixXd::Zero(7, 7), flow;
    const MatrixXd identity = MatrixXd::Identity(3 + 2 * knots, 3 + 2 * knots);
    hessian = 0 * identity;
    states = {identity.topRows(3)};
    for (int k = 0; k < steps; ++k) {
      const double h = times[k + 1] - times[k];
      MatrixXd start(7, identity.cols());
      start << states.back(), identity.middleRows(3 + 2 * k, 2),
          (identity.middleRows(3 + 2 * (k + knots - steps), 2) - identity.middleRows(3 + 2 * k, 2)) / h;
      const MatrixXd power = exponential(h * generator);
      const MatrixXd end = power.bottomRightCorner(7, 7).lazyProduct(start);
      hessian += end.transpose().lazyProduct(MatrixXd(power.topRightCorner(7, 7).lazyProduct(start)));
      states.emplace_back(end.topRows(3));
    }
    hessian += states.back().transpose().lazyProduct(MatrixXd(problem.cost.M.lazyProduct(states.back())));
    MatrixXd system = hessian.bottomRows(2 * knots);
    for (int j = 0; j < 2 * knots; ++j) {
      system.row(j) /= double(system(j, 3 + j));
      for (int r = 0; r < 2 * knots; ++r) system.row(r) -= double(r != j) * system(r, 3 + j) * system.row(j);
    }
    gain = -system.leftCols(3);
  }

  [[nodiscard]] double cost(const VectorXd& y) const { return y.dot(hessian.lazyProduct(y)) / 2; }

  MatrixXd hessian;
  MatrixXd gain;                 // of all knots by x0, without constraints
  std::vector<MatrixXd> states;  // each node's, by y
};

VectorXd unknowns_of(const auto& solution, Hold hold) {
  const int knots = solution.steps() + int(hold == Hold::first_order);
  VectorXd y(3 + 2 * knots);
  y.head(3) = solution.node(0).x;
  for (int k = 0; k < knots; ++k) y.segment(3 + 2 * k, 2) = solution.node(k).u;
  return y;
}

const std::vector<double> uneven{0, 0.1, 0.25, 0.3, 0.5, 0.7, 0.8, 1.1, 1.3, 1.4, 1.7, 2};

auto pendulum() {
  const auto dynamics = [](double t, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[1], sin(x[0]) + u[0] * cos(x[0] / 2) + 0.2 * t;
  };
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 0.1;
  return make_problem<2, 1>(dynamics, cost, Vector2d(1, 0), 2);
}

/// The state at t, then the cost so far, under a solution's control.
Eigen::Vector3d simulate(const auto& problem, const auto& solution, double until) {
  Eigen::Vector3d y(problem.x0[0], problem.x0[1], 0);
  for (int k = 0; k < solution.steps() && solution.node(k).t < until; ++k) {
    const double from = solution.node(k).t;
    const double h = (std::min(until, solution.node(k + 1).t) - from) / 100;
    const double rate = (solution.at(from + 50 * h).u[0] - solution.at(from).u[0]) / (50 * h);
    const auto slope = [&](double t, const Eigen::Vector3d& at) {
      const Eigen::Vector<double, 1> u(solution.at(from).u[0] + rate * (t - from));
      Vector2d xdot;
      problem.dynamics(t, at.head<2>(), u, xdot);
      return Eigen::Vector3d(xdot[0], xdot[1], (at.head<2>().squaredNorm() + 0.1 * u[0] * u[0]) / 2);
    };
    for (int i = 0; i < 100; ++i) {
      const double t = from + i * h;
      const Eigen::Vector3d a = slope(t, y);
      const Eigen::Vector3d b = slope(t + h / 2, y + h / 2 * a);
      const Eigen::Vector3d c = slope(t + h / 2, y + h / 2 * b);
      y += h / 6 * (a + 2 * b + 2 * c + slope(t + h, y + h * c));
    }
  }
  return y;
}

template <class Method>
void check_order(Hold hold, int steps) {
  INFO(stage_count<Method> << " stages, order " << ocp_order<Method> << ", hold " << int(hold));
  const auto errors = [hold](int count) {
    const auto solution = ilqr<Method>(pendulum(), count, {.tolerance = 1e-11, .hold = hold});
    require_ok(solution);
    const auto exact = ilqr<Gauss<6>>(pendulum(), count, {.tolerance = 1e-11, .hold = hold});
    Vector2d error(0, std::abs(solution.cost() - exact.cost()));
    for (int i = 0; i <= 97; ++i)
      error[0] = std::max(error[0], (solution.at(i / 48.5).x - exact.at(i / 48.5).x).norm());
    return error;
  };
  const Vector2d orders = (errors(steps).array() / errors(2 * steps).array()).log() / std::numbers::ln2;
  CHECK(orders.minCoeff() > ocp_order<Method> - 0.5);
}

}  // namespace

TEST_CASE("dlqr and ilqr give the exact sampled-data optimum, with its gains") {
  const auto problem = linear_problem();
  for (const Hold hold : both_holds) {
    for (const std::vector<double>& times : {uneven, std::vector<double>{0, 0.4, 0.8, 1.2, 1.6, 2}}) {
      const Sampled truth(problem, times, hold);
      const Options options{.tolerance = 1e-10, .hold = hold};
      for (const auto& solution :
           {times == uneven ? dlqr<Gauss<6>>(problem, times, options) : dlqr<Gauss<6>>(problem, 5, options),
            ilqr<Gauss<6>>(problem, times, options)}) {
        require_ok(solution);
        const VectorXd y = unknowns_of(solution, hold);
        CHECK((y.tail(y.size() - 3) - truth.gain * problem.x0).norm() < 1e-10);
        CHECK(std::abs(solution.cost() - truth.cost(y)) < 1e-11);
        CHECK(std::abs(problem.x0.dot(solution.value_matrix(0) * problem.x0) / 2 - solution.cost()) < 1e-11);
        CHECK((solution.node(3).x - truth.states[3] * y).norm() < 1e-11);
        CHECK((solution.gain(0) - truth.gain.topRows(2)).norm() < 1e-10);
        const Sampled later(problem, {times.begin() + 2, times.end()}, hold);
        CHECK((solution.gain(times[2]) - later.gain.topRows(2)).norm() < 1e-10);

        const double share = hold == Hold::zero_order ? 0 : 0.3;
        const Vector2d between = solution.node(1).u + share * (solution.node(2).u - solution.node(1).u);
        CHECK((solution.at(std::lerp(times[1], times[2], 0.3)).u - between).norm() <= 1e-14 * share);
        CHECK(solution.at(std::nextafter(times[2], 0)).u == solution.node(2).u);
      }
    }
  }
}

TEST_CASE("with bounds, the sampled-data optimality conditions hold") {
  auto problem = linear_problem();
  problem.u_min << -0.4, -1;
  problem.u_max << 0.5, 0.2;
  for (const Hold hold : both_holds) {
    const auto solution = ilqr<Gauss<6>>(problem, uneven, {.tolerance = 1e-9, .hold = hold});
    require_ok(solution);
    const VectorXd y = unknowns_of(solution, hold);
    const VectorXd slope = Sampled(problem, uneven, hold).hessian * y;
    int on_bounds = 0;
    for (int j = 3; j < y.size(); ++j) {
      const int v = (j - 3) % 2;
      CHECK(std::abs(std::clamp(y[j] - slope[j], problem.u_min[v], problem.u_max[v]) - y[j]) < 1e-9);
      on_bounds += std::abs(slope[j]) > 1e-4 ? 1 : 0;
    }
    CHECK(on_bounds > 3);
  }
}

TEST_CASE("the state and the cost keep the method's order, between nodes too") {
  for (const Hold hold : both_holds) {
    const auto exact = ilqr<Gauss<6>>(pendulum(), 8, {.tolerance = 1e-11, .hold = hold});
    CHECK(std::abs(simulate(pendulum(), exact, 2)[2] - exact.cost()) < 1e-9);
    CHECK((simulate(pendulum(), exact, 1.1).head<2>() - exact.at(1.1).x).norm() < 1e-9);
    check_order<Heun>(hold, 32);
    check_order<Rk4>(hold, 16);
    check_order<RadauIIA<3>>(hold, 16);
    check_order<Gauss<3>>(hold, 16);
  }
}

TEST_CASE("held controls meet path and terminal constraints, and their cost tends to the free one") {
  auto base = pendulum();
  base.x_min[1] = -0.7;
  base.u_min << -2.5;
  const auto power = [](double /*t*/, const auto& x, const auto& u, auto& r) { r[0] = x[1] * u[0] - 0.6; };
  const auto arrives = [](const auto& x, auto& r) { r[0] = x[0] - 0.1; };
  const auto problem = with_terminal_constraint<1>(with_path_inequality<1>(base, power), arrives);
  const double free_cost = solve(problem).cost();
  for (const Hold hold : both_holds) {
    double excess_cost = 1;
    for (const int steps : {10, 20, 40}) {
      const auto solution = ilqr<Gauss<3>>(problem, steps, {.tolerance = 1e-8, .hold = hold});
      require_ok(solution);
      CHECK(std::abs(simulate(problem, solution, 2)[0] - 0.1) < 1e-6);
      double worst = -1;
      for (int k = 0; k <= steps; ++k) {
        for (const auto& point : {solution.node(k), solution.stage(k % steps, 0),
                                  solution.stage(k % steps, 1), solution.stage(k % steps, 2)})
          worst = std::max({worst, point.x[1] * point.u[0] - 0.6, -0.7 - point.x[1], -2.5 - point.u[0]});
      }
      for (int k = 1; k < steps && hold == Hold::zero_order; ++k)  // just before each jump
        worst = std::max(worst, solution.node(k).x[1] * solution.node(k - 1).u[0] - 0.6);
      CHECK(std::abs(worst) < 1e-8);
      CHECK(solution.cost() > free_cost - 1e-6);
      CHECK(solution.cost() - free_cost < 0.7 * excess_cost);
      excess_cost = solution.cost() - free_cost;
    }
    CHECK(excess_cost < 0.01 * free_cost);
  }
}

TEST_CASE("a hold serves least time, any shooting, and a guess that breaks it") {
  LinearDynamics<2, 1> mass;
  mass.A << 0, 1, 0, 0;
  mass.B << 0, 1;
  auto base = make_problem<2, 1>(
      mass, Cost{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; }}, Vector2d(1, 0), 3);
  base.u_min << -1;
  base.u_max << 1;
  const auto problem =
      with_free_final_time(with_terminal_constraint<2>(base, [](const auto& x, auto& r) { r = x; }), 0.5, 9);
  const auto constant = ilqr<Gauss<3>>(problem, 10, {.hold = Hold::zero_order});
  require_ok(constant);
  CHECK(std::abs(constant.tf() - 2) < 1e-6);
  const auto linear = ilqr<Gauss<3>>(problem, 9, {.hold = Hold::first_order});
  require_ok(linear);
  CHECK(std::abs(linear.tf() - 1 / std::sqrt(0.25 - 1.0 / (12 * 81))) < 1e-6);  // one step ramps from -1 to 1

  for (const Hold hold : both_holds) {
    const auto cold = ilqr<Rk4>(pendulum(), 12, {.tolerance = 1e-9, .hold = hold});
    for (const Shooting shooting : {Shooting::multiple, Shooting::closed_loop, Shooting::open_loop}) {
      const auto guessed = ilqr<Rk4>(pendulum(), 12, {.tolerance = 1e-9, .shooting = shooting, .hold = hold},
                                     [](double t) { return std::sin(40 * t) - 1; });
      require_ok(guessed);
      CHECK(std::abs(guessed.at(0.9).u[0] - cold.at(0.9).u[0]) < 1e-8);
    }
  }
}

TEST_CASE("a controller follows its hold, also when that changes") {
  auto problem = pendulum();
  problem.u_min << -2;
  auto mpc = make_mpc<Gauss<3>>(problem, 10, {.tolerance = 1e-8});
  for (const Hold hold :
       {Hold::zero_order, Hold::zero_order, Hold::first_order, Hold::none, Hold::first_order}) {
    mpc.options().hold = hold;
    problem.t0 += 0.2;
    problem.tf += 0.2;
    problem.x0 *= 0.9;
    require_ok(mpc.update(problem.t0, problem.x0));
    const auto fresh = ilqr<Gauss<3>>(problem, 10, mpc.options());
    CHECK(std::abs(mpc.solution().at(problem.t0 + 0.5).u[0] - fresh.at(problem.t0 + 0.5).u[0]) < 1e-7);
  }
}

TEST_CASE("a hold is refused where it has no meaning") {
  check_failure(solve(pendulum(), {.hold = Hold::zero_order}), Status::invalid_input,
                {"options.hold", "use ilqr"});
  check_failure(ilqr<Euler>(pendulum(), 9, {.hold = Hold::first_order}), Status::invalid_input,
                {"options.hold", "Gauss<2>"});
}
