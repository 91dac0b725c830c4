#pragma once

#include <rklqr/functions/function.hpp>
#include <utility>

namespace rklqr::detail {

/// f = (step(t, x, u) - x) / period, with which Euler's method takes that very step.
template <std::floating_point T>
class StepRate final : public Function<T> {
 public:
  explicit StepRate(Function<T>& step) : Function<T>(step.inputs, step.outputs), step_(step) {}

  void evaluate(const Evaluation<T>& request) override {
    step_.evaluate(request);
    this->resized_to = std::max(this->resized_to, std::exchange(step_.resized_to, -1));
    const auto live = first_lanes<T>(request.live) > 0;
    const auto to_rate = [&, scale = 1 / period](Pack<T>& entry, Pack<T> of_x) {
      entry = live ? scale * (entry - of_x) : entry;
    };
    for (Index j = 0; j < this->outputs * request.rows; ++j) to_rate(request.value[j], request.z[j]);
    for (Index r = 0; r < this->outputs && request.derivatives != Derivatives::none; ++r) {
      for (Index v = request.first_slope; v < this->inputs; ++v) {
        for (Index i = 0; i < request.rows; ++i)
          to_rate(request.jacobian[(r * this->inputs + v) * request.rows + i], broadcast(T(v == r)));
      }
    }
    const Index end = request.derivatives == Derivatives::second ? triangle(this->inputs) * request.rows : 0;
    for (Index j = triangle(request.first_curvature) * request.rows; j < end; ++j)
      to_rate(request.hessian[j], Pack<T>{});
  }

  bool may_vary(T first, T spacing, Index count, const T* z) override {
    return step_.may_vary(first, spacing, count, z);
  }
  bool adjust(const Adjustment<T>& adjustment) override { return step_.adjust(adjustment); }
  [[nodiscard]] T noise() const override { return step_.noise(); }
  [[nodiscard]] bool needs_audit() const override { return step_.needs_audit(); }

  T period = 1;

 private:
  Function<T>& step_;
};

}  // namespace rklqr::detail
