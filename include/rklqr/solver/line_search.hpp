#pragma once

#include <rklqr/solver/direction.hpp>
#include <rklqr/solver/rollout.hpp>

namespace rklqr::detail {

/// Backtracking on the merit function cost + sum of weight * |residual|. Each state's weights exceed its
/// multipliers, which makes the step a descent direction in any units. A step need only improve on the worst
/// of the last few iterates, so that the curvature of the dynamics does not cut Newton's steps short.
template <std::floating_point T>
class LineSearch {
 public:
  LineSearch(Workspace<T>& w, const Options& options)
      : w_(w),
        closed_loop_(options.shooting != Shooting::open_loop),
        size_(1 + 2 * w.d.n + w.terminal.count) {}

  /// Notes the iterate that was last linearised as the current one.
  void remember() {
    store(record(2 + count_++ % memory));
    cost_size_ = w_.d.linear.cost_size;
  }
  void forget() {
    count_ = 0;
    std::fill_n(record(0), size_, T(0));
  }

  /// Whether the iterate last linearised, whose residuals are only rounding, beats the current one.
  bool feasible_is_better() {
    store(record(1));
    return merit(record(1)) - penalty(record(1)) <= merit(record(2 + (count_ - 1) % memory));
  }

  /// Moves `w.current` along `w.step`, and linearises there. Returns the length; 0 if none is acceptable, and
  /// then the linearisation is spoilt. With `trusted`, any finite full step is acceptable.
  [[gnu::noinline]] T run(Derivatives derivatives, bool trusted) {
    const T slope = update_weights();
    const T here = merit(record(2 + (count_ - 1) % memory));
    T reference = here;
    for (Index i = 0; i < std::min<Index>(count_, w_.single_shooting ? 0 : memory); ++i) {
      reference = std::max(reference, merit(record(2 + i)));
    }
    reference += rounding();
    met_non_finite = false;
    for (T length = 1; length > std::sqrt(epsilon<T>) / 16;) {
      // The full step is usually taken, so it gets its derivatives at once.
      const T value = try_length(length, length == 1 ? derivatives : Derivatives::none);
      const bool acceptable =
          value <= reference + length * slope / 10000 || (trusted && std::isfinite(value));
      if (acceptable && (length == 1 || linearize(w_, w_.trial, derivatives))) {
        std::swap(w_.current, w_.trial);
        return length;
      }
      met_non_finite = acceptable || !std::isfinite(value);
      // The minimum of the parabola through what is known, kept within bounds.
      const T parabola = -slope * length * length / (2 * (value - here - slope * length));
      length = parabola > 0 && !met_non_finite ? std::clamp(parabola, length / 4, length / 2) : length / 2;
    }
    return 0;
  }

  bool met_non_finite = false;  // at the last length tried, which `w.trial` holds

 private:
  static constexpr Index memory = 4;

  /// Record 0 holds the weights and record 1 the trial; each has a cost, violations, and constraint
  /// residuals.
  T* record(Index i) { return w_.merit.data() + i * size_; }

  void store(T* to) {
    *to++ = w_.d.linear.cost;
    to = std::copy_n(w_.d.linear.violation.data(), 2 * w_.d.n, to);
    for (Index c = 0; c < w_.terminal.count; ++c) to[c] = w_.terminal.point.value(c);
  }

  T penalty(const T* point) { return dot(record(0) + 1, point + 1, 2 * w_.d.n); }
  T merit(const T* point) { return point[0] + penalty(point) + w_.terminal.term(point + 1 + 2 * w_.d.n); }

  /// Returns the merit function's slope along the step.
  T update_weights() {
    const Index n = w_.d.n;
    const T smooth_slope = w_.recovery.cost_slope + w_.terminal.slope;
    if (w_.single_shooting) return std::min<T>(smooth_slope, 0);
    T* weights = record(0) + 1;
    for (Index e = 0; e < 2 * n; ++e) {
      const T needed =
          T(1.1) * (e < n ? w_.recovery.magnitude[n + w_.d.m + e] : w_.recovery.state_slope[e - n]);
      weights[e] = std::max(needed, (weights[e] + needed) / 2);
    }
    const T removed = penalty(record(2 + (count_ - 1) % memory));
    const T raise = removed > 0 ? std::max<T>(1, T(1.1) * smooth_slope / removed) : 1;
    for (Index e = 0; e < 2 * n; ++e) weights[e] *= raise;
    return std::min<T>(smooth_slope - raise * removed, 0);
  }

  T rounding() {
    T terms = cost_size_;
    for (Index e = 0; e < w_.d.n; ++e) {
      terms += w_.scales.size[e] * (T(w_.d.mesh.steps()) * w_.recovery.magnitude[w_.d.n + w_.d.m + e] +
                                    w_.d.mesh.horizon() * w_.recovery.state_slope[e]);
    }
    return 8 * epsilon<T> * terms + std::numeric_limits<T>::min();
  }

  T try_length(T length, Derivatives derivatives) {
    w_.trial.set_sum(w_.current, length, w_.step);
    clamp_controls(w_.model, w_.trial);
    if (w_.single_shooting && !Rollout<T>(w_, w_.trial).run(closed_loop_)) return infinity<T>;
    if (!linearize(w_, w_.trial, derivatives)) return infinity<T>;
    store(record(1));
    return merit(record(1));
  }

  Workspace<T>& w_;
  const bool closed_loop_;
  const Index size_;
  Index count_ = 0;
  T cost_size_ = 0;
};

}  // namespace rklqr::detail
