#pragma once

#include <rklqr/line_search/filter.hpp>
#include <rklqr/subproblem/subproblem.hpp>

namespace rklqr::detail {

/// The violation theta of a trajectory's constraints, in units of cost: each residual is priced at the
/// multipliers of the last step, so that it does not depend on the units of the states.
template <std::floating_point T>
class Violation {
 public:
  explicit Violation(const DiscreteProblem<T>& problem) : d_(problem.d), constraints_(problem.constraints) {}

  void prepare() { norm.resize(2 * d_.n, constraints_.count()); }

  /// Takes the prices from a solved model.
  [[gnu::noinline]] void reprice(const Scales<T>& scales, const Maxima<T>& state_slope) {
    T terms = 0;
    for (Index e = 0; e < d_.n; ++e) {
      norm.prices[e] = scales.costates()[e];   // a node's residual moves all that follows it
      norm.prices[d_.n + e] = state_slope[e];  // a stage's changes H by H_x
      terms += scales.states()[e] *
               (T(d_.mesh.steps()) * scales.costates()[e] + d_.mesh.horizon() * state_slope[e]);
    }
    price_ = constraints_.price();
    for (Index c = 0; c < constraints_.count(); ++c)
      norm.prices[2 * d_.n + c] = price_ * std::sqrt(constraints_.weight(c));
    norm.rounding = AcceptanceThresholds<T>::rounding * (terms + price_ * constraints_.norm_of_terms());
  }

  /// Writes the residuals where the problem was last evaluated, as `norm` reads them.
  void read(T* residuals) const {
    residuals = std::copy_n(d_.linear.violation.data(), 2 * d_.n, residuals);
    for (Index c = 0; c < constraints_.count(); ++c) residuals[c] = constraints_.residual(c);
  }

  /// Theta after this share of the step, to first order, from where the problem was last evaluated.
  [[nodiscard]] T predicted(T length) const {
    return (1 - length) * dot(norm.prices.data(), d_.linear.violation.data(), 2 * d_.n) +
           price_ * constraints_.norm(length);
  }

  PricedNorm<T> norm;

 private:
  const Discretization<T>& d_;
  const Constraints<T>& constraints_;
  T price_ = 0;
};

}  // namespace rklqr::detail
