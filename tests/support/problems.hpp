#pragma once

#include <numbers>
#include <rklqr/rklqr.hpp>

#include "random.hpp"

// The reference problems. Their true solutions are in tests/data.
namespace problems {

template <class T, int N>
using Vector = Eigen::Matrix<T, N, 1>;

/// The paper's Example 3.1.
template <class T = double>
auto cross_term() {
  rklqr::LinearDynamics<1, 1, T> dynamics;
  dynamics.B << 1;
  rklqr::QuadraticCost<1, 1, T> cost;
  cost.Q << 1;
  cost.S << 0.5;
  cost.R << 1;
  return rklqr::make_problem<1, 1>(dynamics, cost, Vector<T, 1>(1), 1);
}

/// xdot = a x + u and L = (q x^2 + 2 s x u + u^2) / 2, from x = 1.
inline auto scalar_lq(double a, double q, double s, double tf) {
  auto problem = cross_term();
  problem.dynamics.A << a;
  problem.cost.Q << q;
  problem.cost.S << s;
  problem.tf = tf;
  return problem;
}

inline auto hager() { return scalar_lq(0.5, 2, 0, 1); }

inline auto spring() {
  rklqr::LinearDynamics<2, 1> dynamics;
  dynamics.A << 0, 1, -1, 0;
  dynamics.B << 1, 0;
  rklqr::QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 3;
  cost.M << 10, 0, 0, 10;
  return rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 1), 40);
}

struct Pendulum {
  void operator()(auto /*t*/, const auto& x, const auto& u, auto& xdot) const {
    using std::sin;
    xdot[0] = x[1];
    xdot[1] = sin(x[0]) + u[0];
  }
};

template <class T = double>
auto pendulum() {
  rklqr::QuadraticCost<2, 1, T> cost;
  cost.R << T(1) / 20;
  cost.M << 5, 0, 0, 5;
  return rklqr::make_problem<2, 1>(Pendulum{}, cost, Vector<T, 2>(std::numbers::pi_v<T> / 3, 0), 4);
}

inline auto pendulum_long() {
  auto problem = pendulum();
  problem.cost.Q.setIdentity();
  problem.tf = 20;
  return problem;
}

struct AtOrigin {
  void operator()(const auto& x, auto& r) const { r = x; }
};

inline auto pendulum_pinned() {
  auto problem = pendulum();
  problem.cost.M.setZero();
  return rklqr::with_terminal_constraint<2>(problem, AtOrigin{});
}

struct VanDerPol {
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    xdot[0] = (1 - x[1] * x[1]) * x[0] - x[1] + u[0];
    xdot[1] = x[0];
  }
};

inline auto van_der_pol() {
  rklqr::QuadraticCost<2, 1> cost;
  cost.Q << 2, 0, 0, 2;
  cost.R << 2;
  return rklqr::make_problem<2, 1>(VanDerPol{}, cost, Eigen::Vector2d(0, 1), 10);
}

inline auto van_der_pol_bounded() {
  auto problem = van_der_pol();
  problem.u_min << -0.3;
  problem.u_max << 0.75;
  return problem;
}

struct Quadrotor {
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    using std::cos, std::sin;
    const auto thrust = 9.81 + u[0] + u[1];
    xdot << x[3], x[4], x[5], -thrust * sin(x[2]), thrust * cos(x[2]) - 9.81, 10 * (u[1] - u[0]);
  }
};

inline auto quadrotor() {
  rklqr::QuadraticCost<6, 2> cost;
  cost.Q.diagonal() << 1, 1, 1, 0.1, 0.1, 0.1;
  cost.R.diagonal() << 0.2, 0.2;
  cost.M.diagonal().setConstant(10);
  return rklqr::make_problem<6, 2>(Quadrotor{}, cost, Vector<double, 6>(2, -1, 0.5, 0, 0, 0), 3);
}

struct NonAffine {
  void operator()(auto t, const auto& x, const auto& u, auto& xdot) const {
    using std::sin;
    xdot[0] = x[1] + sin(u[0]) / 3;
    xdot[1] = sin(x[0]) + u[0] * (1 + x[1] * x[1] / 4) + t;
  }
};

template <class T = double>
auto non_affine() {
  const auto running = [](auto /*t*/, const auto& x, const auto& u) {
    using std::pow;
    return u[0] * u[0] + x[0] * x[0] + x[0] * u[0] / 2 + pow(x[1], 4) / 4;
  };
  const auto terminal = [](const auto& x) { return x.squaredNorm() / 2; };
  return rklqr::make_problem<2, 1>(NonAffine{}, rklqr::Cost{running, terminal}, Vector<T, 2>(1, T(3) / 10),
                                   1);
}

struct CartPole {
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    using std::cos, std::sin;
    const auto s = sin(x[1]);
    const auto c = cos(x[1]);
    const auto d = 1 + 0.3 * s * s;
    xdot[0] = x[2];
    xdot[1] = x[3];
    xdot[2] = (u[0] + 0.3 * s * (0.5 * x[3] * x[3] + 9.81 * c)) / d;
    xdot[3] = (-u[0] * c - 0.15 * x[3] * x[3] * c * s - 1.3 * 9.81 * s) / (0.5 * d);
  }
};

inline auto cart_pole() {
  rklqr::QuadraticCost<4, 1> cost;
  cost.Q(0, 0) = 1;
  cost.R << 0.1;
  cost.M.diagonal().setConstant(100);
  cost.x_ref[1] = std::numbers::pi;
  return rklqr::make_problem<4, 1>(CartPole{}, cost, Eigen::Vector4d::Zero(), 2);
}

/// xdot = sign * x^power + u
struct Power {
  double sign;
  int power;
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    using std::pow;
    xdot[0] = sign * pow(x[0], power) + u[0];
  }
};

inline auto escape() {
  rklqr::QuadraticCost<1, 1> cost;
  cost.Q << 1;
  cost.R << 1;
  cost.M << 1;
  return rklqr::make_problem<1, 1>(Power{1, 2}, cost, Vector<double, 1>(2), 1);
}

inline auto hypersensitive() {
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return (x[0] * x[0] + u[0] * u[0]) / 2;
  };
  const auto terminal = [](const auto& x) { return 50 * (x[0] - 1.5) * (x[0] - 1.5); };
  return rklqr::make_problem<1, 1>(Power{-1, 3}, rklqr::Cost{running, terminal}, Vector<double, 1>(1), 1000);
}

inline auto stiff() {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot[0] = x[1] + u[0];
    xdot[1] = 1e4 * (sin(x[0]) / 2 - x[1]);
  };
  rklqr::QuadraticCost<2, 1> cost;
  cost.Q << 1, 0, 0, 4;
  cost.R << 1;
  return rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 0), 1);
}

struct StepReference {
  double jump;
  auto operator()(double t, const auto& x, const auto& u) const {
    const auto error = x[0] - (t < jump ? 0 : 1);
    return 5 * error * error + 0.05 * u[0] * u[0];
  }
};

inline auto step_reference(double jump = 1.3) {
  rklqr::LinearDynamics<2, 1> dynamics;
  dynamics.A << 0, 1, 0, -0.5;
  dynamics.B << 0, 1;
  auto problem =
      rklqr::make_problem<2, 1>(dynamics, rklqr::Cost{StepReference{jump}}, Eigen::Vector2d(0, 0), 4);
  problem.breakpoints = {jump};
  return problem;
}

/// Dynamic sizes, a cross term and references; strictly convex.
inline auto random_lq(std::mt19937& random, int n, int m, double tf) {
  constexpr int dynamic = Eigen::Dynamic;
  const rklqr::LinearDynamics<dynamic, dynamic> dynamics{random_matrix(random, n, n),
                                                         random_matrix(random, n, m)};
  const Eigen::MatrixXd weights = random_positive_definite(random, n + m);
  const rklqr::QuadraticCost<dynamic, dynamic> cost{
      weights.topLeftCorner(n, n),         weights.topRightCorner(n, m), weights.bottomRightCorner(m, m),
      random_positive_definite(random, n), random_matrix(random, n, 1),  random_matrix(random, m, 1)};
  return rklqr::make_problem<dynamic, dynamic>(dynamics, cost,
                                               Eigen::VectorXd(2 * random_matrix(random, n, 1)), tf, m);
}

}  // namespace problems
