// The quickest lap of a track whose curvature is a table, for a car whose acceleration lies in a friction
// circle. The distance s along the centre line takes the place of time.
#include <cstdio>
#include <fstream>
#include <numbers>
#include <rklqr/rklqr.hpp>

int main() {
  constexpr double length = 600, half_width = 5, grip = 10;
  // Two like halves, each of which turns by pi, make a closed track. The table runs on beyond both ends.
  const Eigen::ArrayXd knots = Eigen::ArrayXd::LinSpaced(41, -length / 8, 9 * length / 8);
  const Eigen::ArrayXd phase = 4 * std::numbers::pi / length * knots;
  const rklqr::Table curvature(
      knots, 2 * std::numbers::pi / length * (1 - 1.2 * phase.cos() + 0.8 * (2 * phase).sin()));

  // The state is the offset to the left, the heading relative to the track, and the speed.
  const auto pace = [curvature](double s, const auto& x) {
    using std::cos;
    return (1 - x[0] * curvature(s)) / (x[2] * cos(x[1]));  // dt/ds
  };
  const auto car = [=](double s, const auto& x, const auto& a, auto& slope) {
    using std::sin;
    const auto dt = pace(s, x);
    slope << dt * x[2] * sin(x[1]), dt * a[1] / x[2] - curvature(s), dt * a[0];
  };
  const rklqr::Cost time{[pace](double s, const auto& x, const auto& /*a*/) { return pace(s, x); }};
  auto problem = rklqr::make_problem<3, 2>(car, time, Eigen::Vector3d(0, 0, 15), length);
  problem.x0_free.setConstant(true);
  problem.x_min << -half_width, -1, 1;
  problem.x_max << half_width, 1, 100;
  const auto friction = [](double /*s*/, const auto& /*x*/, const auto& a, auto& r) {
    r[0] = a.squaredNorm() - grip * grip;
  };
  const auto closes = [](const auto& first, const auto& last, auto& r) { r = last - first; };
  const auto lap =
      rklqr::with_boundary_constraint<3>(rklqr::with_path_inequality<1>(problem, friction), closes);

  const auto solution = rklqr::solve(lap, {.aim = rklqr::Aim::cost});
  std::printf("%s\nlap time = %.4f s\n", solution.message().c_str(), solution.cost());

  std::ofstream csv("lap.csv");
  csv << "east,north,heading,offset,speed\n";
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  for (int s = 0; s <= int(length); ++s) {
    const Eigen::Vector3d x = solution.at(s).x;
    csv << centre[0] << ',' << centre[1] << ',' << centre[2] << ',' << x[0] << ',' << x[2] << '\n';
    const double halfway = centre[2] + curvature(s + 0.5) / 2;
    centre += Eigen::Vector3d(std::cos(halfway), std::sin(halfway), curvature(s + 0.5));
  }
  return solution.ok() && csv ? 0 : 1;
}
