#include <Eigen/LU>
#include <rklqr/subproblem/box.hpp>

#include "support/catch.hpp"
#include "support/lq.hpp"

using namespace rklqr::detail;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

/// Solves the KKT system whole. Step k's unknowns are (x, p, u), and the last node's (x, p).
VectorXd solve_kkt(const bench::LqData& data) {
  const Index n = data.x0.size();
  const Index m = data.steps[0].R.rows();
  const Index size = std::ssize(data.steps) * (2 * n + m) + 2 * n;
  MatrixXd lower = MatrixXd::Zero(size, size);
  VectorXd right = VectorXd::Zero(size);
  right.segment(n, n) = -data.x0;
  Index x = 0;
  for (const bench::LqStep& step : data.steps) {
    const Index u = x + 2 * n;
    const Index next_p = u + m + n;
    lower.block(x, x, n, n) = step.Q;
    lower.block(x + n, x, n, n) = -MatrixXd::Identity(n, n);
    lower.block(u, x, m, n) = step.S.transpose();
    lower.block(u, u, m, m) = step.R;
    lower.block(next_p, x, n, n) = step.A;
    lower.block(next_p, u, n, m) = step.B;
    right.segment(x, n) = -step.q;
    right.segment(u, m) = -step.r;
    right.segment(next_p, n) = -step.b;
    x = u + m;
  }
  lower.block(x, x, n, n) = data.M;
  lower.block(x + n, x, n, n) = -MatrixXd::Identity(n, n);
  right.segment(x, n) = -data.m;
  return MatrixXd(lower.selfadjointView<Eigen::Lower>()).partialPivLu().solve(right);
}

void check_sweep(SweepKernel<double> kernel, int n, int m) {
  CAPTURE(n, m);
  const bench::LqData data = bench::random_lq(n, m, 5, 100 * n + m);
  const Condensed<double> lq = condensed_from(data);
  Sweep<double> sweep;
  sweep.resize(lq);
  REQUIRE(kernel(lq, sweep));
  VectorXd difference = solve_kkt(data);
  for (Index k = 0; k <= lq.steps; ++k) {
    difference.segment(k * (2 * n + m), n) -= VectorXd::Map(&sweep.path[k * lq.width], n);
    difference.segment(k * (2 * n + m) + n, n) -= VectorXd::Map(&sweep.costate[k * lq.state_width], n);
    if (k < lq.steps) difference.segment(k * (2 * n + m) + 2 * n, m) -= controls_of(lq, sweep, k);
  }
  CHECK(difference.norm() < 1e-11);
}

/// The derivative of the cost by every control, from a simulation and its adjoint.
std::vector<VectorXd> gradient(const bench::LqData& data, const std::vector<VectorXd>& u) {
  std::vector<VectorXd> x{data.x0};
  for (std::size_t k = 0; k < u.size(); ++k)
    x.emplace_back(data.steps[k].A * x[k] + data.steps[k].B * u[k] + data.steps[k].b);
  VectorXd p = data.M * x.back() + data.m;
  std::vector<VectorXd> slopes(u.size());
  for (std::size_t k = u.size(); k-- > 0;) {
    const bench::LqStep& step = data.steps[k];
    slopes[k] = step.R * u[k] + step.S.transpose() * x[k] + step.r + step.B.transpose() * p;
    p = (step.Q * x[k] + step.S * u[k] + step.q + step.A.transpose() * p).eval();
  }
  return slopes;
}

}  // namespace

TEST_CASE("the sweep agrees with a dense KKT solve") {
  for (const int n : {1, 2, 3, 4, 7, 8, 13, 24}) {
    for (const int m : {1, 2, 4, 5, 9, 19}) check_sweep(sweep_kernel<double, dynamic, dynamic>, n, m);
  }
  check_sweep(sweep_kernel<double, 1, 1>, 1, 1);
  check_sweep(sweep_kernel<double, 2, 5>, 2, 5);
  check_sweep(sweep_kernel<double, 4, 3>, 4, 3);
  check_sweep(sweep_kernel<double, 6, 8>, 6, 8);
}

TEST_CASE("the sweep finds the step where convexity is lost") {
  bench::LqData data = bench::random_lq(3, 2, 10, 1);
  data.steps[6].R(1, 1) = -50;
  const Condensed<double> lq = condensed_from(data);
  Sweep<double> sweep;
  sweep.resize(lq);
  CHECK_FALSE(sweep_kernel<double, dynamic, dynamic>(lq, sweep));
  CHECK(sweep.failed_step == 6);
}

TEST_CASE("bounded solutions meet the KKT conditions, also where cheap controls make active sets cycle") {
  for (unsigned seed = 0; seed < 60; ++seed) {
    CAPTURE(seed);
    bench::LqData data = bench::random_lq(4, 3, 30, seed);
    const double price = std::pow(10.0, -double(seed % 6));
    for (bench::LqStep& step : data.steps) {
      step.R *= price;
      step.S *= price;
      step.r *= price;
    }
    const Condensed<double> lq = condensed_from(data);
    Sweep<double> sweep;
    sweep.resize(lq);
    BoxSolver<double> box;
    box.resize(lq.steps * lq.nu);
    for (auto& control : box.sides.controls) control = {-1, 0.5, price, 1, 0, BoundSides<double>::Side::free};
    Safeguards safeguards;
    REQUIRE(box.solve(lq, sweep, sweep_kernel<double, dynamic, dynamic>, safeguards) ==
            ActiveSetOutcome::solved);
    std::vector<VectorXd> u(lq.steps);
    for (Index k = 0; k < lq.steps; ++k) u[k] = controls_of(lq, sweep, k);
    const std::vector<VectorXd> slopes = gradient(data, u);
    double residual = 0;
    for (Index k = 0; k < lq.steps; ++k)
      residual += (u[k] - (u[k] - slopes[k]).cwiseMax(-1).cwiseMin(0.5)).norm();
    CHECK(residual < 1e-9);
  }
}
