#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/view.hpp>
#include <rklqr/line_search/thresholds.hpp>

// The acceptance of a trial point, after Waechter and Biegler. It knows only numbers.
namespace rklqr::detail {

/// The 1-norm of some priced residuals plus the 2-norm of the rest, less its own rounding.
template <std::floating_point T>
struct PricedNorm {
  void resize(Index in_one_norm, Index in_two_norm) {
    summed = in_one_norm;
    prices.assign_zero(in_one_norm + in_two_norm);
  }

  T operator()(const T* residuals) const {
    T squares = 0;
    for (Index j = summed; j < prices.size(); ++j)
      squares += (prices[j] * residuals[j]) * (prices[j] * residuals[j]);
    return std::max<T>(dot(prices.data(), residuals, summed) + std::sqrt(squares) - rounding, 0);
  }

  Index summed = 0;  // these come first, and are not negative
  Buffer<T> prices;
  T rounding = 0;
};

/// A point as the filter sees it.
template <std::floating_point T>
struct Merit {
  T cost, violation;
};

/// Points that later ones must beat, in cost or in violation. It keeps their residuals and not their norms,
/// so that it bars a return to them however the prices change.
template <std::floating_point T>
class Filter {
  using Limit = AcceptanceThresholds<T>;

 public:
  /// What a step promises.
  struct Promise {
    Merit<T> from;
    T slope;     // of the cost along the full step
    T energy;    // the scale of the cost's changes
    T rounding;  // of the cost
  };
  enum class Verdict {
    rejected,
    lowers_cost,  // as it promised
    improves,     // the cost or the violation; the point that it leaves must be added
  };

  explicit Filter(const PricedNorm<T>& norm) : norm_(norm) {}

  /// Takes the memory for the norm's present size.
  void prepare() { entries_.resize(Limit::filter_entries * (1 + norm_.prices.size())); }

  void clear() { count_ = 0; }

  /// When it is full, the entry with the largest violation makes room.
  void add(T cost, const T* residuals) {
    Index place = count_;
    if (count_ == Limit::filter_entries) {
      place = 0;
      for (Index j = 1; j < count_; ++j) place = entry(j).violation > entry(place).violation ? j : place;
    }
    count_ = std::max(count_, place + 1);
    table()(place, 0) = cost;
    std::copy_n(residuals, norm_.prices.size(), &table()(place, 1));
  }

  /// Whether the point beats every entry.
  [[nodiscard]] bool admits(Merit<T> point, T rounding) {
    for (Index j = 0; j < count_; ++j) {
      if (!beats(point, entry(j), rounding)) return false;
    }
    return true;
  }

  /// Of the point reached by this share of a step.
  [[nodiscard]] Verdict judge(const Promise& promise, T length, Merit<T> point) {
    if (!admits(point, promise.rounding)) return Verdict::rejected;
    if (must_lower_cost(promise, length)) {
      const T demanded = promise.from.cost + Limit::armijo * length * promise.slope + promise.rounding;
      return point.cost <= demanded ? Verdict::lowers_cost : Verdict::rejected;
    }
    return beats(point, promise.from, promise.rounding) ? Verdict::improves : Verdict::rejected;
  }

 private:
  View<T> table() { return {entries_.data(), count_, 1 + norm_.prices.size()}; }
  Merit<T> entry(Index j) { return {table()(j, 0), norm_(&table()(j, 1))}; }

  static bool beats(Merit<T> point, Merit<T> other, T rounding) {
    return point.violation < (1 - Limit::margin) * other.violation ||
           point.cost <= other.cost - Limit::margin * other.violation + rounding;
  }

  /// The switching condition: near feasibility, the fall of the cost outweighs the violation.
  static bool must_lower_cost(const Promise& promise, T length) {
    const T violation = promise.from.violation / promise.energy;
    return promise.slope < 0 && violation <= Limit::nearly_feasible &&
           length * std::pow(-promise.slope / promise.energy, Limit::slope_exponent) >
               std::pow(violation, Limit::violation_exponent);
  }

  const PricedNorm<T>& norm_;
  Buffer<T> entries_;
  Index count_ = 0;
};

}  // namespace rklqr::detail
