#pragma once

#include <algorithm>
#include <cmath>
#include <rklqr/linalg/scalar.hpp>
#include <rklqr/tables/corner_rounding.hpp>
#include <vector>

namespace rklqr {

/// Outside the grid each goes on as a straight line, and `step` as a constant.
enum class Interpolation {
  spline,    ///< The natural cubic spline, which has two continuous derivatives.
  monotone,  ///< A cubic with one continuous derivative and no overshoot.
  linear,
  step,  ///< Each value holds until the next knot.
};

namespace detail {

constexpr bool is_cubic(Interpolation kind) {
  return kind == Interpolation::spline || kind == Interpolation::monotone;
}

/// Where a number lies on a grid.
template <std::floating_point T>
class GridPlace {
 public:
  struct Value {
    T f, slope = 0, curvature = 0;
  };

  /// With `differentiated`, x is a variable of the solver.
  GridPlace(const std::vector<double>& grid, Interpolation kind, T x, bool differentiated)
      : grid_(grid),
        left_(locate(grid, x)),
        right_(std::min(left_ + 1, grid.size() - 1)),
        kind_(left_ == right_ ? Interpolation::step : kind),
        x_(x) {
    if (kind_ == Interpolation::linear && grid.size() > 2)
      find_corner(T(CornerRounding::share_for(&grid, differentiated)));
  }

  /// The knots that `interpolate` reads: at most three.
  [[nodiscard]] std::size_t first() const { return corner_ > 0 ? corner_ - 1 : left_; }
  [[nodiscard]] std::size_t last() const { return corner_ > 0 ? corner_ + 1 : right_; }

  /// From the value f(i) and the slope d(i) at knot i. A cubic is Hermite's.
  [[nodiscard]] Value interpolate(const auto& f, const auto& d) const {
    if (std::isnan(x_)) return {x_, x_, x_};
    const T from_left = x_ - T(grid_[left_]);
    const T from_right = x_ - T(grid_[right_]);
    if (kind_ == Interpolation::step) return {f(from_right >= 0 ? right_ : left_)};
    if (corner_ > 0) return round_corner(f(corner_), chord(f, corner_ - 1), chord(f, corner_));
    const T mean = chord(f, left_);
    const T d0 = kind_ == Interpolation::linear ? mean : d(left_);
    const T d1 = kind_ == Interpolation::linear ? mean : d(right_);
    if (from_right >= 0) return {f(right_) + d1 * from_right, d1};
    if (from_left < 0 || kind_ == Interpolation::linear) return {f(left_) + d0 * from_left, d0};
    const T s = from_left / width(left_);
    const T square = 3 * mean - 2 * d0 - d1;
    const T cube = d0 + d1 - 2 * mean;
    return {f(left_) + from_left * (d0 + s * (square + s * cube)), d0 + s * (2 * square + 3 * s * cube),
            (2 * square + 6 * s * cube) / width(left_)};
  }

 private:
  [[nodiscard]] T width(std::size_t i) const { return T(grid_[i + 1]) - T(grid_[i]); }
  [[nodiscard]] T chord(const auto& f, std::size_t i) const { return (T(f(i + 1)) - T(f(i))) / width(i); }

  void find_corner(T share) {
    for (const std::size_t i : {left_, right_}) {
      if (i == 0 || i + 1 == grid_.size()) continue;
      const T radius = share * std::min(width(i - 1), width(i));
      if (!(std::abs(x_ - T(grid_[i])) < radius)) continue;
      corner_ = i;
      radius_ = radius;
    }
  }

  /// On [-1, 1], (3 + 8 z + 6 z^2 - z^4) / 16 joins 0 to z with two continuous derivatives.
  [[nodiscard]] Value round_corner(T f, T before, T after) const {
    const T z = (x_ - T(grid_[corner_])) / radius_;
    const T turn = after - before;
    return {f + radius_ * (before * z + turn * (3 + z * (8 + z * (6 - z * z))) / 16),
            before + turn * (2 + z * (3 - z * z)) / 4, turn * 3 * (1 - z * z) / (4 * radius_)};
  }

  static std::size_t locate(const std::vector<double>& grid, T x) {
    if (grid.size() < 3 || !(x >= T(grid[1]))) return 0;
    const std::size_t last = grid.size() - 2;
    if (x >= T(grid[last])) return last;
    // On an even grid this finds it without a search.
    const auto guess = std::min(std::size_t((x - T(grid[0])) / T(grid[last] - grid[0]) * T(last)), last);
    if (T(grid[guess]) <= x && x < T(grid[guess + 1])) return guess;
    return std::size_t(std::upper_bound(grid.begin(), grid.end(), x) - grid.begin()) - 1;
  }

  const std::vector<double>& grid_;
  const std::size_t left_, right_;  // the knots on either side, or the nearest two
  const Interpolation kind_;
  const T x_;
  std::size_t corner_ = 0;  // the knot whose rounded corner holds x, if any
  T radius_ = 0;
};

}  // namespace detail
}  // namespace rklqr
