// A seven-joint arm takes its hand round a ball to a target, within its joints' ranges and torques.
#include <fstream>
#include <iostream>
#include <rklqr/rklqr.hpp>

#include "arm.hpp"

int main() {
  const Arm<7> arm;
  Eigen::Vector<double, 14> x0 = Eigen::Vector<double, 14>::Zero();
  x0.head<7>() << -0.9, 0.3, 0, -1.8, 0, 2, 0;

  rklqr::QuadraticCost<14, 7> cost;
  cost.x_ref = x0;
  cost.x_ref[0] = 0.9;  // the same pose, turned about the base
  cost.Q.diagonal() << Eigen::Vector<double, 7>::Constant(10), Eigen::Vector<double, 7>::Constant(0.5);
  cost.M = 100 * cost.Q;
  cost.R.diagonal().setConstant(0.001);

  auto problem = rklqr::make_problem<14, 7>(arm, cost, x0, 1.5);
  problem.u_max << 12, 50, 20, 25, 5, 5, 5;
  problem.u_min = -problem.u_max;
  problem.x_min.head<7>() << -2.9, -1.76, -2.9, -2.0, -2.9, 0, -2.9;
  problem.x_max.head<7>() << 2.9, 1.76, 2.9, -0.07, 2.9, 3.75, 2.9;

  const Eigen::Vector3d centre(0.66, 0, 0.37);
  const double radius = 0.2;
  const auto clear =
      rklqr::with_path_inequality<1>(problem, [&](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
        r[0] = radius * radius - (arm.hand(x) - centre).squaredNorm();
      });

  const auto solution = rklqr::solve(clear, {.tolerance = 1e-4});
  std::cout << solution.message() << '\n';
  if (!solution.ok()) return 1;
  for (const auto& event : solution.events())
    std::cout << "t = " << event.t << ": " << to_string(event.kind) << '[' << event.component << "]\n";

  std::ofstream file("arm_reach.csv");
  file << "t,x,y,z,clearance,u0,u1,u3\n";
  for (int i = 0; i <= 300; ++i) {
    const auto point = solution.at(problem.tf * i / 300);
    const Eigen::Vector3d hand = arm.hand(point.x);
    file << point.t << ',' << hand.x() << ',' << hand.y() << ',' << hand.z() << ','
         << (hand - centre).norm() - radius << ',' << point.u[0] << ',' << point.u[1] << ',' << point.u[3]
         << '\n';
  }
}
