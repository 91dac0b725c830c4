// Model-predictive control of a pendulum with a weak motor, at 50 Hz. The plant is heavier than the model,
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
  // The regulator of the upright pendulum stands in for the time beyond the horizon.
  rklqr::LinearDynamics<2, 1> upright;
  upright.A << 0, 1, 1, 0;
  upright.B << 0, 1;
  cost.M = rklqr::steady_state_lqr(upright, cost).P;

  auto problem = rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 0), 1.5);
  problem.u_min << -1.2;
  problem.u_max << 1.2;
  auto mpc = rklqr::make_mpc<rklqr::Gauss<3>>(problem, 8);

  std::ofstream csv("mpc.csv");
  csv << "t,angle,target,torque\n";
  constexpr double period = 0.02;
  Eigen::Vector2d x = problem.x0;
  int iterations = 0;
  for (int i = 0; i < 600; ++i) {
    const double t = i * period;
    if (i == 300) {
      mpc.problem().cost.x_ref << -0.5, 0;
      mpc.problem().cost.u_ref << std::sin(0.5);  // the torque that holds it there
    }
    const auto& plan = mpc.update(t, x);
    if (!plan.ok()) {
      std::printf("%s\n", plan.message().c_str());
      return 1;
    }
    iterations += plan.iterations();
    // The motor holds one value for the whole period, so it gets the plan's value at the period's middle.
    const double torque = plan.at(t + period / 2).u[0];
    csv << t << ',' << x[0] << ',' << mpc.problem().cost.x_ref[0] << ',' << torque << '\n';
    for (int part = 0; part < 10; ++part)
      x += period / 10 * Eigen::Vector2d(x[1], 1.05 * std::sin(x[0]) + torque);
  }
  std::printf("600 updates took %d iterations\nfinal angle = %.3f\n", iterations, x[0]);
}
