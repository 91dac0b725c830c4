#pragma once

#include "path_problems.hpp"

namespace problems {

/// Position, heading and speed, under an acceleration and a curvature.
struct Car {
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    using std::cos, std::sin;
    xdot << x[3] * cos(x[2]), x[3] * sin(x[2]), x[3] * u[1], u[0];
  }
};

/// Discs between 0 and (10, 0), which leave both clear and a gap between any two.
inline Discs random_discs(std::mt19937& random, int count) {
  Discs field{Eigen::Matrix3Xd(3, count)};
  const double largest = 2 / std::sqrt(count);
  for (int placed = 0; placed < count;) {
    const double x = uniform(random, 2, 8);
    const double y = uniform(random, -2.5, 2.5);
    const Eigen::Vector3d disc(x, y, uniform(random, 0.3, 0.9) * std::min(largest, 1.0));
    bool apart = true;
    for (int other = 0; other < placed; ++other)
      apart = apart && (field.discs.col(other) - disc).head<2>().norm() >
                           disc[2] + field.discs(2, other) + 0.1 * largest;
    if (apart) field.discs.col(placed++) = disc;
  }
  return field;
}

/// Drives through them in 8 units of time, with limits on its steering and speed.
inline auto drive_through(const Discs& field) {
  rklqr::QuadraticCost<4, 2> cost;
  cost.R.setIdentity();
  auto problem = rklqr::make_problem<4, 2>(Car{}, cost, Eigen::Vector4d(0, 0, 0, 1), 8);
  problem.u_min[1] = -1.5;
  problem.u_max[1] = 1.5;
  problem.x_max[3] = 1.6;
  return rklqr::with_path_inequality<Eigen::Dynamic>(
      rklqr::with_terminal_constraint<4>(problem, EndsAt{Eigen::Vector4d(10, 0, 0, 1)}), field,
      field.discs.cols());
}

}  // namespace problems
