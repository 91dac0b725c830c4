#pragma once

// The reaction A -> B -> C, whose two rates are fitted to noisy samples of B.
#include <random>
#include <rklqr/rklqr.hpp>

namespace reaction {

inline const Eigen::Vector2d true_rates(1.2, 0.4);

struct Sample {
  double t, b;
};
using Samples = std::vector<Sample>;

/// At uneven times up to about 8, from A = 1 and B = 0.
inline Samples measure(int count) {
  std::mt19937 random(1);
  const auto uniform = [&random] { return double(random()) / double(std::mt19937::max()); };
  const double k0 = true_rates[0];
  const double k1 = true_rates[1];
  Samples samples;
  for (double t = 0; std::ssize(samples) < count;) {
    t += 8 * (0.5 + uniform()) / count;
    samples.push_back(
        {t, k0 / (k1 - k0) * (std::exp(-k0 * t) - std::exp(-k1 * t)) + 0.1 * (uniform() - 0.5)});
  }
  return samples;
}

/// The state is A, B and the two rates. Each sample ends a phase, whose terminal cost is its squared error.
inline rklqr::ChainSolution<double> fit(const Samples& samples, const Eigen::Vector2d& guess) {
  const auto kinetics = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) {
    xdot << -x[2] * x[0], x[2] * x[0] - x[3] * x[1], 0, 0;
  };
  const auto nothing = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; };
  rklqr::Phases<> chain;
  double last = 0;
  for (const Sample& sample : samples) {
    const auto miss = [sample](const auto& x) { return (x[1] - sample.b) * (x[1] - sample.b); };
    auto phase = rklqr::make_problem<4, 0>(kinetics, rklqr::Cost{nothing, miss},
                                           Eigen::Vector4d(1, 0, guess[0], guess[1]), sample.t - last);
    if (last == 0) {
      phase.x0_free.tail<2>().setConstant(true);
      phase.x_min.tail<2>().setZero();
    }
    chain.add(phase);
    last = sample.t;
  }
  return rklqr::ilqr<rklqr::Gauss<2>>(chain, 1, {.full_order_between_nodes = false});
}

}  // namespace reaction
