#pragma once

#include <Eigen/Core>
#include <rklqr/riccati/sweep.hpp>

#include "../benchmarks/lq_data.hpp"

/// The data in the layout that the Riccati sweep reads.
inline rklqr::detail::Condensed<double> condensed_from(const bench::LqData& data) {
  using Rows = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;
  const Eigen::Index n = data.x0.size();
  const Eigen::Index m = data.steps[0].R.rows();
  rklqr::detail::Condensed<double> lq;
  lq.resize(n, m, std::ssize(data.steps), false);
  for (Eigen::Index k = 0; k < lq.steps; ++k) {
    const bench::LqStep& step = data.steps[k];
    Rows d(lq.dynamics(k), n + 1, lq.width);
    Rows w(lq.cost(k), lq.size, lq.width);
    d.setZero().topLeftCorner(n, lq.size) << step.A, step.b, step.B;
    d(n, n) = 1;
    w.setZero().topLeftCorner(n + 1, n) << step.Q, step.q.transpose();
    w.bottomLeftCorner(m, lq.size) << step.S.transpose(), step.r, step.R;
  }
  Rows(lq.terminal.data(), n + 1, lq.state_width).leftCols(n + 1) << data.M, data.m, data.m.transpose(), 0;
  std::copy_n(data.x0.data(), n, lq.x0.data());
  return lq;
}

inline Eigen::VectorXd controls_of(const rklqr::detail::Condensed<double>& lq,
                                   const rklqr::detail::Sweep<double>& sweep, Eigen::Index k) {
  return Eigen::Map<const Eigen::VectorXd>(&sweep.path[k * lq.width + lq.n + 1], lq.nu);
}
