// A rigid body turns by 2 radians, from rest to rest. Its attitude is a quaternion, held as four states. A
// Gauss method keeps every quadratic invariant, so the length stays 1 at the nodes, however coarse the mesh.
#include <Eigen/Geometry>
#include <fstream>
#include <iostream>
#include <rklqr/rklqr.hpp>

int main() {
  const Eigen::Vector3d inertia(1, 2, 3);
  const auto dynamics = [inertia](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using Scalar = typename std::decay_t<decltype(x)>::Scalar;
    const Eigen::Quaternion<Scalar> attitude(x[3], x[0], x[1], x[2]);  // Eigen stores the scalar part last
    const Eigen::Vector3<Scalar> rate = x.template tail<3>();
    xdot << (attitude * Eigen::Quaternion<Scalar>(0, rate[0], rate[1], rate[2])).coeffs() / 2,
        (u - rate.cross(inertia.cwiseProduct(rate))).cwiseQuotient(inertia);
  };
  rklqr::QuadraticCost<7, 3> cost;
  cost.R.setIdentity();
  Eigen::Vector<double, 7> start;
  Eigen::Vector<double, 7> target;
  start << Eigen::Quaterniond::Identity().coeffs(), 0, 0, 0;
  target << Eigen::Quaterniond(Eigen::AngleAxisd(2, Eigen::Vector3d(1, 2, 2) / 3)).coeffs(), 0, 0, 0;
  const auto problem =
      rklqr::with_terminal_constraint<7>(rklqr::make_problem<7, 3>(dynamics, cost, start, 5.0),
                                         [target](const auto& x, auto& r) { r = x - target; });

  const auto solution = rklqr::solve(problem);
  const auto coarse = rklqr::ilqr<rklqr::Gauss<2>>(problem, 5, {.tolerance = 1e-10});
  std::cout << solution.message() << '\n';
  if (!solution.ok() || !coarse.ok()) return 1;
  double drift = 0;
  for (int k = 0; k <= coarse.steps(); ++k)
    drift = std::max(drift, std::abs(coarse.node(k).x.head<4>().norm() - 1));
  std::cout << "cost " << solution.cost() << "; on 5 steps of Gauss<2>, the length is off by " << drift
            << '\n';

  std::ofstream file("attitude.csv");
  rklqr::write_csv(file, solution, 201);
  return drift < 1e-12 ? 0 : 1;
}
