#pragma once

#include <rklqr/subproblem/bound_sides.hpp>
#include <rklqr/subproblem/interior_point.hpp>

namespace rklqr::detail {

/// The bounds on the controls under a logarithmic barrier: the fast case of RowBarrier. Each has
///   slack = sign (u - bound),    slack multiplier = gap energy,
/// where a control's energy is what moving it by its own size would cost.
template <std::floating_point T>
class BoundBarrier {
  using Control = typename BoundSides<T>::Control;
  using Side = typename BoundSides<T>::Side;

 public:
  explicit BoundBarrier(BoundSides<T>& sides) : sides_(sides) {}

  void prepare() { points_.resize(sides_.controls.size()); }

  /// Starts inside the bounds, with multipliers that match the last sweep's slopes. With `again`, it only
  /// moves the present point away from the boundary.
  [[gnu::cold]] void center(T gap, bool again) {
    for (Index i = 0; i < points_.size() && !again; ++i) {
      const Control& c = sides_.controls[i];
      points_[i] = {(c.curvature * c.scale + std::abs(sides_.slope(i).value)) * c.scale,
                    {{-c.low}, {c.high}}};
    }
    for_bounds([&](const Bound& bound) {
      const Control& c = sides_.controls[bound.i];
      Pair& pair = bound.pair;
      pair.slack = std::max(pair.slack, std::sqrt(gap) * std::min(c.scale, (c.high - c.low) / 4));
      pair.multiplier = std::max(pair.multiplier, gap * bound.energy / pair.slack);
    });
  }

  [[gnu::cold]] void add_terms(T gap) {
    gap_ = gap;
    for (Index i = 0; i < points_.size(); ++i) {
      T slope = 0;
      T curvature = 0;
      for_bounds_of(i, [&](const Bound& bound) {
        const auto [slack, multiplier] = bound.pair;
        slope -= bound.sign * (multiplier + gap * bound.energy / slack) + multiplier / slack * bound.value;
        curvature += multiplier / slack;
      });
      if (sides_.controls[i].low != sides_.controls[i].high) sides_.set_terms(i, slope, curvature);
    }
  }

  [[gnu::cold]] Blocking<T> read_solution() {
    T nearest = T(0.5);  // one over the length
    T miss = 0;
    for_bounds([&](const Bound& bound) {
      const Pair next = newton_point(bound);
      const T scale = sides_.controls[bound.i].scale;
      nearest =
          std::max({nearest, 1 - next.slack / bound.pair.slack, 1 - next.multiplier / bound.pair.multiplier});
      miss = std::max({miss, -next.slack / scale, -next.multiplier * scale / bound.energy});
    });
    return {1 / nearest, miss, false};
  }

  [[gnu::cold]] T advance(T length, T kept) {
    T sum = 0;
    T count = 0;
    const auto towards = [&](T now, T next) { return std::max(now + length * (next - now), kept * now); };
    for_bounds([&](const Bound& bound) {
      const Pair next = newton_point(bound);
      bound.pair = {towards(bound.pair.slack, next.slack), towards(bound.pair.multiplier, next.multiplier)};
      sum += bound.pair.slack * bound.pair.multiplier / bound.energy;
      count += 1;
    });
    return relative(sum, count);
  }

  /// Bounds never give way.
  static bool soften() { return false; }

  /// Makes the sides those that the present point is nearest to.
  [[gnu::cold]] void guess_sides() {
    for (Control& c : sides_.controls) c.side = Side::free;
    for_bounds([this](const Bound& bound) {
      Control& c = sides_.controls[bound.i];
      if (bound.pair.multiplier > c.curvature * bound.pair.slack)
        c.side = bound.sign > 0 ? Side::lower : Side::upper;
    });
  }

 private:
  struct Pair {
    T slack, multiplier = 0;
  };
  struct Point {
    T energy;
    Pair pairs[2];  // of the lower bound, and of the upper
  };
  struct Bound {
    Index i;
    T value, sign, energy;
    Pair& pair;
  };

  void for_bounds_of(Index i, const auto& visit) {
    const Control& c = sides_.controls[i];
    if (c.low == c.high) return;
    if (std::isfinite(c.low)) visit(Bound{i, c.low, 1, points_[i].energy, points_[i].pairs[0]});
    if (std::isfinite(c.high)) visit(Bound{i, c.high, -1, points_[i].energy, points_[i].pairs[1]});
  }
  void for_bounds(const auto& visit) {
    for (Index i = 0; i < points_.size(); ++i) for_bounds_of(i, visit);
  }

  /// After the full step to the last sweep's solution.
  Pair newton_point(const Bound& bound) {
    const auto [slack, multiplier] = bound.pair;
    const T next_slack = bound.sign * (sides_.u(bound.i) - bound.value);
    return {next_slack, multiplier + (gap_ * bound.energy - multiplier * next_slack) / slack};
  }

  BoundSides<T>& sides_;
  Buffer<Point> points_;
  T gap_ = 0;  // that the last sweep aimed at
};

}  // namespace rklqr::detail
