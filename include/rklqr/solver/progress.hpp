#pragma once

#include <rklqr/solver/workspace.hpp>

namespace rklqr::detail {

/// What the sizes of successive steps say: how much error is left, and whether the iteration is getting
/// anywhere.
template <std::floating_point T>
class Progress {
 public:
  /// The error left after a full step of this size: at least the size itself, unless `predict`.
  [[gnu::noinline]] T remaining_error(Workspace<T>& w, T size, bool newton, bool predict) {
    if (newton && last_was_newton_ && last_size_ < T(0.1))
      w.contraction = std::max<T>(1, size / (last_size_ * last_size_));
    // The last step on another mesh gives an upper bound, since this one also holds the meshes' difference.
    if (newton && w.contraction == 0 && w.final_step > 0)
      w.contraction = std::max<T>(1, size / (w.final_step * w.final_step));
    T factor = 1;
    if (newton && predict && w.contraction > 0) factor = std::min<T>(1, 8 * w.contraction * size);
    if (newton && predict && w.model.linear && w.model.quadratic) factor = std::sqrt(epsilon<T>);
    // Linear convergence at a rate r leaves r / (1 - r) of the step. Newton's steps stay level only as noise.
    const T rate = std::min(size / last_size_, T(0.999));
    if (rate > T(0.5) && size > 1024 * epsilon<T> && !(newton && rate > T(0.99))) factor = rate / (1 - rate);
    return std::max(size * factor, 2 * epsilon<T>);
  }

  /// Whether the steps have been small, but no smaller, for so long that they must be noise.
  bool only_noise(T size, bool exact) {
    const bool idle =
        size >= T(0.9) * best_size_ && size <= std::cbrt(epsilon<T>) && (exact || size > last_size_);
    idle_ = idle ? idle_ + 1 : 0;
    best_size_ = std::min(best_size_, size);
    return idle_ >= 5;
  }

  /// Whether the cost has fallen so far that its first values are lost in its rounding.
  [[nodiscard]] bool unbounded(const Workspace<T>& w) const {
    return taken > 1 && w.d.linear.cost < -first_cost_ / epsilon<T>;
  }

  void note_step(const Workspace<T>& w, T size, T length, bool newton) {
    if (++taken == 1) first_cost_ = w.d.linear.cost_size + std::abs(w.recovery.cost_slope);
    last_size_ = length == 1 ? size : infinity<T>;
    last_was_newton_ = newton;
    short_steps_ = length < T(0.01) ? short_steps_ + 1 : 0;
    ++since_jump_;
  }

  [[nodiscard]] bool crawling() const { return short_steps_ >= 2 || since_jump_ >= 50; }
  [[nodiscard]] bool after_full_step() const { return last_size_ < 1; }

  /// The iterate was changed by something other than a step.
  void note_jump() {
    last_size_ = best_size_ = infinity<T>;
    short_steps_ = since_jump_ = 0;
  }

  int taken = 0;

 private:
  T last_size_ = infinity<T>;  // of the last step, if it was taken in full
  T best_size_ = infinity<T>;
  T first_cost_ = 0;
  bool last_was_newton_ = false;
  int idle_ = 0, short_steps_ = 0, since_jump_ = 0;
};

}  // namespace rklqr::detail
