// Moves a crane's trolley 4 m in the least time, within its force and speed, and leaves the load at rest.
#include <cmath>
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

int main() {
  // The trolley's position and speed, and the angle and rate of a load on a rope of 5 m.
  const auto crane = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[1], u[0], x[3], -(9.81 * sin(x[2]) + u[0] * cos(x[2])) / 5;
  };
  const rklqr::Cost time{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; }};
  auto problem = rklqr::make_problem<4, 1>(crane, time, Eigen::Vector4d::Zero(), 5.0);
  problem.u_min << -1;
  problem.u_max << 1;
  problem.x_max[1] = 1;
  const auto arrives = [](const auto& x, auto& r) { r = x - Eigen::Vector4d(4, 0, 0, 0); };

  const auto solution = rklqr::solve(
      rklqr::with_free_final_time(rklqr::with_terminal_constraint<4>(problem, arrives), 0, INFINITY));
  std::printf("%s\nleast time = %.6f s\n", solution.message().c_str(), solution.tf());
  for (const double t : solution.junctions())
    std::printf("from t = %.6f, u = %.3f\n", t, solution.at(t).u[0]);
  std::ofstream csv("least_time.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 2001) ? 0 : 1;
}
