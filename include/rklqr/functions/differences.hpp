#pragma once

#include <rklqr/functions/difference_quotients.hpp>
#include <rklqr/functions/function.hpp>

namespace rklqr::detail {

/// A function known by its values, and perhaps its Jacobian; what it lacks is found by differences.
template <std::floating_point T>
class DifferencedFunction : public Function<T>, Sampler<T> {
 public:
  DifferencedFunction(Index input_count, Index output_count, bool has_jacobian)
      : Function<T>(input_count, output_count),
        has_jacobian_(has_jacobian),
        quotients_(*this, input_count, output_count) {
    weight_.resize(output_count);
    for (Buffer<T>* buffer : {&jacobian_, &moved_jacobian_})
      buffer->resize(has_jacobian ? output_count * input_count : 0);
  }

  void evaluate(const Evaluation<T>& request) final {
    const Index stride = request.stride();
    unset_output_ = request.unset_output;
    if (request.derivatives != Derivatives::none) quotients_.fade();
    request.for_points([&](Index point) {
      t_ = scalars<T>(request.t)[point];
      for (Index v = 0; v < this->inputs; ++v) quotients_.z[v] = scalars<T>(request.z)[v * stride + point];
      sample(quotients_.z.data(), quotients_.value.data());
      for (Index r = 0; r < this->outputs; ++r) {
        scalars<T>(request.value)[r * stride + point] = quotients_.value[r];
        if (request.derivatives == Derivatives::second) weight_[r] = request.weight_at(r, point);
      }
      if (request.derivatives == Derivatives::none) return;
      return has_jacobian_ ? from_jacobians(request, point) : from_values(request, point);
    });
  }

  bool adjust(const Adjustment<T>& adjustment) final {
    if (adjustment.kind == Adjustment<T>::hurry) hurried_ = true;
    if (adjustment.kind == Adjustment<T>::take_care) hurried_ = false;
    return false;
  }
  [[nodiscard]] T noise() const final { return has_jacobian_ ? 0 : quotients_.noise(hurried_); }
  [[nodiscard]] bool needs_audit() const final { return has_jacobian_; }

 protected:
  ~DifferencedFunction() = default;
  virtual void values(T t, const T* z, T unset_output, T* out) = 0;
  /// Fills it row by row, if the function has one.
  virtual void own_jacobian(T /*t*/, const T* /*z*/, T* /*jacobian*/) {}

 private:
  void sample(const T* z, T* out) final { values(t_, z, unset_output_, out); }

  [[gnu::noinline]] void from_values(const Evaluation<T>& request, Index point) {
    const Index stride = request.stride();
    const bool curved = request.derivatives == Derivatives::second;
    const Index first = curved ? 0 : request.first_slope;
    if (hurried_ && !curved && point > 0)
      quotients_.find_slopes_quickly(first);
    else
      quotients_.find_slopes(first);
    for (Index v = first; v < this->inputs; ++v) {
      for (Index r = 0; r < this->outputs; ++r)
        scalars<T>(request.jacobian)[(r * this->inputs + v) * stride + point] = quotients_.slope(r, v);
    }
    for (Index v = request.first_curvature; curved && v < this->inputs; ++v) {
      for (Index g = 0; g <= v; ++g)
        scalars<T>(request.hessian)[packed(v, g) * stride + point] =
            quotients_.curvature(v, g, weight_.data());
    }
  }

  [[gnu::noinline]] void from_jacobians(const Evaluation<T>& request, Index point) {
    const Index stride = request.stride();
    const Index count = this->inputs;
    T* z = quotients_.z.data();
    own_jacobian(t_, z, jacobian_.data());
    for (Index i = 0; i < jacobian_.size(); ++i)
      scalars<T>(request.jacobian)[i * stride + point] = jacobian_[i];
    for (Index v = request.first_curvature; request.derivatives == Derivatives::second && v < count; ++v) {
      const T centre = z[v];
      z[v] += root_epsilon<T> * std::max<T>(std::abs(centre), 1);
      const T h = z[v] - centre;
      own_jacobian(t_, z, moved_jacobian_.data());
      z[v] = centre;
      for (Index g = 0; g <= v; ++g) {
        T change = 0;
        for (Index r = 0; r < this->outputs; ++r)
          change += weight_[r] * (moved_jacobian_[r * count + g] - jacobian_[r * count + g]);
        scalars<T>(request.hessian)[packed(v, g) * stride + point] = change / h;
      }
    }
  }

  const bool has_jacobian_;
  bool hurried_ = false;
  T t_ = 0;
  T unset_output_ = 0;
  DifferenceQuotients<T> quotients_;
  Buffer<T> weight_, jacobian_, moved_jacobian_;
};

}  // namespace rklqr::detail
