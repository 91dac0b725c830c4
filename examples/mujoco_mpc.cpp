// A MuJoCo arm under MPC at 50 Hz, with one iteration for each update. It goes to one pose, and then back.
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
  const auto step = [&arm](double /*t*/, const State& now, const Control& u, State& next) {
    arm.step(now, u, next);
  };
  const int steps = 25;
  const double period = arm.period();
  auto problem = rklqr::make_problem<12, 6>(rklqr::DiscreteTime{rklqr::FiniteDifferences{step}}, cost, x,
                                            steps * period);
  problem.u_max << 20, 40, 20, 5, 5, 5;
  problem.u_min = -problem.u_max;
  auto mpc = rklqr::make_mpc<rklqr::Euler>(problem, steps, {.max_iterations = 1});

  State& target = mpc.problem().cost.x_ref;
  std::ofstream file("mujoco_mpc.csv");
  file << "t,q0,q1,q2,q3,q4,q5,u0,u1,u2,u3,u4,u5\n";
  const Eigen::IOFormat csv(Eigen::StreamPrecision, Eigen::DontAlignCols, ",", ",");
  for (int k = 0; k < 100; ++k) {
    const double t = k * period;
    target.head<6>() = double(t < 1) * Control(1, 0.6, -0.8, 0.4, -0.5, 0.8);
    const auto& plan = mpc.update(t, x);
    if (!plan.ok() && plan.status() != rklqr::Status::iteration_limit) {
      std::cerr << plan.message() << '\n';
      return 1;
    }
    const Control u = plan.node(0).u;
    file << t << ',' << x.head<6>().format(csv) << ',' << u.format(csv) << '\n';
    arm.step(x, u, x);  // the plant
  }
  const double error = (x - target).head<6>().cwiseAbs().maxCoeff();
  std::cout << "the joints end within " << error << " rad of the target\n";
  return error < 0.02 ? 0 : 1;
}
