#pragma once

#include <rklqr/functions/function.hpp>

namespace rklqr::detail {

/// Several functions of the same inputs as one, with their outputs in turn.
template <std::floating_point T>
class Stack final : public Function<T> {
 public:
  /// Null parts are left out.
  Stack(Index input_count, std::initializer_list<Function<T>*> parts)
      : Function<T>(input_count, outputs_of(parts)) {
    parts_.resize(Index(parts.size()));
    parts_.resize(std::remove_copy(parts.begin(), parts.end(), parts_.data(), nullptr) - parts_.data());
    if (parts_.size() > 1) hessian_.resize(triangle(input_count) * most_rows);
  }

  /// Null if there is no part.
  Function<T>* whole() { return parts_.size() > 1 ? this : parts_.size() == 1 ? parts_[0] : nullptr; }

  void evaluate(const Evaluation<T>& request) override {
    Evaluation<T> own = request;
    const Index entries =
        request.derivatives == Derivatives::second ? triangle(this->inputs) * request.rows : 0;
    for (Index j = 0; j < parts_.size(); ++j) {
      Function<T>& part = *parts_[j];
      if (j > 0 && entries > 0) hessian_.assign_zero(entries);
      part.evaluate(own);
      for (Index i = 0; j > 0 && i < entries; ++i) request.hessian[i] += hessian_[i];
      if (part.resized_to >= 0)
        this->resized_to = this->outputs - part.outputs + std::exchange(part.resized_to, -1);
      own.value += part.outputs * request.rows;
      if (own.weight != nullptr) own.weight += part.outputs * request.rows;
      if (request.derivatives != Derivatives::none)
        own.jacobian += part.outputs * this->inputs * request.rows;
      own.hessian = hessian_.data();
    }
  }

  bool may_vary(T first, T spacing, Index count, const T* z) override {
    return std::any_of(parts_.begin(), parts_.end(),
                       [&](Function<T>* part) { return part->may_vary(first, spacing, count, z); });
  }
  bool adjust(const Adjustment<T>& adjustment) override {
    bool changed = false;
    for (Function<T>* part : parts_) changed = part->adjust(adjustment) || changed;
    return changed;
  }
  [[nodiscard]] T noise() const override {
    T most = 0;
    for (const Function<T>* part : parts_) most = std::max(most, part->noise());
    return most;
  }
  [[nodiscard]] bool needs_audit() const override {
    return std::any_of(parts_.begin(), parts_.end(),
                       [](const Function<T>* part) { return part->needs_audit(); });
  }

 private:
  /// Of a request with second derivatives: the most stages, and both nodes.
  static constexpr Index most_rows = 18;

  static Index outputs_of(std::initializer_list<Function<T>*> parts) {
    Index count = 0;
    for (const Function<T>* part : parts) count += part != nullptr ? part->outputs : 0;
    return count;
  }

  Buffer<Function<T>*> parts_;
  Buffer<Pack<T>> hessian_;
};

}  // namespace rklqr::detail
