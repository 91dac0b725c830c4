#pragma once

#include <Eigen/Geometry>

#include "problems.hpp"

// Ordinary problems that are hard for Newton's method from a cold start.
namespace problems {

using One = Vector<double, 1>;

/// A quaternion (w, x, y, z) and three body rates, under three torques.
struct RigidBody {
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    xdot[0] = -(x[1] * x[4] + x[2] * x[5] + x[3] * x[6]) / 2;
    xdot[1] = (x[0] * x[4] + x[2] * x[6] - x[3] * x[5]) / 2;
    xdot[2] = (x[0] * x[5] + x[3] * x[4] - x[1] * x[6]) / 2;
    xdot[3] = (x[0] * x[6] + x[1] * x[5] - x[2] * x[4]) / 2;
    xdot[4] = u[0] - x[5] * x[6];  // the inertia is (1, 2, 3)
    xdot[5] = (u[1] + 2 * x[4] * x[6]) / 2;
    xdot[6] = (u[2] - x[4] * x[5]) / 3;
  }
};

/// Pins the last states to `target`.
struct EndsAt {
  Eigen::VectorXd target;
  void operator()(const auto& x, auto& r) const {
    for (Eigen::Index i = 0; i < target.size(); ++i) r[i] = x[x.size() - target.size() + i] - target[i];
  }
};

/// From rest to rest. With all 7 states pinned one is redundant, since the quaternion keeps its length.
inline auto attitude(double angle, const Eigen::Vector3d& axis = {1, 2, 2}, int pinned = 7) {
  rklqr::QuadraticCost<7, 3> cost;
  cost.R.setIdentity();
  Vector<double, 7> target = Vector<double, 7>::Zero();
  target.head<4>() << std::cos(angle / 2), std::sin(angle / 2) * axis.normalized();
  return rklqr::with_terminal_constraint<Eigen::Dynamic>(
      rklqr::make_problem<7, 3>(RigidBody{}, cost, Vector<double, 7>::Unit(0), 5),
      EndsAt{target.tail(pinned)}, pinned);
}

/// Spends a fortune for the most logarithmic utility. The cold start lies on `least`, beside the pole.
inline auto consumption(double least) {
  const auto utility = [](double t, const auto& /*x*/, const auto& u) {
    using std::log;
    return -std::exp(-0.01 * t) * log(u[0]);
  };
  auto problem = rklqr::make_problem<1, 1>(rklqr::LinearDynamics<1, 1>{One(0.05), One(-1)},
                                           rklqr::Cost{utility}, One(100), 10);
  problem.u_min << least;
  return rklqr::with_terminal_constraint<1>(problem, AtOrigin{});
}

/// Investment with a cost of adjustment: convex for x > 0, and unbounded below beyond the pole at x = 0.
inline auto investment(double tf, double discount = 0.15) {
  const auto loss = [discount](double t, const auto& x, const auto& u) {
    const auto growth = u[0] / x[0] - 0.1;
    return -std::exp(-discount * t) * (0.2 * x[0] - u[0] - x[0] * growth * growth);
  };
  return rklqr::make_problem<1, 1>(rklqr::LinearDynamics<1, 1>{One(-0.1), One(1)}, rklqr::Cost{loss}, One(1),
                                   tf);
}

/// A convex problem whose curvature falls by exp(-0.05 tf).
inline auto discounted(double tf) {
  const auto loss = [](double t, const auto& x, const auto& u) {
    return std::exp(-0.05 * t) * (u[0] * u[0] / 2 + u[0] - 0.17 * x[0]);
  };
  return rklqr::make_problem<1, 1>(rklqr::LinearDynamics<1, 1>{One(-0.1), One(1)}, rklqr::Cost{loss},
                                   One(0.6667), tf);
}

/// Bryson and Ho's transfer to the largest circular orbit. The thrust's angle is `radians` times u.
inline auto orbit_raising(double radians = 1) {
  const auto dynamics = [radians](double t, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const double thrust = 0.1405 / (1 - 0.0749 * t);
    xdot << x[1], x[2] * x[2] / x[0] - 1 / (x[0] * x[0]) + thrust * sin(radians * u[0]),
        thrust * cos(radians * u[0]) - x[1] * x[2] / x[0];
  };
  const rklqr::Cost cost{[](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0; },
                         [](const auto& x) { return -x[0]; }};
  const auto circular = [](const auto& x, auto& r) {
    using std::sqrt;
    r << x[1], x[2] - 1 / sqrt(x[0]);
  };
  return rklqr::with_terminal_constraint<2>(
      rklqr::make_problem<3, 1>(dynamics, cost, Eigen::Vector3d(1, 0, 1), 3.32), circular);
}

/// Regulation from one wing of the attractor to the equilibrium in the other.
inline auto lorenz(double tf) {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << 10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1] + u[0], x[0] * x[1] - 8 * x[2] / 3;
  };
  rklqr::QuadraticCost<3, 1> cost;
  cost.Q.setIdentity();
  cost.R << 1;
  cost.x_ref << std::sqrt(72), std::sqrt(72), 27;
  return rklqr::make_problem<3, 1>(dynamics, cost, Eigen::Vector3d(-8, 7, 27), tf);
}

/// The pendulum's terminal cost, and a running cost of states * |x|^2 / 2 + effort * u^2 / 2 + sharp(u).
template <class Sharp>
auto pendulum_with(Sharp sharp, double states, double effort) {
  const auto running = [=](double /*t*/, const auto& x, const auto& u) {
    return states * x.squaredNorm() / 2 + effort * u[0] * u[0] / 2 + sharp(u[0]);
  };
  const auto terminal = [](const auto& x) { return 2.5 * x.squaredNorm(); };
  return rklqr::make_problem<2, 1>(Pendulum{}, rklqr::Cost{running, terminal}, pendulum().x0, 4);
}

struct NearlyAbsolute {
  double weight = 1;
  auto operator()(const auto& u) const {
    using std::sqrt;
    return weight * sqrt(1e-6 + u * u);
  }
};

struct Barrier {
  double limit, weight = 1e-4;
  auto operator()(const auto& u) const {
    using std::log;
    return -weight * (log(limit - u) + log(limit + u));
  }
};

}  // namespace problems
