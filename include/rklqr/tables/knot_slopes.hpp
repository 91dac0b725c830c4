#pragma once

#include <rklqr/tables/interpolation.hpp>

namespace rklqr::detail {

/// Finds the slopes at the knots that make Hermite's cubics a spline, or monotone.
class KnotSlopes {
 public:
  /// The values, and the slopes that it writes, lie `stride` apart.
  static void find(const std::vector<double>& grid, Interpolation kind, const double* values,
                   std::size_t stride, double* slopes) {
    if (grid.size() < 2 || !is_cubic(kind)) return;
    const KnotSlopes line(grid, values, stride);
    const std::vector<double> found = kind == Interpolation::spline ? line.natural() : line.monotone();
    for (std::size_t i = 0; i < found.size(); ++i) slopes[i * stride] = found[i];
  }

 private:
  KnotSlopes(const std::vector<double>& grid, const double* values, std::size_t stride)
      : last_(grid.size() - 1) {
    for (std::size_t i = 0; i < last_; ++i) {
      widths_.push_back(grid[i + 1] - grid[i]);
      chords_.push_back((values[(i + 1) * stride] - values[i * stride]) / widths_[i]);
    }
  }

  /// With a = 1 / h_i-1 and b = 1 / h_i, or 0 beyond an end, the curvature is continuous if
  ///   a d_i-1 + 2 (a + b) d_i + b d_i+1 = 3 (a chord_i-1 + b chord_i).
  [[nodiscard]] std::vector<double> natural() const {
    std::vector<double> slopes(last_ + 1);
    std::vector<double> upper(last_ + 1);
    for (std::size_t i = 0; i <= last_; ++i) {
      const double b = i < last_ ? 1 / widths_[i] : 0;
      double pivot = 2 * b;
      double sum = i < last_ ? 3 * b * chords_[i] : 0;
      if (i > 0) {
        pivot += (2 - upper[i - 1]) / widths_[i - 1];
        sum += (3 * chords_[i - 1] - slopes[i - 1]) / widths_[i - 1];
      }
      upper[i] = b / pivot;
      slopes[i] = sum / pivot;
    }
    for (std::size_t i = last_; i-- > 0;) slopes[i] -= upper[i] * slopes[i + 1];
    return slopes;
  }

  /// Fritsch and Butland's weighted harmonic mean of the chords, and zero at an extremum.
  [[nodiscard]] std::vector<double> monotone() const {
    std::vector<double> slopes(last_ + 1, chords_[0]);
    if (last_ == 1) return slopes;
    for (std::size_t i = 1; i < last_; ++i) {
      const double before = widths_[i - 1] + 2 * widths_[i];
      const double after = 2 * widths_[i - 1] + widths_[i];
      slopes[i] = same_sign(chords_[i - 1], chords_[i])
                      ? (before + after) / (before / chords_[i - 1] + after / chords_[i])
                      : 0;
    }
    slopes[0] = end_slope(0, 1);
    slopes[last_] = end_slope(last_ - 1, last_ - 2);
    return slopes;
  }

  /// That of the parabola through three knots, as far as it keeps the outer piece monotone.
  [[nodiscard]] double end_slope(std::size_t outer, std::size_t inner) const {
    const double chord = chords_[outer];
    const double slope =
        chord + widths_[outer] * (chord - chords_[inner]) / (widths_[outer] + widths_[inner]);
    return std::clamp(slope, std::min(3 * chord, 0.0), std::max(3 * chord, 0.0));
  }

  static bool same_sign(double a, double b) { return (a > 0 && b > 0) || (a < 0 && b < 0); }

  const std::size_t last_;
  std::vector<double> widths_, chords_;
};

}  // namespace rklqr::detail
