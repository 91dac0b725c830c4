#pragma once

#include <rklqr/rklqr.hpp>

#include "../../examples/arm.hpp"

/// From rest, each of N joints is to turn by nearly a radian in 1.5 s.
template <int N>
auto arm_task(const auto& dynamics) {
  rklqr::QuadraticCost<2 * N, N> cost;
  Eigen::Vector<double, 2 * N> x0 = Eigen::Vector<double, 2 * N>::Zero();
  for (int i = 0; i < N; ++i) {
    x0[i] = 0.3 * (i % 3) - 0.4;
    cost.x_ref[i] = x0[i] + (i % 2 == 0 ? 0.8 : -0.9);
    cost.Q(i, i) = 10;
    cost.Q(N + i, N + i) = 0.5;
    cost.M(i, i) = 100;
    cost.M(N + i, N + i) = 10;
    cost.R(i, i) = 0.01;
  }
  return rklqr::make_problem<2 * N, N>(dynamics, cost, x0, 1.5);
}

/// One iteration for each update.
auto arm_controller(const auto& problem) {
  return rklqr::make_mpc<rklqr::Gauss<3>>(problem, 16,
                                          {.max_iterations = 1, .full_order_between_nodes = false});
}

/// Runs it at 500 Hz on a plant that follows each plan but for some noise. `each(update)` must call `update`.
void run_arm_loop(auto& mpc, int updates, const auto& each) {
  constexpr double period = 0.002;
  auto x = mpc.problem().x0;
  for (int k = 0; k < updates; ++k) {
    each([&] { return mpc.update(k * period, x).status(); });
    x = mpc.solution().at((k + 1) * period).x;
    x[k % x.size()] += 1e-3 * std::sin(k);
  }
}

/// Stands for a library that gives a model's Jacobians, and counts them.
template <class Problem>
class CountedJacobians {
 public:
  explicit CountedJacobians(const Problem& problem) : model_(problem) { point_.bind(*model_.dynamics); }

  auto callable() {
    return [this](double t, const auto& x, const auto& u, auto& a, auto& b) {
      ++count;
      for (int v = 0; v < model_.size(); ++v) point_.input(v) = v < model_.n ? x[v] : u[v - model_.n];
      point_.evaluate(t, rklqr::detail::Derivatives::first);
      for (int r = 0; r < model_.n; ++r) {
        for (int v = 0; v < model_.size(); ++v)
          (v < model_.n ? a(r, v) : b(r, v - model_.n)) = point_.jacobian(r, v);
      }
    };
  }

  long count = 0;

 private:
  rklqr::detail::ProblemModel<Problem> model_;
  rklqr::detail::PointEvaluation<double> point_;
};
