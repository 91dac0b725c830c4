#pragma once

#include <rklqr/solution/safeguards.hpp>
#include <rklqr/subproblem/thresholds.hpp>

namespace rklqr::detail {

/// What a sweep's solution means for the slacks and multipliers.
template <std::floating_point T>
struct Blocking {
  T length;    // the share of the way there, up to 2, at which one of them becomes zero
  T miss;      // the most negative of them there, relative to its natural size
  bool woken;  // it breaks a row that was left out, and is in from now on
};

/// Inequalities with a slack and a multiplier each. RowBarrier describes the members.
template <class B, class T>
concept Barrier = requires(B barrier, T number) {
  barrier.center(number, true);
  { barrier.read_solution() } -> std::same_as<Blocking<T>>;
  { barrier.advance(number, number) } -> std::same_as<T>;
  { barrier.soften() } -> std::same_as<bool>;
};

/// The primal-dual interior-point method: minimises a quadratic model within linear inequalities, by
/// following the central path.
template <std::floating_point T, Barrier<T> B>
class InteriorPoint {
  using Limit = InteriorThresholds<T>;

 public:
  InteriorPoint(B& barrier, Safeguards& safeguards) : barrier_(barrier), safeguards_(safeguards) {}

  /// Starts beside the last solution, so that it takes one or two sweeps once the active rows have settled,
  /// and goes only as far as the length of the step deserves. `sweep(gap)` solves the model, and returns its
  /// relative first-order change, or NaN if the model is not convex. `violation` is the iterate's, relative.
  /// No gap need be below `harmless`. Returns whether there is a solution.
  bool solve(const std::invocable<T> auto& sweep, T violation, T tolerance, T harmless) {
    const T least = std::max(
        {std::min(Limit::last_gap, square(Limit::last_blur * tolerance)), Limit::least_gap, harmless});
    // What the violation does not explain of the cost's change is the square of the step.
    const auto enough = [&](T change) {
      const T size =
          std::min<T>(violation + std::sqrt(std::max<T>(change - Limit::price_range * violation, 0)), 1);
      return size <= tolerance ? least : std::max(least, square(Limit::blur * size) * std::sqrt(size));
    };
    if (!under_way_) start(std::max(enough(0) * Limit::aim, std::min(last_gap_, violation)));
    const Path path = follow_path(sweep, enough, violation, Finish::on_path);
    settled_ = path.ending == Ending::at_goal && gap_ <= least;
    if (path.ending != Ending::not_convex) last_gap_ = gap_;
    under_way_ = path.ending == Ending::not_convex && (under_way_ || path.sweeps > 0);
    blocked_ = 0;
    return path.ending != Ending::not_convex && path.arrived;
  }

  /// With no solution to start from, down to this gap, which need only show the sides. Here `sweep(gap)`
  /// returns whether the model is convex, and so does this.
  bool solve_from_afar(const std::predicate<T> auto& sweep, T gap) {
    start(1);
    return follow_path([&](T next) { return sweep(next) ? 0 : not_a_number<T>; },
                       [gap](T /*change*/) { return gap; }, 1, Finish::anywhere)
               .ending != Ending::not_convex;
  }

  /// One sweep, in which the rows that were active stay so: enough for a correction.
  bool correct(const std::invocable<T> auto& sweep) {
    const T gap = std::max(last_gap_, Limit::last_gap);
    barrier_.center(gap, false);
    if (std::isnan(sweep(gap))) return false;
    barrier_.read_solution();
    return true;
  }

  void begin_mesh() { last_gap_ = 0; }
  void begin_model() { under_way_ = false; }

  /// Whether the last solution is the model's minimum, and not only near it.
  [[nodiscard]] bool settled() const { return settled_; }

 private:
  enum class Ending { at_goal, short_of_goal, not_convex };
  enum class Finish { on_path, anywhere };
  struct Path {
    Ending ending = Ending::short_of_goal;
    bool arrived = false;  // at the central path, in some attempt
    int sweeps = 0;        // before the model proved not to be convex
  };

  static T square(T value) { return value * value; }

  /// `enough(change)` is the gap at which to end.
  Path follow_path(const auto& sweep, const auto& enough, T violation, Finish finish) {
    Path path;
    T goal = enough(0);
    for (int count = 0; count < Limit::most_steps; ++count) {
      const T change = sweep(std::max(centering_ * gap_, std::min(gap_, Limit::aim * goal)));
      if (std::isnan(change) && gap_ < Limit::stiff_gap && soften()) continue;
      if (std::isnan(change)) return {.ending = Ending::not_convex, .sweeps = count};
      const auto [to_boundary, miss, woken] = barrier_.read_solution();
      if (woken) {
        path.arrived = false;
        continue;
      }
      const bool apart = count < Limit::steps_apart;
      const bool blocked =
          count == 0 ? to_boundary < Limit::short_first_step : !apart && to_boundary < Limit::short_step;
      blocked_ = blocked ? blocked_ + 1 : 0;
      if (blocked_ == Limit::blocked_steps) {
        if (!unjam(Limit::restart_share * std::min(square(miss), change + violation))) break;
        continue;
      }
      goal = enough(change);
      path.arrived = path.arrived || to_boundary >= 1;
      const bool on_path = advance(to_boundary, apart);
      if ((on_path || finish == Finish::anywhere) && gap_ <= goal) return {Ending::at_goal, path.arrived};
    }
    return path;
  }

  bool soften() { return barrier_.soften() && safeguards_.fire(Safeguard::softer_rows); }

  void start(T gap) {
    restart(gap, false);
    centering_ = Limit::centering_apart;
    blocked_ = Limit::blocked_steps - 1;
  }

  void restart(T gap, bool again) {
    barrier_.center(gap, again);
    start_ = gap_ = gap;
    centering_ = Limit::wary_centering;
    centered_ = false;
    blocked_ = 0;
  }

  /// Newton's step needs only positive slacks and multipliers to start from. So with `apart` each goes as far
  /// as it can, and one that is blocked does not hold up the rest. Returns whether all went the whole way.
  bool advance(T to_boundary, bool apart) {
    const T length = std::min<T>(1, std::max(Limit::fraction_to_boundary, 1 - centering_ / 4) * to_boundary);
    gap_ = apart && length < 1 ? barrier_.advance(1, 1 - Limit::fraction_to_boundary)
                               : barrier_.advance(length, 0);
    centering_ = length == 1 ? std::max(std::min(centering_, Limit::wary_centering) * Limit::boldness,
                                        Limit::least_centering)
                             : std::clamp(1 - length, Limit::bold_centering,
                                          apart ? Limit::centering_apart : Limit::most_centering);
    centered_ = centered_ || length == 1;
    return length == 1;
  }

  /// A jam on the central path, at a small gap, is the rounding of stiff rows. Any other has come too near
  /// the boundary for the way that it has to go, which suggests a gap. Returns whether there is a remedy.
  bool unjam(T suggested) {
    const bool rounding = centered_ && gap_ < Limit::stiff_gap;
    if (rounding && !soften()) return false;
    safeguards_.fire(Safeguard::barrier_restart);
    restart(rounding ? start_ : std::max(start_ * Limit::retreat, std::min<T>(suggested, 1)), true);
    return true;
  }

  B& barrier_;
  Safeguards& safeguards_;
  T start_ = 0, gap_ = 0, last_gap_ = 0;
  T centering_ = 1;        // the share of the gap that the next step aims at
  bool centered_ = false;  // a full step has been taken since the start
  bool settled_ = true;
  // The model proved not to be convex along the path. With more damping it goes on from there, since each
  // damping that is too small would otherwise repeat the way.
  bool under_way_ = false;
  int blocked_ = 0;
};

}  // namespace rklqr::detail
