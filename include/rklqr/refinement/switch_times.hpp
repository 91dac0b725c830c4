#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// Minimises a function of a few times from its gradients, by Broyden, Fletcher, Goldfarb and Shanno's
/// method.
template <std::floating_point T>
class SwitchTimes {
 public:
  /// Forgets the curvature.
  void restart() { inverse_.resize(0); }
  /// The function has changed a little, so the last point says nothing of the next.
  void forget_point() { last_times_.resize(0); }

  /// Learns from the gradient at these times. `compliance` guesses one over each second derivative.
  [[gnu::cold]] void note(const Buffer<T>& times, const Buffer<T>& gradient, const Buffer<T>& compliance) {
    const Index count = times.size();
    if (inverse_.size() != count * count) {
      inverse_.assign_zero(count * count);
      for (Index j = 0; j < count; ++j) inverse_[j * count + j] = compliance[j];
    } else if (last_times_.size() == count) {
      for (Index j = 0; j < count; ++j) {
        last_times_[j] = times[j] - last_times_[j];
        last_gradient_[j] = gradient[j] - last_gradient_[j];
      }
      update(last_times_.data(), last_gradient_.data(), count);
    }
    last_times_ = times;
    last_gradient_ = gradient;
  }

  /// Entry j of Newton's step; with `compliance` if the times are others than it knows.
  [[nodiscard]] T step(Index j, const Buffer<T>& gradient, const Buffer<T>& compliance) const {
    const Index count = gradient.size();
    return inverse_.size() == count * count ? -dot(&inverse_[j * count], gradient.data(), count)
                                            : -compliance[j] * gradient[j];
  }

 private:
  /// With the step s and the gradient's change y.
  void update(const T* s, const T* y, Index count) {
    const T curvature = dot(s, y, count);
    if (!(curvature > 0)) {  // it is concave here, so the steps may grow
      for (T& entry : inverse_) entry *= 2;
      return;
    }
    const View<T> W{inverse_.data(), count, count};
    Buffer<T> Wy;
    for (Index j = 0; j < count; ++j) Wy.append(dot(W.row(j), y, count));
    const T growth = 1 + dot(y, Wy.data(), count) / curvature;
    for (Index j = 0; j < count; ++j) {
      for (Index l = 0; l < count; ++l)
        W(j, l) += (growth * s[j] * s[l] - Wy[j] * s[l] - s[j] * Wy[l]) / curvature;
    }
  }

  Buffer<T> inverse_, last_times_, last_gradient_;
};

}  // namespace rklqr::detail
