#pragma once

#include <rklqr/problem/function.hpp>

namespace rklqr::detail {

/// A function known by its values, and perhaps its Jacobian; what it lacks is found by differences.
template <std::floating_point T>
class DifferencedFunction : public Function<T> {
 public:
  DifferencedFunction(Index input_count, Index output_count) : Function<T>(input_count, output_count) {
    for (Buffer<T>* buffer : {&z_, &step_, &bend_}) buffer->resize(input_count);
    for (Buffer<T>* buffer : {&value_, &weight_}) buffer->resize(output_count);
    for (Buffer<T>* buffer : {&jacobian_, &moved_jacobian_}) buffer->resize(output_count * input_count);
    around_.resize(4 * output_count);
  }

  void evaluate(const Evaluation<T>& request) final {
    const Index stride = request.stride();
    unset_output_ = request.unset_output;
    for (Index point = 0; point < stride; ++point) {
      if (point % lanes<T> >= request.live) continue;
      t_ = scalars<T>(request.t)[point];
      for (Index v = 0; v < z_.size(); ++v) z_[v] = scalars<T>(request.z)[v * stride + point];
      values(t_, z_.data(), unset_output_, value_.data());
      for (Index r = 0; r < value_.size(); ++r) scalars<T>(request.value)[r * stride + point] = value_[r];
      if (request.derivatives == Derivatives::none) continue;

      const bool second = request.derivatives == Derivatives::second;
      for (Index r = 0; r < value_.size(); ++r) weight_[r] = second ? request.weight_at(r, point) : 0;
      const bool given = own_jacobian(t_, z_.data(), jacobian_.data());
      for (Index v = 0; v < z_.size() && !given; ++v) difference_column(v);
      for (Index i = 0; i < jacobian_.size(); ++i)
        scalars<T>(request.jacobian)[i * stride + point] = jacobian_[i];
      if (second && given) hessian_from_jacobians(scalars<T>(request.hessian) + point, stride);
      if (second && !given) hessian_from_values(scalars<T>(request.hessian) + point, stride);
    }
  }

 protected:
  ~DifferencedFunction() = default;
  virtual void values(T t, const T* z, T unset_output, T* out) = 0;
  /// Fills the Jacobian row by row, or returns false if the function has none.
  virtual bool own_jacobian(T t, const T* z, T* jacobian) = 0;

 private:
  /// Central differences over h and 2h, extrapolated to fourth order. Where the two disagree the function
  /// varies on a scale below h, or ends there, so h shrinks: this is what frees the result from units.
  void difference_column(Index v) {
    const Index count = value_.size();
    const T center = z_[v];
    const T agreement = std::cbrt(epsilon<T>);
    T h = std::pow(epsilon<T>, T(0.2)) / 2 * std::max<T>(std::abs(center), 1);
    T best = not_a_number<T>;
    for (int attempt = 0; attempt < 8 && !(best <= agreement); ++attempt, h /= 16) {
      h = (center + h) - center;
      if (attempt > 0 && h <= 64 * epsilon<T> * std::abs(center)) break;
      constexpr T offsets[4] = {1, -1, 2, -2};
      for (Index i = 0; i < 4; ++i) {
        z_[v] = center + offsets[i] * h;
        values(t_, z_.data(), unset_output_, &around_[i * count]);
      }
      const auto narrow = [&](Index r) { return (around_[r] - around_[count + r]) / (2 * h); };
      const auto wide = [&](Index r) { return (around_[2 * count + r] - around_[3 * count + r]) / (4 * h); };
      T disagreement = 0;
      for (Index r = 0; r < count; ++r) {
        const T excess = std::abs(narrow(r) - wide(r)) - 8 * epsilon<T> * std::abs(value_[r]) / h;
        if (!(excess <= 0))
          disagreement = worse(disagreement, excess / (std::abs(narrow(r)) + std::abs(wide(r))));
      }
      if (!std::isnan(best) && !(disagreement < best / 16)) continue;
      best = disagreement;
      step_[v] = h;
      bend_[v] = weighted_rise(&around_[0]) + weighted_rise(&around_[count]);
      for (Index r = 0; r < count; ++r) jacobian_[r * z_.size() + v] = (4 * narrow(r) - wide(r)) / 3;
    }
    z_[v] = center;
  }

  T weighted_rise(const T* moved) const {
    T sum = 0;
    for (Index r = 0; r < value_.size(); ++r) sum += weight_[r] * (moved[r] - value_[r]);
    return sum;
  }

  /// f(z + d) + f(z - d) - 2 f(z) = d'Hd, along each axis and each pair of axes.
  void hessian_from_values(T* hessian, Index stride) {
    for (Index v = 0; v < z_.size(); ++v) {
      hessian[packed(v, v) * stride] = bend_[v] / (step_[v] * step_[v]);
      for (Index g = 0; g < v; ++g) {
        const T center_v = z_[v];
        const T center_g = z_[g];
        T bend = -bend_[v] - bend_[g];
        for (const T sign : {T(1), T(-1)}) {
          z_[v] = center_v + sign * step_[v];
          z_[g] = center_g + sign * step_[g];
          values(t_, z_.data(), unset_output_, around_.data());
          bend += weighted_rise(around_.data());
        }
        z_[v] = center_v;
        z_[g] = center_g;
        hessian[packed(v, g) * stride] = bend / (2 * step_[v] * step_[g]);
      }
    }
  }

  void hessian_from_jacobians(T* hessian, Index stride) {
    for (Index v = 0; v < z_.size(); ++v) {
      const T center = z_[v];
      z_[v] += std::sqrt(epsilon<T>) * std::max<T>(std::abs(center), 1);
      const T h = z_[v] - center;
      own_jacobian(t_, z_.data(), moved_jacobian_.data());
      z_[v] = center;
      for (Index g = 0; g <= v; ++g) {
        T change = 0;
        for (Index r = 0; r < value_.size(); ++r) {
          change += weight_[r] * (moved_jacobian_[r * z_.size() + g] - jacobian_[r * z_.size() + g]);
        }
        hessian[packed(v, g) * stride] = change / h;
      }
    }
  }

  T t_ = 0;
  T unset_output_ = 0;
  Buffer<T> z_, step_, bend_, value_, weight_, jacobian_, moved_jacobian_, around_;
};

}  // namespace rklqr::detail
