#pragma once

#include <rklqr/rklqr.hpp>

#include "random.hpp"

// A car under MPC among moving discs, with everything that a real loop suffers.
namespace rover {

/// Position, heading and speed, under an acceleration and a rate of turn.
inline constexpr auto car = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  using std::cos, std::sin;
  xdot << x[3] * cos(x[2]), x[3] * sin(x[2]), u[1], u[0];
};
inline constexpr auto discs = [](double t, const auto& x, const auto& /*u*/, auto& r) {
  r[0] = 0.25 - (x.template head<2>() - Eigen::Vector2d(0, 1.5 * std::sin(0.3 * t))).squaredNorm();
  r[1] = 0.16 - (x.template head<2>() - Eigen::Vector2d(1.5 + 0.5 * std::cos(0.2 * t), -0.5)).squaredNorm();
};
constexpr double top_speed = 1.5, period = 0.05;

inline auto controller(const rklqr::Options& options) {
  rklqr::QuadraticCost<4, 2> cost;
  cost.Q.diagonal() << 1, 1, 0, 0.1;
  cost.R.diagonal() << 0.3, 0.3;
  cost.M = cost.Q;
  cost.x_ref << 3, 0.3, 0, 0;
  auto problem = rklqr::make_problem<4, 2>(car, cost, Eigen::Vector4d(-3, 0, 0, 0), 2);
  problem.u_max << 2, 2;
  problem.u_min = -problem.u_max;
  problem.x_max[3] = top_speed;
  problem.x_min[3] = -top_speed;
  return rklqr::make_mpc<rklqr::Gauss<2>>(rklqr::with_path_inequality<2>(problem, discs), 10, options);
}

struct Tally {
  int unfit = 0;          // controls that are not finite or not within their bounds
  int breached = 0;       // updates that said `infeasible`
  int failed = 0;         // those with any other status that is not planned for
  int longest_spell = 0;  // of updates in a row with either
  int converged = 0;
};

/// `each(update)` must call `update`.
Tally soak(auto& mpc, int updates, unsigned seed, const auto& each) {
  using rklqr::Status;
  std::mt19937 random(seed);
  const auto chance = [&random](double p) { return uniform(random, 0, 1) < p; };
  const auto noise = [&random](double size) {
    return Eigen::Vector4d::NullaryExpr([&] { return uniform(random, -size, size); }).eval();
  };
  Eigen::Vector4d x = mpc.problem().x0;
  Tally tally;
  double t = 0;
  for (int k = 0, spell = 0; k < updates; ++k) {
    if (chance(0.01)) mpc.problem().cost.x_ref.template head<2>() = noise(3).template head<2>();
    if (chance(0.005)) x += noise(0.8);
    Eigen::Vector4d measured = x + noise(1e-3);
    const bool lost = k > 0 && chance(0.002);
    if (lost) measured[k % 4] = NAN;
    each([&] { mpc.update(t, measured); });
    const Status status = mpc.solution().status();
    const bool good = status == Status::converged || status == Status::iteration_limit;
    tally.converged += status == Status::converged ? 1 : 0;
    tally.breached += status == Status::infeasible ? 1 : 0;
    tally.failed += good || lost || status == Status::infeasible ? 0 : 1;
    spell = good ? 0 : spell + 1;
    tally.longest_spell = std::max(tally.longest_spell, spell);
    for (int late = chance(0.01) ? 1 + int(random() % 8) : 0; late >= 0; --late, t += period) {
      const Eigen::Vector2d u = mpc.solution().at(t + period / 2).u;
      tally.unfit += (u.array().abs() <= 2).all() ? 0 : 1;
      for (int part = 0; part < 5; ++part) {
        Eigen::Vector4d slope;
        car(t, x, u, slope);
        x += period / 5 * slope;
      }
    }
  }
  return tally;
}

}  // namespace rover
