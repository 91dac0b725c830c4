#pragma once

// A serial arm of N revolute joints, with round figures near those of a Franka Emika Panda. It is written as
// for a simulator, with no thought for derivatives. The state is the angles and then their rates; u is the
// torques.
#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <array>

template <int N>
struct Arm {
  template <class S>
  using Vector = Eigen::Vector3<S>;
  template <class S>
  using Turns = std::array<Eigen::Matrix3<S>, N>;

  struct Link {
    Eigen::Matrix3d twist;   // from the link before, at an angle of 0
    Eigen::Vector3d offset;  // of its joint, in the link before
    Eigen::Vector3d centre, inertia;
    double mass;
  };
  static constexpr double gravity = 9.81, friction = 0.1, rotor_inertia = 0.1;

  std::array<Link, N> links;

  Arm() {
    constexpr double along[7] = {0, 0, 0, 0.0825, -0.0825, 0, 0.088};
    constexpr double up[7] = {0.333, 0, 0.316, 0, 0.384, 0, 0.107};
    constexpr double sines[7] = {0, -1, 1, 1, -1, 1, 1};
    constexpr double masses[7] = {5, 0.65, 3.2, 3.6, 1.2, 1.7, 0.74};
    for (int i = 0; i < N; ++i) {
      const double s = i == 7 ? 1 : sines[i % 7];
      const Eigen::Matrix3d twist{{1, 0, 0}, {0, 1 - s * s, -s}, {0, s, 1 - s * s}};
      links[i] = {twist, Eigen::Vector3d(along[i % 7], 0, 0) + up[i % 7] * twist.col(2),
                  Eigen::Vector3d(0.02, 0.03, -0.05), masses[i % 7] * Eigen::Vector3d(0.01, 0.012, 0.008),
                  masses[i % 7]};
    }
  }

  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    const auto turn = turns(x);
    const auto rate = x.template tail<N>();
    xdot.template head<N>() = rate;
    xdot.template tail<N>() = mass_matrix(turn).llt().solve((u - bias(turn, x) - friction * rate).eval());
  }

  /// Where the last joint is.
  template <class X>
  Vector<typename X::Scalar> hand(const X& x) const {
    const auto turn = turns(x);
    Vector<typename X::Scalar> place = links[N - 1].offset.template cast<typename X::Scalar>();
    for (int i = N - 2; i >= 0; --i) place = (turn[i] * place + links[i].offset).eval();
    return place;
  }

  /// From each link to the one before.
  template <class X, class S = typename X::Scalar>
  Turns<S> turns(const X& x) const {
    using std::cos, std::sin;
    Turns<S> turn;
    for (int i = 0; i < N; ++i) {
      const S s = sin(x[i]);
      const S c = cos(x[i]);
      const Eigen::Matrix3<S> twist = links[i].twist.template cast<S>();
      turn[i].col(0) = c * twist.col(0) + s * twist.col(1);
      turn[i].col(1) = c * twist.col(1) - s * twist.col(0);
      turn[i].col(2) = twist.col(2);
    }
    return turn;
  }

  /// The torques that gravity and the rates need, by Newton and Euler's recursion.
  template <class S>
  Eigen::Vector<S, N> bias(const Turns<S>& turn, const auto& x) const {
    std::array<Vector<S>, N> force;
    std::array<Vector<S>, N> moment;
    Vector<S> spin = Vector<S>::Zero();
    Vector<S> spin_rate = spin;
    Vector<S> acceleration(S(0), S(0), S(gravity));
    const auto acceleration_at = [&](const Vector<S>& point) -> Vector<S> {
      return acceleration + spin_rate.cross(point) + spin.cross(spin.cross(point));
    };
    for (int i = 0; i < N; ++i) {
      const Vector<S> centre = links[i].centre.template cast<S>();
      const Vector<S> inertia = links[i].inertia.template cast<S>();
      acceleration = turn[i].transpose() * acceleration_at(links[i].offset.template cast<S>());
      spin = turn[i].transpose() * spin;
      spin_rate = turn[i].transpose() * spin_rate + Vector<S>(spin[1] * x[N + i], -spin[0] * x[N + i], S(0));
      spin[2] += x[N + i];
      force[i] = links[i].mass * acceleration_at(centre);
      moment[i] =
          inertia.cwiseProduct(spin_rate) + spin.cross(inertia.cwiseProduct(spin)) + centre.cross(force[i]);
    }
    Eigen::Vector<S, N> torque;
    for (int i = N - 1; i >= 0; --i) {
      torque[i] = moment[i][2];
      if (i == 0) break;
      const Vector<S> passed = turn[i] * force[i];
      force[i - 1] += passed;
      moment[i - 1] += turn[i] * moment[i] + links[i].offset.template cast<S>().cross(passed);
    }
    return torque;
  }

  /// By composite bodies: each joint carries all the links beyond it as one.
  template <class S>
  Eigen::Matrix<S, N, N> mass_matrix(const Turns<S>& turn) const {
    Eigen::Matrix<S, N, N> matrix;
    double mass = 0;
    Vector<S> first_moment = Vector<S>::Zero();
    Eigen::Matrix3<S> inertia = Eigen::Matrix3<S>::Zero();
    for (int i = N - 1; i >= 0; --i) {
      const Link& link = links[i];
      Eigen::Matrix3d own = -link.mass * link.centre * link.centre.transpose();
      own.diagonal() += link.inertia + Eigen::Vector3d::Constant(link.mass * link.centre.squaredNorm());
      mass += link.mass;
      first_moment += (link.mass * link.centre).template cast<S>();
      inertia += own.cast<S>();

      Vector<S> force(-first_moment[1], first_moment[0], S(0));
      Vector<S> moment = inertia.col(2);
      matrix(i, i) = moment[2] + rotor_inertia;
      for (int j = i; j > 0; --j) {
        force = turn[j] * force;
        moment = turn[j] * moment + links[j].offset.template cast<S>().cross(force);
        matrix(i, j - 1) = matrix(j - 1, i) = moment[2];
      }
      if (i == 0) break;

      const Vector<S> offset = link.offset.template cast<S>();
      const Vector<S> middle = turn[i] * first_moment + mass / 2 * offset;
      inertia =
          turn[i] * inertia * turn[i].transpose() - middle * offset.transpose() - offset * middle.transpose();
      inertia.diagonal().array() += 2 * middle.dot(offset);
      first_moment = middle + mass / 2 * offset;
    }
    return matrix;
  }
};
