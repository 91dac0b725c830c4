#pragma once

#include <rklqr/functions/forwarder.hpp>
#include <utility>

namespace rklqr::detail {

/// f = (step(t, x, u) - x) / period, with which Euler's method takes that very step.
template <std::floating_point T>
class StepRate final : public Forwarder<T> {
 public:
  explicit StepRate(Function<T>& step) : Forwarder<T>(&step, step.inputs, step.outputs) {}

  void evaluate(const Evaluation<T>& request) override {
    this->inner_->evaluate(request);
    this->resized_to = std::max(this->resized_to, std::exchange(this->inner_->resized_to, -1));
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

  T period = 1;
};

}  // namespace rklqr::detail
