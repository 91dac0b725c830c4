#pragma once

#include <rklqr/iteration/thresholds.hpp>
#include <rklqr/subproblem/step.hpp>
#include <utility>

// When to stop, from the sizes of successive steps. It knows only numbers.
namespace rklqr::detail {

/// The largest relative residual of the terminal constraint that counts as met.
template <std::floating_point T>
T feasibility(T tolerance) {
  return std::max(tolerance * StoppingThresholds<T>::feasibility_share, AcceptanceThresholds<T>::rounding);
}

/// What Newton's method has shown of its speed, which carries over from one mesh to the next.
template <std::floating_point T>
struct Contraction {
  T constant = 0;    // a step of size e leaves about constant * e^2; 0 if unknown
  T final_step = 0;  // the size of the step that ended the last run; 0 if unknown
};

/// The cost is flat at the optimum, so the test is on the step.
template <std::floating_point T>
class Stopping {
  using Limit = StoppingThresholds<T>;

 public:
  enum class Verdict {
    go_on,
    close,   // the step leaves less than the tolerance
    saddle,  // the point is stationary, but no minimum
    noise,   // the steps have been small, but no smaller, for too long
  };
  /// How much error a Newton's step is taken to leave.
  enum class Forecast {
    its_size,
    quadratic,  // as much as `contraction` predicts
    rounding,   // none, since the model is the problem
  };

  Stopping(T tolerance, Forecast forecast, Contraction<T>& contraction)
      : tolerance_(tolerance), forecast_(forecast), contraction_(contraction) {}

  /// Also sets `error`. A model that `flat_damping` makes convex is only flat.
  [[gnu::noinline]] Verdict judge(const Step<T>& step, T flat_damping = 0) {
    if (step.newton()) measure_contraction(step.size);
    error = worse(remaining_error(step), step.residual);
    const bool feasible = step.residual <= feasibility(tolerance_);
    const bool still = step.size <= std::min(tolerance_, Limit::still);
    const bool flat = step.exact && flat_damping > 0 && step.damping <= flat_damping;
    if (step.indefinite && !flat && still && feasible) return Verdict::saddle;
    const bool trusted = !step.indefinite && step.settled && (step.damping == 0 || (still && !step.exact));
    if (error <= tolerance_ && feasible && trusted) return Verdict::close;
    const bool level = step.size >= Limit::shrinkage * smallest_ && step.size <= Limit::most_noise &&
                       (step.exact || step.size > last_size_);
    level_steps_ = level ? level_steps_ + 1 : 0;
    smallest_ = std::min(smallest_, step.size);
    return level_steps_ >= Limit::noisy_steps && step.residual < root_epsilon<T> ? Verdict::noise
                                                                                 : Verdict::go_on;
  }

  /// Whether the iterate's cost is within the tolerance, given the relative fall that the step predicts and
  /// the relative violation. It sets `error`.
  bool judge_cost(const Step<T>& step, T fall, T violation, T tolerance) {
    // Falls that shrink by a factor r add up to 1 / (1 - r) of the first.
    const T rate = std::min(relative(fall, std::exchange(last_fall_, fall)), Limit::slowest_fall);
    const T left = step.newton() ? fall : fall / (1 - rate);
    const bool minimum =
        step.kind == Step<T>::Kind::usable && step.exact && step.damping <= Limit::flat_damping;
    error = worse(left, violation);
    return minimum && error <= tolerance;
  }

  /// Follows the share of the step that was taken.
  void note(const Step<T>& step, T length) {
    last_size_ = length == 1 ? step.size : infinity<T>;
    last_was_newton_ = step.newton();
  }

  /// The iterate was changed by something other than a step.
  void forget() { last_size_ = smallest_ = infinity<T>; }

  /// Whether the iterate came from a full step that did not change it much.
  [[nodiscard]] bool after_full_step() const { return last_size_ < 1; }

  T error = infinity<T>;  // that the step last judged would leave

 private:
  void measure_contraction(T size) {
    T& constant = contraction_.constant;
    const T before = contraction_.final_step;
    if (last_was_newton_ && last_size_ < Limit::quadratic_region)
      constant = std::max<T>(1, size / (last_size_ * last_size_));
    // The last step on another mesh gives an upper bound, since this one also holds the meshes' difference.
    if (constant == 0 && before > 0) constant = std::max<T>(1, size / (before * before));
  }

  [[nodiscard]] T remaining_error(const Step<T>& step) const {
    T factor = 1;
    if (step.newton() && forecast_ == Forecast::quadratic && contraction_.constant > 0)
      factor = std::min<T>(1, Limit::prediction_margin * contraction_.constant * step.size);
    if (step.newton() && forecast_ == Forecast::rounding) factor = root_epsilon<T>;
    // Linear convergence at a rate r leaves r / (1 - r) of the step.
    const T rate = std::min(step.size / last_size_, Limit::slowest_rate);
    const bool noise = step.size <= SubproblemThresholds<T>::rounding_step ||
                       (step.newton() && rate > Limit::level_rate && step.size <= Limit::most_noise);
    if (rate > Limit::slow_rate && !noise) factor = rate / (1 - rate);
    return std::max(step.size * factor, 2 * epsilon<T>);
  }

  const T tolerance_;
  const Forecast forecast_;
  Contraction<T>& contraction_;
  T last_size_ = infinity<T>;  // of the last step, if it was taken in full
  T smallest_ = infinity<T>;
  T last_fall_ = 0;
  bool last_was_newton_ = false;
  int level_steps_ = 0;
};

}  // namespace rklqr::detail
