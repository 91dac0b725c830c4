// The benchmark's optimal control problems. model_base.hpp says what each member means.
#pragma once

#include <cmath>
#include <numbers>
#include <stdexcept>

#include "contender.hpp"
#include "model_base.hpp"
#include "quadrotor_3d.hpp"

namespace bench {

// The angle is measured from upright.
struct Pendulum : ModelBase<2, 1> {
  static constexpr const char* name = "pendulum";
  static constexpr double tf = 4;
  static State x0() { return {std::numbers::pi / 3, 0.0}; }
  static StateMatrix Q() { return StateMatrix::Zero(); }
  static ControlMatrix R() { return 0.05 * ControlMatrix::Identity(); }
  static StateMatrix M() { return 5 * StateMatrix::Identity(); }

  template <class X, class U, class D>
  void operator()(double /*t*/, const X& x, const U& u, D& xdot) const {
    using std::sin;
    xdot[0] = x[1];
    xdot[1] = sin(x[0]) + u[0];
  }

  static void linearize(const State& x, const Control& u, State& f, StateMatrix& A, InputMatrix& B) {
    const double s = std::sin(x[0]), c = std::cos(x[0]);
    f << x[1], s + u[0];
    A << 0, 1, c, 0;
    B << 0, 1;
  }
};

struct VanDerPol : ModelBase<2, 1> {
  static constexpr const char* name = "van_der_pol";
  static constexpr double tf = 10;
  static State x0() { return {0.0, 1.0}; }
  static StateMatrix Q() { return 2 * StateMatrix::Identity(); }
  static ControlMatrix R() { return 2 * ControlMatrix::Identity(); }
  static StateMatrix M() { return StateMatrix::Zero(); }

  template <class X, class U, class D>
  void operator()(double /*t*/, const X& x, const U& u, D& xdot) const {
    xdot[0] = (1.0 - x[1] * x[1]) * x[0] - x[1] + u[0];
    xdot[1] = x[0];
  }

  static void linearize(const State& x, const Control& u, State& f, StateMatrix& A, InputMatrix& B) {
    const double growth = 1 - x[1] * x[1];
    f << growth * x[0] - x[1] + u[0], x[0];
    A << growth, -2 * x[0] * x[1] - 1, 1, 0;
    B << 1, 0;
  }
};

// Planar: position, tilt and their rates. The controls are the rotors' thrusts less those of a hover.
struct Quadrotor : ModelBase<6, 2> {
  static constexpr const char* name = "quadrotor";
  static constexpr double tf = 3;
  static State x0() { return State{2, -1, 0.5, 0, 0, 0}; }
  static StateMatrix Q() { return State{1, 1, 1, 0.1, 0.1, 0.1}.asDiagonal(); }
  static ControlMatrix R() { return 0.2 * ControlMatrix::Identity(); }
  static StateMatrix M() { return 10 * StateMatrix::Identity(); }

  template <class X, class U, class D>
  void operator()(double /*t*/, const X& x, const U& u, D& xdot) const {
    using std::cos;
    using std::sin;
    const ScalarOf<D> s = sin(x[2]), c = cos(x[2]), thrust = gravity + u[0] + u[1];
    for (int i = 0; i < 3; ++i) xdot[i] = x[3 + i];
    xdot[3] = -thrust * s;
    xdot[4] = thrust * c - gravity;
    xdot[5] = 10.0 * (u[1] - u[0]);
  }

  static void linearize(const State& x, const Control& u, State& f, StateMatrix& A, InputMatrix& B) {
    const double s = std::sin(x[2]), c = std::cos(x[2]), thrust = gravity + u[0] + u[1];
    f << x[3], x[4], x[5], -thrust * s, thrust * c - gravity, 10 * (u[1] - u[0]);
    A.setZero();
    A.topRightCorner<3, 3>().setIdentity();
    A(3, 2) = -thrust * c;
    A(4, 2) = -thrust * s;
    B.topRows<3>().setZero();
    B.bottomRows<3>() << -s, -s, c, c, -10, 10;
  }
};

// A swing-up: the cart's position, the pole's angle from hanging, and their rates. It has several local
// minima.
struct CartPole : ModelBase<4, 1> {
  static constexpr const char* name = "cart_pole";
  static constexpr double tf = 2;
  static State x0() { return State::Zero(); }
  static State target() { return {0, std::numbers::pi, 0, 0}; }
  static StateMatrix Q() { return State{1, 0, 0, 0}.asDiagonal(); }
  static ControlMatrix R() { return 0.1 * ControlMatrix::Identity(); }
  static StateMatrix M() { return 100 * StateMatrix::Identity(); }

  template <class X, class U, class D>
  void operator()(double /*t*/, const X& x, const U& u, D& xdot) const {
    using std::cos;
    using std::sin;
    const ScalarOf<D> s = sin(x[1]), c = cos(x[1]);
    const ScalarOf<D> mass = 1.0 + 0.3 * s * s, force = u[0] + 0.15 * x[3] * x[3] * s;
    xdot[0] = x[2];
    xdot[1] = x[3];
    xdot[2] = (force + 0.3 * gravity * s * c) / mass;
    xdot[3] = -2.0 * (force * c + 1.3 * gravity * s) / mass;
  }

  static void linearize(const State& x, const Control& u, State& f, StateMatrix& A, InputMatrix& B) {
    const double s = std::sin(x[1]), c = std::cos(x[1]);
    const double per_mass = 1 / (1 + 0.3 * s * s), force = u[0] + 0.15 * x[3] * x[3] * s;
    const double mass_by_angle = 0.6 * s * c, force_by_angle = 0.15 * x[3] * x[3] * c;
    f << x[2], x[3], (force + 0.3 * gravity * s * c) * per_mass,
        -2 * (force * c + 1.3 * gravity * s) * per_mass;
    B << 0, 0, per_mass, -2 * c * per_mass;
    A.setZero();
    A(0, 2) = A(1, 3) = 1;
    A(2, 1) = (force_by_angle + 0.3 * gravity * (c * c - s * s) - f[2] * mass_by_angle) * per_mass;
    A(3, 1) = (-2 * (force_by_angle * c - force * s + 1.3 * gravity * c) - f[3] * mass_by_angle) * per_mass;
    A(2, 3) = 0.3 * x[3] * s * B[2];
    A(3, 3) = 0.3 * x[3] * s * B[3];
  }
};

// Calls f with the task's model.
template <class F>
decltype(auto) visit(Task task, F&& f) {
  switch (task) {
    case Task::pendulum:
      return f(Pendulum{});
    case Task::van_der_pol:
      return f(VanDerPol{});
    case Task::quadrotor:
      return f(Quadrotor{});
    case Task::cart_pole:
      return f(CartPole{});
    case Task::quadrotor_3d:
      return f(Quadrotor3d{});
  }
  throw std::invalid_argument("unknown task");
}

}  // namespace bench
