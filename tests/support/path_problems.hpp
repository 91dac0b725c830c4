#pragma once

#include "hard_problems.hpp"

// Problems with constraints on the path.
namespace problems {

/// A guess that goes evenly from `first` at t = 0 to `last` at tf.
inline auto line(const std::vector<double>& first, const std::vector<double>& last, double tf) {
  return [=](double t) {
    std::vector<double> value = first;
    for (std::size_t i = 0; i < value.size(); ++i) value[i] += (last[i] - first[i]) * t / tf;
    return value;
  };
}

/// A unit mass, with least effort, over one unit of time.
inline auto unit_mass(const Eigen::Vector2d& from) {
  rklqr::QuadraticCost<2, 1> cost;
  cost.R << 1;
  const rklqr::LinearDynamics<2, 1> mass{Eigen::Matrix2d{{0, 1}, {0, 0}}, Eigen::Vector2d(0, 1)};
  return rklqr::make_problem<2, 1>(mass, cost, from, 1);
}

/// It turns back before `limit`: on a boundary arc below 1/6, and at a touch point below 1/4.
inline auto bryson_denham(double limit) {
  auto problem = rklqr::with_terminal_constraint<2>(unit_mass({0, 1}), EndsAt{Eigen::Vector2d(0, -1)});
  problem.x_max[0] = limit;
  return problem;
}

inline auto speed_limit() {
  auto problem = rklqr::with_terminal_constraint<2>(unit_mass({0, 0}), EndsAt{Eigen::Vector2d(1, 0)});
  problem.x_max[1] = 1.2;
  return problem;
}

inline auto rayleigh_mixed() {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], 4 * u[0] - x[0] + x[1] * (1.4 - 0.14 * x[1] * x[1]);
  };
  rklqr::QuadraticCost<2, 1> cost;
  cost.Q(0, 0) = cost.R(0, 0) = 2;
  return rklqr::with_path_inequality<1>(
      rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(-5, -5), 4.5),
      [](double /*t*/, const auto& x, const auto& u, auto& r) { r[0] = u[0] + x[0] / 6; });
}

/// `orbit_raising`, with the thrust's direction as a unit vector.
inline auto orbit_raising_unit() {
  const auto dynamics = [](double t, const auto& x, const auto& u, auto& xdot) {
    const double thrust = 0.1405 / (1 - 0.0749 * t);
    xdot << x[1], x[2] * x[2] / x[0] - 1 / (x[0] * x[0]) + thrust * u[0], thrust * u[1] - x[1] * x[2] / x[0];
  };
  const auto angled = orbit_raising();
  const auto problem = rklqr::make_problem<3, 2>(dynamics, angled.cost, angled.x0, angled.tf);
  return rklqr::with_path_equality<1>(
      rklqr::with_terminal_constraint<2>(problem, angled.terminal_constraint),
      [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u.squaredNorm() - 1; });
}

/// Keeps the first two states outside discs, each a column (x, y, radius), `scale` times over.
struct Discs {
  Eigen::Matrix3Xd discs;
  double scale = 1;
  void operator()(double /*t*/, const auto& x, const auto& /*u*/, auto& r) const {
    for (Eigen::Index i = 0; i < discs.cols(); ++i) {
      const auto across = x[0] - discs(0, i);
      const auto up = x[1] - discs(1, i);
      r[i] = scale * (discs(2, i) * discs(2, i) - across * across - up * up);
    }
  }
};

/// A mass in the plane, from rest at 0 to rest at (2, 0), past these discs.
inline auto past_discs(const Discs& discs) {
  rklqr::LinearDynamics<4, 2> mass;
  mass.A.topRightCorner<2, 2>().setIdentity();
  mass.B.bottomRows<2>().setIdentity();
  rklqr::QuadraticCost<4, 2> cost;
  cost.R.setIdentity();
  const auto problem = rklqr::make_problem<4, 2>(mass, cost, Eigen::Vector4d::Zero(), 2);
  return rklqr::with_path_inequality<Eigen::Dynamic>(
      rklqr::with_terminal_constraint<4>(problem, EndsAt{Eigen::Vector4d(2, 0, 0, 0)}), discs,
      discs.discs.cols());
}

inline auto round_obstacle(double offset) { return past_discs({Eigen::Vector3d(1, offset, 0.3)}); }

}  // namespace problems
