// Drives a car round three discs, within limits on its steering and speed, with no guess.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

int main() {
  // Position, heading and speed, under an acceleration and a curvature.
  const auto car = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[3] * cos(x[2]), x[3] * sin(x[2]), x[3] * u[1], u[0];
  };
  const Eigen::Matrix3d discs{{2.5, 0.3, 0.9}, {5.2, -0.8, 1.1}, {7.8, 0.5, 0.8}};  // x, y and radius
  const auto outside = [&discs](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    for (int i = 0; i < 3; ++i)
      r[i] = discs(i, 2) * discs(i, 2) -
             (x.template head<2>() - discs.row(i).head<2>().transpose()).squaredNorm();
  };
  const auto arrives = [](const auto& x, auto& r) { r = x - Eigen::Vector4d(10, 0, 0, 1); };
  rklqr::QuadraticCost<4, 2> cost;
  cost.R.setIdentity();
  auto problem = rklqr::make_problem<4, 2>(car, cost, Eigen::Vector4d(0, 0, 0, 1), 8.0);
  problem.u_min[1] = -0.8;
  problem.u_max[1] = 0.8;
  problem.x_max[3] = 1.45;

  const auto solution = rklqr::solve(
      rklqr::with_path_inequality<3>(rklqr::with_terminal_constraint<4>(problem, arrives), outside));
  std::printf("%s\ncost = %.7f\n", solution.message().c_str(), solution.cost());
  for (const auto& event : solution.events()) {
    const char* verb = event.contact == rklqr::Contact::touch   ? "touches"
                       : event.contact == rklqr::Contact::entry ? "meets"
                                                                : "leaves";
    std::printf("t = %.6f: %s %s[%d]\n", event.t, verb, to_string(event.kind), event.component);
  }
  std::ofstream("discs.csv") << discs.format({Eigen::StreamPrecision, Eigen::DontAlignCols, ","}) << '\n';
  std::ofstream csv("obstacles.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 801) ? 0 : 1;
}
