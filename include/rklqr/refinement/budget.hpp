#pragma once

#include <rklqr/refinement/thresholds.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Ends a search once its work has stopped paying. Work is counted in swept steps, so a solve repeats
/// exactly.
template <std::floating_point T>
class Budget {
  using Limit = BudgetThresholds<T>;

 public:
  Budget(const Model<T>& model, const Scheme<T>& scheme, const Work& work) : work_(work), paid_(work.steps) {
    const auto size = double(model.n + 1 + scheme.stages * model.m);
    const double operations = size * size * (double(model.n * scheme.stages) + size) + Limit::overhead;
    quota_ = std::max(Limit::idle_operations / operations, Limit::least_idle_steps);
  }

  /// Call with the error of each answer.
  void note(T error) {
    if (!(error < Limit::progress * least_)) return;
    least_ = error;
    paid_ = work_.steps;
  }

  /// The count at which to give up, on a mesh of this many steps.
  [[nodiscard]] double limit(Index steps) const {
    return paid_ + std::max(quota_, Limit::least_sweeps * double(steps));
  }
  [[nodiscard]] bool spent(Index steps) const { return work_.steps >= limit(steps); }

 private:
  const Work& work_;
  double paid_;  // the count when the error last fell
  double quota_;
  T least_ = infinity<T>;
};

}  // namespace rklqr::detail
