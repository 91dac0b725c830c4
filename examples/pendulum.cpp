// Brings the inverted pendulum of Xie and Gang's paper upright from 60 degrees.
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

  const auto solution = rklqr::solve(problem);
  std::printf("%s\nu(0) = %.6f\ncost = %.7f\n", solution.message().c_str(), solution.at(0).u[0],
              solution.cost());
  std::ofstream csv("pendulum.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 201) ? 0 : 1;
}
