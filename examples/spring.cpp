// The paper's spring: the node control's error against the step length shows each method's order.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

namespace {

// NaN if the solve failed.
double largest_error(const auto& solution, const auto& truth) {
  double largest = solution.ok() ? 0 : NAN;
  for (int k = 0; k <= solution.steps(); ++k) {
    const auto node = solution.node(k);
    largest = std::max(largest, (node.u - truth.at(node.t).u).norm());
  }
  return largest;
}

}  // namespace

int main() {
  rklqr::LinearDynamics<2, 1> dynamics;
  dynamics.A << 0, 1, -1, 0;
  dynamics.B << 1, 0;
  rklqr::QuadraticCost<2, 1> cost;
  cost.Q << 1, 0, 0, 1;
  cost.R << 3;
  cost.M << 10, 0, 0, 10;
  const auto problem = rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 1), 40.0);
  const auto truth = rklqr::dlqr<rklqr::Gauss<3>>(problem, 4000);

  std::ofstream csv("spring.csv");
  csv << "h,Euler,Trapezoid,Kutta3\n";
  std::printf("     h      Euler  Trapezoid     Kutta3\n");
  for (int steps = 100; steps <= 6400; steps *= 2) {
    const double euler = largest_error(rklqr::dlqr<rklqr::Euler>(problem, steps), truth);
    const double trapezoid = largest_error(rklqr::dlqr<rklqr::Trapezoid>(problem, steps), truth);
    const double kutta = largest_error(rklqr::dlqr<rklqr::Kutta3>(problem, steps), truth);
    std::printf("%.4f %10.2e %10.2e %10.2e\n", 40.0 / steps, euler, trapezoid, kutta);
    csv << 40.0 / steps << ',' << euler << ',' << trapezoid << ',' << kutta << '\n';
    if (!truth.ok() || std::isnan(euler + trapezoid + kutta)) return 1;
  }
}
