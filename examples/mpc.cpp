// Model-predictive control of a pendulum with a weak motor, at 20 Hz. The plant is heavier than the model,
// and halfway through the target moves.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

int main() {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot << x[1], sin(x[0]) + u[0];
  };
  rklqr::QuadraticCost<2, 1> cost;
  cost.Q << 1, 0, 0, 0.2;
  cost.R << 0.05;
  auto problem = rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 0), 1.5);
  problem.u_min << -1.2;
  problem.u_max << 1.2;
  problem.x_min[1] = -0.4;  // a limit on the speed

  // The sampled regulator of the upright pendulum stands in for the time beyond the horizon.
  constexpr double period = 0.05;
  const auto upright = rklqr::linearize(problem, 0, Eigen::Vector2d(0, 0), Eigen::Vector<double, 1>(0));
  const auto regulator = rklqr::steady_state_lqr(upright, cost, period);
  if (!regulator.ok()) return 1;
  problem.cost.M = regulator.P;
  auto mpc = rklqr::make_mpc<rklqr::Gauss<2>>(problem, 30, {.hold = rklqr::Hold::zero_order});

  std::ofstream csv("mpc.csv");
  csv << "t,angle,target,torque,speed\n";
  Eigen::Vector2d x = problem.x0;
  int iterations = 0;
  for (int i = 0; i < 240; ++i) {
    const double t = i * period;
    if (i == 120) {
      mpc.problem().cost.x_ref << -0.5, 0;
      mpc.problem().cost.u_ref << std::sin(0.5);  // the torque that holds it there
    }
    const auto& plan = mpc.update(t, x);
    // The plant's own error can carry it just past the limit. The plan then brings it back.
    if (!plan.ok() && plan.status() != rklqr::Status::infeasible) {
      std::printf("%s\n", plan.message().c_str());
      return 1;
    }
    iterations += plan.iterations();
    const double torque = plan.at(t).u[0];
    csv << t << ',' << x[0] << ',' << mpc.problem().cost.x_ref[0] << ',' << torque << ',' << x[1] << '\n';
    for (int part = 0; part < 10; ++part)
      x += period / 10 * Eigen::Vector2d(x[1], 1.05 * std::sin(x[0]) + torque);
  }
  std::printf("240 updates took %d iterations\nfinal angle = %.3f\n", iterations, x[0]);
}
