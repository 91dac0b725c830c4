#pragma once

#include <Eigen/Geometry>

#include "statement.hpp"

// Chains of shots and rockets.
namespace classic {

/// Speed, climb angle, height, range, and the iron ball's radius. The charge limits the first energy.
inline Chain cannonball(Variation& vary) {
  const auto mass = [](const auto& x) { return 4 * pi / 3 * 7870 * x[4] * x[4] * x[4]; };
  const auto fly = [mass, air = vary(1.225)](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) {
    const auto drag = air * exp(-x[2] / 8440) * x[0] * x[0] * pi * x[4] * x[4] / 4;
    xdot << -drag / mass(x) - 9.81 * sin(x[1]), -9.81 * cos(x[1]) / x[0], x[0] * sin(x[1]), x[0] * cos(x[1]),
        0;
  };
  const auto charge = [mass, energy = vary(4e5)](const auto& first, const auto& /*last*/, auto& r) {
    r[0] = mass(first) * first[0] * first[0] / 2 / energy - 1;
  };
  const double height = vary(100);
  const auto arc = [&](const auto& cost) {
    auto problem = make_problem<5, 0>(fly, cost, Vector<5>(200, 25 * degree, height, 0, 0.05), 10);
    problem.x0_free << true, true, false, false, true;
    problem.x_min << 1, -pi / 2, 0, -infinity, 0.01;
    problem.x_max << infinity, pi / 2, infinity, infinity, 0.1;
    return rklqr::with_free_duration(problem, 0.5, 100);
  };
  return {
      instance_of(ending_at<1>(arc(Cost{no_running_cost}), Vector<1>(0), 1),
                  {{200, 150}, {25 * degree, 0}, {height, 200}, {0, 100}, 0.05}, {}),
      instance_of(rklqr::with_boundary_inequality<1>(ending_at<1>(arc(maximise(3)), Vector<1>(0), 2), charge),
                  {{150, 200}, {0, -45 * degree}, {200, 0}, {100, 200}, 0.05}, {})};
}

/// Position in Earth radii, velocity in km/s and mass in tonnes. The control is the thrust's direction.
struct Launcher {
  static constexpr double radius = 6378.145, mu = 398601.2, spin = 7.29211585e-5;

  template <class X>
  void operator()(double /*t*/, const X& x, const auto& u, auto& xdot) const {
    const auto r = x.template head<3>().norm();
    const Eigen::Vector<typename X::Scalar, 3> air(x[3] + spin * radius * x[1], x[4] - spin * radius * x[0],
                                                   x[5]);
    const auto drag = 1.225 * exp((1 - r) * (radius / 7.2)) * pi * sqrt(air.squaredNorm() + 1e-12);
    for (int i = 0; i < 3; ++i) {
      xdot[i] = x[3 + i] / radius;
      xdot[3 + i] =
          (thrust * u[i] / 1000 - drag * air[i]) / x[6] - mu / (radius * radius) * x[i] / (r * r * r);
    }
    xdot[6] = -flow;
  }

  double thrust, flow;  // in kN and tonnes a second
};

/// An orbit, by its momentum and eccentricity vectors.
struct TargetOrbit {
  TargetOrbit(double axis, double eccentricity)
      : e(eccentricity), perigee(axis * (1 - e)), h(std::sqrt(Launcher::mu * axis * (1 - e * e))) {}

  template <class X>
  void operator()(const X& x, auto& r) const {
    using Triple = Eigen::Vector<typename X::Scalar, 3>;
    const Triple position = x.template head<3>();
    const Triple velocity = x.template segment<3>(3);
    const Triple momentum = Launcher::radius * position.cross(velocity);
    const Triple eccentricity = velocity.cross(momentum) / Launcher::mu - position / position.norm();
    r << momentum / h - axes.col(2), eccentricity.dot(axes.col(0)) - e, eccentricity.dot(axes.col(1));
  }

  double e, perigee, h;
  // Towards the perigee, along the motion there, and the normal.
  Eigen::Matrix3d axes{Eigen::AngleAxisd(269.8 * degree, Vector<3>::UnitZ()) *
                       Eigen::AngleAxisd(28.5 * degree, Vector<3>::UnitX()) *
                       Eigen::AngleAxisd(130.5 * degree, Vector<3>::UnitZ())};
};

/// A launcher has little to spare, so its data vary by a tenth as much as the others'.
inline Chain delta_iii(Variation& vary) {
  const auto nudge = [&vary](double datum) { return std::lerp(datum, vary(datum), 0.1); };
  const TargetOrbit orbit(nudge(24361.14), 0.7308);
  const double latitude = 28.5 * degree;
  Vector<6> pad;
  pad << std::cos(latitude), 0, std::sin(latitude), 0, Launcher::spin * Launcher::radius * std::cos(latitude),
      0;
  Vector<6> arrival;
  arrival << orbit.axes.col(0) * orbit.perigee / Launcher::radius,
      orbit.axes.col(1) * orbit.h / orbit.perigee;
  const Launcher booster{nudge(628.5), 17.01 / 75.2};
  const Launcher core{nudge(1083.1), 95.55 / 261};
  const auto unit_thrust = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) {
    r[0] = u.squaredNorm() - 1;
  };
  const auto above_ground = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = 1 - x.template head<3>().squaredNorm();
  };
  double mass = 301.454;
  const auto stage = [&](Launcher engines, double burn, const Vector<6>& place, const auto& cost,
                         const auto& complete) {
    Vector<7> x0;
    x0 << place, mass;
    Shapes x(place.begin(), place.end());
    x.emplace_back(mass, mass - engines.flow * burn);
    mass -= engines.flow * burn;
    const auto problem = with_path_inequality<1>(make_problem<7, 3>(engines, cost, x0, burn), above_ground);
    return instance_of(complete(rklqr::with_path_equality<1>(problem, unit_thrust)), x, {0, 1, 0});
  };
  const auto dropping = [&](int boosters, double burn, const Vector<6>& place, double dropped) {
    const Launcher engines{boosters * booster.thrust + core.thrust, boosters * booster.flow + core.flow};
    const Instance burning =
        stage(engines, burn, place, Cost{no_running_cost}, [](const auto& problem) { return problem; });
    mass -= dropped;
    return then<7, 7>(burning,
                      [dropped](double /*t*/, const auto& x, auto& next) { next = x, next[6] -= dropped; });
  };
  const Cost payload{no_running_cost, [](const auto& x) { return -1000 * x[6]; }};
  return {dropping(6, 75.2, pad, 6 * 2.28), dropping(3, 75.2, pad, 3 * 2.28),
          dropping(0, 110.6, arrival, 8.83),
          stage({nudge(110.094), 16.82 / 700}, 700, arrival, payload, [&](const auto& problem) {
            return rklqr::with_free_duration(rklqr::with_terminal_constraint<5>(problem, orbit), 0, 700);
          })};
}

/// Height, speed and mass in feet and slugs.
struct SoundingRocket {
  static constexpr double g = 32.174, scale = 23800;

  auto drag(const auto& x) const { return area * x[1] * x[1] * exp(-x[0] / scale); }
  void rates(const auto& x, const auto& thrust, auto& xdot) const {
    xdot << x[1], (thrust - drag(x)) / x[2] - g, -thrust / exhaust;
  }

  double area, exhaust;
};

/// Full thrust, the singular arc, on which the thrust is an algebraic state, and a coast.
inline Chain goddard_three_phases(Variation& vary) {
  const SoundingRocket rocket{vary(5.49153484923381e-5), vary(1580.9425279876559)};
  const double most = vary(193.044);
  const auto at_thrust = [rocket](double thrust) {
    return [=](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) { rocket.rates(x, thrust, xdot); };
  };
  const auto throttled = [rocket](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    rocket.rates(x, u[0], xdot);
  };
  const auto on_surface = [rocket](const auto& x, auto& r) {
    r[0] = x[2] * rocket.g - rocket.drag(x) * (1 + x[1] / rocket.exhaust);
  };
  const auto stays_there = [rocket](double /*t*/, const auto& x, const auto& u, auto& r) {
    auto xdot = x.eval();
    rocket.rates(x, u[0], xdot);
    r[0] = xdot[2] * rocket.g + rocket.drag(x) * ((1 + x[1] / rocket.exhaust) * xdot[0] / rocket.scale -
                                                  (2 / x[1] + 3 / rocket.exhaust) * xdot[1]);
  };
  const auto phase = [](auto problem, double k, const Shapes& u) {
    problem.x_min[2] = 0.5;
    return instance_of(rklqr::with_free_duration(problem, 1, infinity),
                       {{6000 * k, 6000 * (k + 1)}, 500, {3 - 2 * k / 3, 3 - 2 * (k + 1) / 3}}, u);
  };
  const Vector<3> x0(0, 0, 3);
  const auto singular = within(make_problem<3, 1>(throttled, Cost{no_running_cost}, x0, 15), 0, most);
  return {phase(rklqr::with_terminal_constraint<1>(
                    make_problem<3, 0>(at_thrust(most), Cost{no_running_cost}, x0, 15), on_surface),
                0, {}),
          phase(ending_at<1>(rklqr::with_path_equality<1>(singular, stays_there), Vector<1>(1), 2), 1,
                {most / 2}),
          phase(make_problem<3, 0>(at_thrust(0), maximise(0), x0, 15), 2, {})};
}

inline std::vector<Entry> staging() {
  return {chain_entry("cannonball", {10.7214, 27.9138}, cannonball),
          chain_entry("delta_iii", {75.2, 150.4, 261, 924.139}, delta_iii),
          chain_entry("goddard_three_phases", {13.7513, 21.9874, 42.8879}, goddard_three_phases)};
}

}  // namespace classic
