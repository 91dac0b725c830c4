#pragma once

#include <Eigen/Core>
#include <random>

/// Uniform in [low, high], and the same on every platform, as std's distributions are not.
inline double uniform(std::mt19937& random, double low, double high) {
  return low + (high - low) * static_cast<double>(random()) / 4294967296.0;
}

inline Eigen::MatrixXd random_matrix(std::mt19937& random, Eigen::Index rows, Eigen::Index cols) {
  Eigen::MatrixXd matrix(rows, cols);
  for (double& entry : matrix.reshaped()) entry = uniform(random, -1, 1);
  return matrix;
}

inline Eigen::MatrixXd random_positive_definite(std::mt19937& random, Eigen::Index size) {
  const Eigen::MatrixXd root = random_matrix(random, size, size);
  return root.lazyProduct(root.transpose()) + 0.1 * Eigen::MatrixXd::Identity(size, size);
}
