#pragma once

#include <Eigen/LU>
#include <rklqr/rklqr.hpp>

/// The stage controls U of a linear-quadratic problem on even steps, as one dense quadratic programme
/// U'WU / 2 + g'U, built straight from the tableau.
struct DenseQp {
  template <class Method>
  DenseQp(Method /*method*/, const auto& problem, int steps) {
    using Eigen::MatrixXd;
    constexpr int s = rklqr::stage_count<Method>;
    const auto& [a_matrix, b_matrix] = problem.dynamics;
    const auto& cost = problem.cost;
    const Eigen::Index n = b_matrix.rows();
    const Eigen::Index m = b_matrix.cols();
    const Eigen::Index size = m * s * steps;
    const double h = (problem.tf - problem.t0) / steps;
    MatrixXd joint(n + m, n + m);
    joint << cost.Q, cost.S, cost.S.transpose(), cost.R;
    MatrixXd total = MatrixXd::Zero(size + 1, size + 1);
    MatrixXd x = MatrixXd::Zero(n, size + 1);  // every quantity is a matrix times (U, 1)
    x.col(size) = problem.x0;
    const auto control = [&](int k, int i) {
      MatrixXd u = MatrixXd::Zero(m, size + 1);
      u.middleCols((k * s + i) * m, m).setIdentity();
      return u;
    };
    for (int k = 0; k < steps; ++k) {
      MatrixXd system = MatrixXd::Identity(s * n, s * n);
      MatrixXd right = x.replicate(s, 1);
      for (int i = 0; i < s; ++i) {
        for (int j = 0; j < s; ++j) {
          system.block(i * n, j * n, n, n) -= h * double(Method::a[i][j]) * a_matrix;
          right.middleRows(i * n, n) += h * double(Method::a[i][j]) * b_matrix * control(k, j);
        }
      }
      const MatrixXd stages = system.partialPivLu().solve(right);
      for (int i = 0; i < s; ++i) {
        MatrixXd z(n + m, size + 1);
        z << stages.middleRows(i * n, n), control(k, i);
        x += h * double(Method::b[i]) * (a_matrix * z.topRows(n) + b_matrix * z.bottomRows(m));
        z.col(size).head(n) -= cost.x_ref;
        z.col(size).tail(m) -= cost.u_ref;
        total += h * double(Method::b[i]) * z.transpose() * joint * z;
      }
    }
    x.col(size) -= cost.x_ref;
    total += x.transpose() * cost.M * x;
    w = total.topLeftCorner(size, size);
    g = total.col(size).head(size);
    constant = total(size, size) / 2;
  }

  /// By coordinate descent, which is slow and sure.
  [[nodiscard]] Eigen::VectorXd minimize(const Eigen::VectorXd& low, const Eigen::VectorXd& high) const {
    Eigen::VectorXd u = Eigen::VectorXd::Zero(g.size());
    for (double moved = 1; moved > 1e-14;) {
      moved = 0;
      for (Eigen::Index j = 0; j < u.size(); ++j) {
        const double next =
            std::clamp(u[j] - (w.col(j).dot(u) + g[j]) / w(j, j), low[j % low.size()], high[j % low.size()]);
        moved = std::max(moved, std::abs(next - u[j]));
        u[j] = next;
      }
    }
    return u;
  }

  [[nodiscard]] double cost_of(const Eigen::VectorXd& u) const {
    return u.dot(w * u) / 2 + g.dot(u) + constant;
  }

  Eigen::MatrixXd w;
  Eigen::VectorXd g;
  double constant;
};

inline Eigen::VectorXd stage_controls(const auto& solution) {
  const Eigen::Index m = solution.node(0).u.size();
  Eigen::VectorXd u(m * solution.steps() * solution.stages());
  for (int j = 0; j < solution.steps() * solution.stages(); ++j) {
    u.segment(j * m, m) = solution.stage(j / solution.stages(), j % solution.stages()).u;
  }
  return u;
}
