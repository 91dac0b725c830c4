// The paper's pendulum: how the first control settles as the mesh gains nodes.
#include <cstdio>
#include <fstream>
#include <numbers>
#include <rklqr/rklqr.hpp>

int main() {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot[0] = x[1];
    xdot[1] = sin(x[0]) + u[0];
  };
  rklqr::QuadraticCost<2, 1> cost;
  cost.R << 0.05;
  cost.M << 5, 0, 0, 5;
  const auto problem =
      rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(std::numbers::pi / 3, 0), 4.0);

  std::ofstream csv("first_control.csv");
  csv.precision(10);
  csv << "nodes,Euler,Trapezoid,Kutta3\n";
  std::printf("nodes      Euler  Trapezoid     Kutta3\n");
  for (const int steps : {4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256}) {
    std::printf("%5d", steps + 1);
    csv << steps + 1;
    for (const auto& solution :
         {rklqr::ilqr<rklqr::Euler>(problem, steps), rklqr::ilqr<rklqr::Trapezoid>(problem, steps),
          rklqr::ilqr<rklqr::Kutta3>(problem, steps)}) {
      if (!solution.ok()) return 1;
      std::printf(" %10.6f", solution.node(0).u[0]);
      csv << ',' << solution.node(0).u[0];
    }
    std::printf("\n");
    csv << '\n';
  }
}
