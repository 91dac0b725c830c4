#pragma once

#include <rklqr/subproblem/row_barrier.hpp>
#include <rklqr/subproblem/thresholds.hpp>

namespace rklqr::detail {

/// Minimises a quadratic model within its linearised rows, by following the central path. It starts beside
/// the last solution, so that it takes one or two sweeps once the active rows have settled, and it goes only
/// as far as the length of the step deserves.
template <std::floating_point T>
class InteriorPoint {
  using Limit = InteriorThresholds<T>;

 public:
  explicit InteriorPoint(PathBarrier<T>& barrier) : barrier_(barrier) {}

  /// `sweep(gap)` solves the model into `step`, and returns its relative first-order change, or NaN if the
  /// model is not convex. `violation` is the iterate's, relative. No gap need be below `harmless`. Returns
  /// whether there is a solution.
  template <class Sweeper>
  bool solve(const Sweeper& sweep, const Trajectory<T>& step, T violation, T tolerance, T harmless) {
    const T least = std::max(
        {std::min(Limit::last_gap, square(Limit::last_blur * tolerance)), Limit::least_gap, harmless});
    // What the violation does not explain of the cost's change is the square of the step.
    const auto enough = [&](T change) {
      const T size =
          std::min<T>(violation + std::sqrt(std::max<T>(change - Limit::price_range * violation, 0)), 1);
      return size <= tolerance ? least : std::max(least, square(Limit::blur * size) * std::sqrt(size));
    };
    T goal = enough(0);
    const bool resumed = std::exchange(resumable_, false);
    if (!resumed) {
      restart(std::max(goal * Limit::aim, std::min(last_gap_, violation)), false);
      centering_ = Limit::centering_apart;
      blocked_ = Limit::blocked_steps - 1;
    }
    settled = false;
    bool arrived = false;  // at the central path, in some attempt
    for (int count = 0; count < Limit::most_steps; ++count) {
      const T change = sweep(std::max(centering_ * gap_, std::min(gap_, Limit::aim * goal)));
      if (std::isnan(change) && gap_ < Limit::stiff_gap && barrier_.soften()) continue;
      if (std::isnan(change)) {
        resumable_ = (count > 0 || resumed);
        blocked_ = 0;
        return false;
      }
      const auto [reach, miss, woken] = barrier_.aim(step);
      if (woken) {
        arrived = false;
        continue;
      }
      const bool apart = count < Limit::steps_apart;
      const bool blocked =
          count == 0 ? reach < Limit::short_first_reach : !apart && reach < Limit::short_reach;
      blocked_ = blocked ? blocked_ + 1 : 0;
      if (blocked_ == Limit::blocked_steps) {
        if (!unjam(Limit::restart_share * std::min(square(miss), change + violation))) break;
        continue;
      }
      goal = enough(change);
      arrived = arrived || reach >= 1;
      if (advance(reach, apart) && gap_ <= goal) {
        settled = gap_ <= least;
        break;
      }
    }
    last_gap_ = gap_;
    return arrived;
  }

  /// One sweep, in which the rows that were active stay so: enough for a correction.
  template <class Sweeper>
  bool correct(const Sweeper& sweep, const Trajectory<T>& step) {
    const T gap = std::max(last_gap_, Limit::last_gap);
    barrier_.center(gap);
    if (std::isnan(sweep(gap))) return false;
    barrier_.aim(step);
    return true;
  }

  /// Call for a new mesh, and that for a new model.
  void forget() { last_gap_ = 0; }
  void begin() { resumable_ = false; }

  bool settled = true;  // the last solution is the model's minimum, and not only near it

 private:
  static T square(T value) { return value * value; }

  void restart(T gap, bool again) {
    barrier_.center(gap, again);
    start_ = gap_ = gap;
    centering_ = Limit::wary_centering;
    centered_ = false;
    blocked_ = 0;
  }

  /// Newton's step needs only positive slacks and densities to start from. So with `apart` each goes as far
  /// as it can, and one that is blocked does not hold up the rest. Returns whether all went the whole way.
  bool advance(T reach, bool apart) {
    const T length = std::min<T>(1, std::max(Limit::to_boundary, 1 - centering_ / 4) * reach);
    gap_ = apart && length < 1 ? barrier_.advance(1, 1 - Limit::to_boundary) : barrier_.advance(length, 0);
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
    if (rounding && !barrier_.soften()) return false;
    restart(rounding ? start_ : std::max(start_ * Limit::retreat, std::min<T>(suggested, 1)), true);
    return true;
  }

  PathBarrier<T>& barrier_;
  T start_ = 0, gap_ = 0, last_gap_ = 0;
  T centering_ = 1;         // the share of the gap that the next step aims at
  bool centered_ = false;   // a full step has been taken since the start
  bool resumable_ = false;  // the model proved not to be convex, so with more damping it goes on from there
  int blocked_ = 0;
};

}  // namespace rklqr::detail
