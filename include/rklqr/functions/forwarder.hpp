#pragma once

#include <rklqr/functions/function.hpp>

namespace rklqr::detail {

/// A function that only passes another's adjustments and properties on. That one may be null.
template <std::floating_point T>
class Forwarder : public Function<T> {
 public:
  Forwarder(Function<T>* inner, Index input_count, Index output_count)
      : Function<T>(input_count, output_count), inner_(inner) {}

  bool may_vary(T first, T spacing, Index count, const T* z) override {
    return inner_ != nullptr && inner_->may_vary(first, spacing, count, z);
  }
  bool adjust(const Adjustment<T>& adjustment) override {
    return inner_ != nullptr && inner_->adjust(adjustment);
  }
  [[nodiscard]] T noise() const override { return inner_ != nullptr ? inner_->noise() : 0; }
  [[nodiscard]] bool needs_audit() const override { return inner_ != nullptr && inner_->needs_audit(); }

 protected:
  ~Forwarder() = default;

  Function<T>* inner_;
};

}  // namespace rklqr::detail
