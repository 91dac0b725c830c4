// A MuJoCo arm under MPC at 100 Hz, with one iteration for each update. It goes to one pose, and then back.
#include <fstream>
#include <iostream>
#include <rklqr/rklqr.hpp>

#include "mujoco_arm.hpp"

int main() {
  using State = MujocoArm::State;
  using Control = MujocoArm::Control;
  const MujocoArm arm;
  State x = State::Zero();

  rklqr::QuadraticCost<12, 6> cost;
  cost.Q.diagonal() << Control::Constant(100), Control::Constant(1);
  cost.M = cost.Q;
  cost.R.diagonal().setConstant(0.001);
  auto problem = rklqr::make_problem<12, 6>(rklqr::FiniteDifferences{arm}, cost, x, 0.5);
  problem.u_max << 20, 40, 20, 5, 5, 5;
  problem.u_min = -problem.u_max;
  auto mpc =
      rklqr::make_mpc<rklqr::Gauss<3>>(problem, 16, {.max_iterations = 1, .full_order_between_nodes = false});

  const double period = 0.01;
  State& target = mpc.problem().cost.x_ref;
  std::ofstream file("mujoco_mpc.csv");
  file << "t,q0,q1,q2,q3,q4,q5,u0,u1,u2,u3,u4,u5\n";
  const Eigen::IOFormat csv(Eigen::StreamPrecision, Eigen::DontAlignCols, ",", ",");
  for (int k = 0; k < 200; ++k) {
    const double t = k * period;
    target.head<6>() = double(t < 1) * Control(1, 0.6, -0.8, 0.4, -0.5, 0.8);
    const auto& plan = mpc.update(t, x);
    if (!plan.ok() && plan.status() != rklqr::Status::iteration_limit) {
      std::cerr << plan.message() << '\n';
      return 1;
    }
    const Control u = plan.at(t + period / 2).u;
    file << t << ',' << x.head<6>().format(csv) << ',' << u.format(csv) << '\n';
    for (int i = 0; i < 10; ++i) {  // the plant, by Euler's method
      State slope;
      arm(t, x, u, slope);
      x += period / 10 * slope;
    }
  }
  const double error = (x - target).head<6>().cwiseAbs().maxCoeff();
  std::cout << "the joints end within " << error << " rad of the target\n";
  return error < 0.02 ? 0 : 1;
}
