#include "../../examples/mujoco_arm.hpp"
#include "robots.hpp"

void bench::measure_mujoco() {
  const MujocoArm arm;
  long calls = 0;
  const auto counted = [&](double t, const MujocoArm::State& x, const MujocoArm::Control& u,
                           MujocoArm::State& xdot) {
    ++calls;
    arm(t, x, u, xdot);
  };
  const auto problem = arm_task<6>(rklqr::FiniteDifferences{counted});
  print_times("MuJoCo, FiniteDifferences", problem, seconds_of_a_call(arm, problem));
  print_counts("calls", problem, calls);
  auto resting = problem;
  resting.cost.x_ref.head<3>() = resting.x0.head<3>();
  print_counts("calls with three joints at rest", resting, calls);
}
