// Over 1,000 seconds, all the action is in the first and last few. solve puts its steps there.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

int main() {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot[0] = u[0] - x[0] * x[0] * x[0];
  };
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return (x[0] * x[0] + u[0] * u[0]) / 2;
  };
  const auto terminal = [](const auto& x) { return 50 * (x[0] - 1.5) * (x[0] - 1.5); };
  const auto problem = rklqr::make_problem<1, 1>(dynamics, rklqr::Cost{running, terminal},
                                                 Eigen::Vector<double, 1>(1.0), 1000.0);

  const auto solution = rklqr::solve(problem);
  std::printf("%s\ncost = %.6f\n", solution.message().c_str(), solution.cost());
  std::ofstream csv("hypersensitive.csv");
  return solution.ok() && rklqr::write_csv(csv, solution) ? 0 : 1;
}
