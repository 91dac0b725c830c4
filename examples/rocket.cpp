// Goddard's ascent: as high as the fuel allows, in any time. The thrust is full, then singular, then off.
#include <cmath>
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

int main() {
  // The distance from the Earth's centre, the speed and the mass, in units of the radius, gravity and mass at
  // the start.
  const auto rocket = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::exp;
    const auto drag = 310 * x[1] * x[1] * exp(500 * (1 - x[0]));
    xdot << x[1], (u[0] - drag) / x[2] - 1 / (x[0] * x[0]), -2 * u[0];
  };
  const rklqr::Cost height{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; },
                           [](const auto& x) { return 1 - x[0]; }};
  auto problem = rklqr::make_problem<3, 1>(rocket, height, Eigen::Vector3d(1, 0, 1), 0.1);
  problem.u_min << 0;
  problem.u_max << 3.5;
  const auto has_fuel = [](const auto& x, auto& r) { r[0] = 0.6 - x[2]; };

  const auto solution = rklqr::solve(
      rklqr::with_free_final_time(rklqr::with_terminal_inequality<1>(problem, has_fuel), 0, INFINITY));
  std::printf("%s\nheight = %.8f at t = %.6f\n", solution.message().c_str(), -solution.cost(), solution.tf());
  for (const double t : solution.junctions()) std::printf("the thrust jumps at t = %.6f\n", t);
  std::ofstream csv("rocket.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 1001) ? 0 : 1;
}
