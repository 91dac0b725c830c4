#include <Eigen/Cholesky>

#include "support/catch.hpp"
#include "support/problems.hpp"

using namespace rklqr;
using Eigen::Matrix2d;
using Eigen::MatrixXd;

TEST_CASE("steady-state LQR matches closed forms, in any units") {
  QuadraticCost<2, 1> cost;
  cost.Q << 1, 0, 0, 2;
  cost.R << 1;
  const auto mass = steady_state_lqr(LinearDynamics<2, 1>{Matrix2d{{0, 1}, {0, 0}}, {0, 1}}, cost);
  require_ok(mass);
  CHECK(mass.P.isApprox(Matrix2d{{2, 1}, {1, 2}}, 1e-15));
  CHECK(mass.K.isApprox(Eigen::RowVector2d(-1, -2), 1e-15));
  cost.Q << 1e-12, 0, 0, 2e12;
  const auto scaled = steady_state_lqr(LinearDynamics<2, 1>{Matrix2d{{0, 1e12}, {0, 0}}, {0, 1e-6}}, cost);
  CHECK(scaled.P.cwiseQuotient(Matrix2d{{2e-12, 1}, {1, 2e12}}).isOnes(1e-13));
  cost.Q << 9, 6, 6, 4;
  const auto uncontrollable =
      steady_state_lqr(LinearDynamics<2, 1>{Matrix2d{{4, 3}, {-4.5, -3.5}}, {1, -1}}, cost);
  CHECK(uncontrollable.P.isApprox((1 + std::numbers::sqrt2) * cost.Q, 1e-14));
  // With no state cost, an unstable mode is mirrored and a stable one is left alone.
  for (const double a : {3.0, -3.0}) {
    const auto problem = problems::scalar_lq(a, 0, 0, 1);
    CHECK(std::abs(steady_state_lqr(problem.dynamics, problem.cost).P(0, 0) - (a + 3)) < 1e-14);
  }
}

TEST_CASE("on random systems the residual is rounding and the loop is stable") {
  std::mt19937 random(1);
  for (const int n : {1, 2, 3, 5, 8, 13, 21, 34, 50}) {
    for (const int m : {1 + n / 8, 1 + n / 2}) {
      CAPTURE(n, m);
      const auto problem = problems::random_lq(random, n, m, 1);
      const auto lqr = steady_state_lqr(problem.dynamics, problem.cost);
      require_ok(lqr);
      const MatrixXd pa = lqr.P * problem.dynamics.A;
      const MatrixXd pb = lqr.P * problem.dynamics.B + problem.cost.S;
      CHECK((pb.transpose() + problem.cost.R * lqr.K).norm() < 1e-13 * lqr.P.norm());
      CHECK((pa + pa.transpose() + pb * lqr.K + problem.cost.Q).norm() <
            1e-12 * (pa.norm() + pb.norm() * lqr.K.norm()));
      // P is a Lyapunov function of the closed loop.
      const MatrixXd decay = -(pa + lqr.P * problem.dynamics.B * lqr.K);
      CHECK(lqr.P.llt().info() == Eigen::Success);
      CHECK((decay + decay.transpose()).llt().info() == Eigen::Success);
    }
  }
}

TEST_CASE("dlqr tends to the steady state on a long horizon") {
  std::mt19937 random(2);
  const auto problem = problems::random_lq(random, 4, 2, 80);
  const auto lqr = steady_state_lqr(problem.dynamics, problem.cost);
  const auto solution = dlqr<Gauss<3>>(problem, 400);
  CHECK(solution.value_matrix(0).isApprox(lqr.P, 1e-9));
  CHECK(solution.gain(0.33).isApprox(lqr.K, 1e-9));
}

TEST_CASE("where no stabilising solution exists, the status says why") {
  auto problem = problems::scalar_lq(1, 1, 0, 1);
  problem.dynamics.B << 0;
  const auto unreachable = steady_state_lqr(problem.dynamics, problem.cost);
  check_failure(unreachable, Status::not_stabilizable, {"not stabilisable"});
  CHECK(std::isnan(unreachable.K(0, 0)));
  auto spring = problems::spring();
  check_failure(steady_state_lqr(LinearDynamics<2, 1>{Matrix2d::Identity(), {1, 1}}, spring.cost),
                Status::not_stabilizable, {"not stabilisable"});
  check_failure(steady_state_lqr(LinearDynamics<2, 1>{spring.dynamics.A, {0, 0}}, spring.cost),
                Status::not_stabilizable, {"stabilis"});
  spring.cost.Q.setZero();
  check_failure(steady_state_lqr(spring.dynamics, spring.cost), Status::not_stabilizable, {"imaginary axis"});
  spring.cost.R << 0;
  check_failure(steady_state_lqr(spring.dynamics, spring.cost), Status::singular_control,
                {"cost.R", "positive definite"});
  spring.cost.R << NAN;
  check_failure(steady_state_lqr(spring.dynamics, spring.cost), Status::invalid_input, {"cost.R"});
}
