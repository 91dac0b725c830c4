// The benchmark's largest model.
#pragma once

#include <cmath>

#include "model_base.hpp"

namespace bench {

// A quadrotor of unit mass that returns to the origin from 2.7 m away, tilted and drifting.
// States: position (0-2); roll, pitch and yaw (3-5); velocity in the world frame (6-8); body rates (9-11).
// Controls: the thrusts of the front, left, rear and right rotors, less those of a hover.
struct Quadrotor3d : ModelBase<12, 4> {
  static constexpr const char* name = "quadrotor_3d";
  static constexpr double tf = 3;
  static State x0() { return State{2, -1.5, -1, 0.4, -0.3, 0.8, 0.5, 0.5, 0, 0, 0, 0}; }
  static StateMatrix Q() { return State{1, 1, 1, 1, 1, 1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1}.asDiagonal(); }
  static ControlMatrix R() { return 0.2 * ControlMatrix::Identity(); }
  static StateMatrix M() { return 10 * StateMatrix::Identity(); }

  // Angular acceleration for a unit of thrust, about a horizontal body axis and about the vertical one.
  static constexpr double tilt_gain = 10, yaw_gain = 1;
  // (Jz - Jx) / Jx, where Jx = Jy.
  static constexpr double gyroscopic = 0.8;

  template <class X, class U, class D>
  void operator()(double /*t*/, const X& x, const U& u, D& xdot) const {
    using std::cos;
    using std::sin;
    const ScalarOf<D> sr = sin(x[3]), cr = cos(x[3]), sp = sin(x[4]), cp = cos(x[4]);
    const ScalarOf<D> sy = sin(x[5]), cy = cos(x[5]);
    const ScalarOf<D> yaw_rate = (x[10] * sr + x[11] * cr) / cp, thrust = gravity + u[0] + u[1] + u[2] + u[3];
    for (int i = 0; i < 3; ++i) xdot[i] = x[6 + i];
    xdot[3] = x[9] + yaw_rate * sp;
    xdot[4] = x[10] * cr - x[11] * sr;
    xdot[5] = yaw_rate;
    xdot[6] = thrust * (cr * sp * cy + sr * sy);
    xdot[7] = thrust * (cr * sp * sy - sr * cy);
    xdot[8] = thrust * cr * cp - gravity;
    xdot[9] = tilt_gain * (u[1] - u[3]) - gyroscopic * x[10] * x[11];
    xdot[10] = tilt_gain * (u[2] - u[0]) + gyroscopic * x[9] * x[11];
    xdot[11] = yaw_gain * (u[0] - u[1] + u[2] - u[3]);
  }

  static void linearize(const State& x, const Control& u, State& f, StateMatrix& A, InputMatrix& B) {
    const double sr = std::sin(x[3]), cr = std::cos(x[3]), sp = std::sin(x[4]), cp = std::cos(x[4]);
    const double sy = std::sin(x[5]), cy = std::cos(x[5]), sec = 1 / cp, tan = sp * sec;
    const double pitch_rate = x[10] * cr - x[11] * sr, yaw_rate = (x[10] * sr + x[11] * cr) * sec;
    const double thrust = gravity + u.sum();
    const Eigen::Vector3d up(cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp);

    f.head<3>() = x.segment<3>(6);
    f.segment<3>(3) << x[9] + yaw_rate * sp, pitch_rate, yaw_rate;
    f.segment<3>(6) << thrust * up[0], thrust * up[1], thrust * up[2] - gravity;
    f[9] = tilt_gain * (u[1] - u[3]) - gyroscopic * x[10] * x[11];
    f[10] = tilt_gain * (u[2] - u[0]) + gyroscopic * x[9] * x[11];
    f[11] = yaw_gain * (u[0] - u[1] + u[2] - u[3]);

    A.setZero();
    A.block<3, 3>(0, 6).setIdentity();
    A.block<3, 1>(3, 3) << pitch_rate * tan, -yaw_rate * cp, pitch_rate * sec;
    A.block<3, 1>(3, 4) << yaw_rate * sec, 0, yaw_rate * tan;
    A.block<3, 3>(3, 9) << 1, sr * tan, cr * tan, 0, cr, -sr, 0, sr * sec, cr * sec;
    A.block<3, 1>(6, 3) = thrust * Eigen::Vector3d(cr * sy - sr * sp * cy, -cr * cy - sr * sp * sy, -sr * cp);
    A.block<3, 1>(6, 4) = thrust * cr * Eigen::Vector3d(cp * cy, cp * sy, -sp);
    A.block<2, 1>(6, 5) << -f[7], f[6];
    A.block<1, 2>(9, 10) << -gyroscopic * x[11], -gyroscopic * x[10];
    A.block<1, 3>(10, 9) << gyroscopic * x[11], 0, gyroscopic * x[9];

    B.topRows<6>().setZero();
    B.middleRows<3>(6).colwise() = up;
    B.row(9) << 0, tilt_gain, 0, -tilt_gain;
    B.row(10) << -tilt_gain, 0, tilt_gain, 0;
    B.row(11) << yaw_gain, -yaw_gain, yaw_gain, -yaw_gain;
  }
};

}  // namespace bench
