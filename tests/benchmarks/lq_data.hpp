// Discrete linear-quadratic problems, for timing a Riccati solve on its own.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <functional>
#include <random>
#include <string>
#include <vector>

namespace bench {

// The step costs x'Qx/2 + x'Su + u'Ru/2 + q'x + r'u and leads to Ax + Bu + b.
struct LqStep {
  Eigen::MatrixXd A, B, Q, S, R;
  Eigen::VectorXd b, q, r;
};

// The last state costs x'Mx/2 + m'x.
struct LqData {
  std::vector<LqStep> steps;
  Eigen::MatrixXd M;
  Eigen::VectorXd m, x0;
};

struct LqTrial {
  std::string setting;
  std::function<void()> run;                               // One factorisation and solve, without set-up.
  std::function<std::vector<Eigen::VectorXd>()> controls;  // The last run's, one for each step.
};

// Dense, strictly convex, different at every step, and well enough conditioned to compare answers closely.
inline LqData random_lq(int states, int controls, int steps, unsigned seed) {
  using Eigen::MatrixXd;
  std::mt19937 engine(seed);
  const auto random = [&](int rows, int columns) {
    MatrixXd matrix(rows, columns);
    // The standard fixes the engine's output but not that of its distributions.
    for (double& entry : matrix.reshaped()) entry = std::ldexp(static_cast<double>(engine()), -31) - 1;
    return matrix;
  };
  const auto positive_definite = [&](int size) -> MatrixXd {
    const MatrixXd root = random(size, size);
    return root.lazyProduct(root.transpose()) / size + MatrixXd::Identity(size, size);
  };

  LqData data;
  data.steps.resize(steps);
  for (LqStep& step : data.steps) {
    // Near the identity, as a short step of an ODE is.
    step.A = MatrixXd::Identity(states, states) + 0.2 / std::sqrt(states) * random(states, states);
    step.B = 0.2 * random(states, controls);
    const MatrixXd hessian = positive_definite(states + controls);
    step.Q = hessian.topLeftCorner(states, states);
    step.S = hessian.topRightCorner(states, controls);
    step.R = hessian.bottomRightCorner(controls, controls);
    step.b = 0.1 * random(states, 1);
    step.q = random(states, 1);
    step.r = random(controls, 1);
  }
  data.M = positive_definite(states);
  data.m = random(states, 1);
  data.x0 = random(states, 1);
  return data;
}

}  // namespace bench
