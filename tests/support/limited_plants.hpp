#pragma once

#include <rklqr/rklqr.hpp>

#include "random.hpp"

/// A seeded plant xdot = A x + B u + N (x^2 / (1 + x^2)), often unstable, which starts outside its limits and
/// is to reach the origin. Every second one is linear.
class LimitedPlant {
 public:
  static constexpr int steps = 10;
  static constexpr double period = 0.1, soft_weight = 10;

  explicit LimitedPlant(unsigned seed) {
    std::mt19937 random(seed);
    const int n = 2 + int(seed % 3);
    const int m = 1 + int(seed / 6 % 2);
    linear_.A = 1.5 * random_matrix(random, n, n);
    linear_.B = random_matrix(random, n, m);
    bend_ = double(seed % 2) * random_matrix(random, n, n);
    most_control_ = uniform(random, 1, 4);
    control_weight_ = std::pow(10, uniform(random, -1, 0));
    low_.resize(n);
    high_.resize(n);
    for (double& limit : low_) limit = -uniform(random, 0.1, 1);
    for (double& limit : high_) limit = uniform(random, 0.1, 1);
    start_ = 0.1 * random_matrix(random, n, 1);
    const auto outside = Eigen::Index(random() % unsigned(n));
    start_[outside] = (random() % 2 == 0 ? low_ : high_)[outside] * uniform(random, 1.05, 2);
  }

  /// Whether the loop comes to rest at the origin, with those limits hard or soft.
  [[nodiscard]] bool recovers_with_hard_limits() const {
    auto limited = problem();
    limited.x_min = low_;
    limited.x_max = high_;
    return recovers(limited);
  }
  [[nodiscard]] bool recovers_with_soft_limits() const {
    const auto limits = [this](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
      for (Eigen::Index e = 0; e < x.size(); ++e) {
        r[2 * e] = x[e] - high_[e];
        r[2 * e + 1] = low_[e] - x[e];
      }
    };
    return recovers(rklqr::with_soft_path_inequality<Eigen::Dynamic>(problem(), limits, soft_weight,
                                                                     2 * int(low_.size())));
  }

 private:
  struct Dynamics {
    void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
      for (Eigen::Index e = 0; e < x.size(); ++e) {
        xdot[e] = 0;
        for (Eigen::Index g = 0; g < x.size(); ++g)
          xdot[e] += plant->linear_.A(e, g) * x[g] + plant->bend_(e, g) * x[g] * x[g] / (1 + x[g] * x[g]);
        for (Eigen::Index v = 0; v < u.size(); ++v) xdot[e] += plant->linear_.B(e, v) * u[v];
      }
    }
    const LimitedPlant* plant;
  };
  using Cost = rklqr::QuadraticCost<Eigen::Dynamic, Eigen::Dynamic>;
  using Problem = decltype(rklqr::make_problem<Eigen::Dynamic, Eigen::Dynamic>(
      Dynamics{}, std::declval<Cost>(), Eigen::VectorXd(), 1.0, 1));

  /// With the sampled regulator's P as its terminal cost.
  [[nodiscard]] Problem problem() const {
    Cost cost;
    cost.Q.setIdentity(linear_.B.rows(), linear_.B.rows());
    cost.R = control_weight_ * Eigen::MatrixXd::Identity(linear_.B.cols(), linear_.B.cols());
    cost.M = rklqr::steady_state_lqr(linear_, cost, period).P;
    Problem made = rklqr::make_problem<Eigen::Dynamic, Eigen::Dynamic>(Dynamics{this}, cost, start_,
                                                                       steps * period, int(linear_.B.cols()));
    made.u_max.setConstant(most_control_);
    made.u_min = -made.u_max;
    return made;
  }

  [[nodiscard]] bool recovers(const auto& limited) const {
    auto mpc = rklqr::make_mpc<rklqr::Gauss<2>>(limited, steps, {.hold = rklqr::Hold::zero_order});
    Eigen::VectorXd x = start_;
    Eigen::VectorXd slope = x;
    for (int k = 0; k < 300 && x.norm() > 0.02 && x.norm() < 100; ++k) {
      const Eigen::VectorXd u = mpc.update(k * period, x).node(0).u;
      for (int part = 0; part < 10; ++part) {  // by the midpoint rule
        Dynamics{this}(0, x, u, slope);
        Dynamics{this}(0, Eigen::VectorXd(x + period / 20 * slope), u, slope);
        x += period / 10 * slope;
      }
    }
    return x.norm() <= 0.02;
  }

  rklqr::LinearDynamics<Eigen::Dynamic, Eigen::Dynamic> linear_;
  Eigen::MatrixXd bend_;
  Eigen::VectorXd low_, high_, start_;
  double most_control_, control_weight_;
};
