#pragma once

#include <rklqr/model/model.hpp>

namespace rklqr::detail {

/// The model's cost of the first state where it was last evaluated, which is zero if there is none.
template <std::floating_point T>
class InitialCost {
 public:
  void bind(const Model<T>& model) {
    terms_ = model.initial != nullptr ? model.initial->outputs : 0;
    if (exists()) point_.bind(*model.initial);
  }

  [[nodiscard]] bool exists() const { return terms_ > 0; }

  /// `state(e)` gives the first state. Returns whether all is finite.
  bool evaluate(const Model<T>& model, const auto& state, Derivatives derivatives) {
    if (!exists()) return true;
    for (Index e = 0; e < model.n; ++e) point_.input(e) = state(e);
    point_.evaluate(model.t0, derivatives);
    T all = value();
    for (Index e = 0; e < model.n && derivatives == Derivatives::second; ++e) all += slope(e) + hessian(e, e);
    return std::isfinite(all);
  }

  [[nodiscard]] T value() const {
    T sum = 0;
    for (Index r = 0; r < terms_; ++r) sum += point_.value(r);
    return sum;
  }
  [[nodiscard]] T slope(Index e) const {
    T sum = 0;
    for (Index r = 0; r < terms_; ++r) sum += point_.jacobian(r, e);
    return sum;
  }
  [[nodiscard]] T hessian(Index e, Index g) const { return exists() ? point_.hessian(e, g) : 0; }

 private:
  PointEvaluation<T> point_;
  Index terms_ = 0;
};

}  // namespace rklqr::detail
