#include <iostream>
#include <rklqr/rklqr.hpp>

int main() {
  auto pendulum = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot[0] = x[1];
    xdot[1] = sin(x[0]) + u[0];
  };
  rklqr::QuadraticCost<2, 1> cost;
  cost.R << 0.05;
  cost.M << 5, 0, 0, 5;
  auto problem = rklqr::make_problem<2, 1>(pendulum, cost, Eigen::Vector2d(1.0472, 0), 4.0);

  auto solution = rklqr::solve(problem);
  std::cout << solution.message() << "\nu(1.5) = " << solution.at(1.5).u << '\n';
  return solution.ok() ? 0 : 1;
}
