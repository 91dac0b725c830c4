#pragma once

#include <rklqr/functions/function.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// A function's slopes in one variable on one side of a point, from its plain values over ever shorter steps.
/// It is for judging a claimed slope, so it says when it has no evidence.
template <std::floating_point T>
class OneSidedSlopes {
 public:
  struct Estimate {
    T slope;  // NaN if the steps agree on none
    T error;
  };

  void reserve(Index outputs) {
    slopes_.resize(steps * outputs);
    shapes_.resize(outputs);
  }

  /// `point` holds the inputs, and is spoilt. `longest` is the first step, with its sign.
  [[gnu::cold]] void measure(PointEvaluation<T>& point, Index outputs, T t, Index v, T longest) {
    reserve(outputs);
    slopes_.clear_from(0);
    shapes_.clear_from(0);
    const T centre = point.input(v);
    for (Index j = 0; j < steps; ++j, longest /= ratio) {
      const T h = (centre + longest) - centre;
      constexpr T weights[3] = {T(-1.5), 2, T(-0.5)};  // exact for a parabola
      for (Index i = 0; i < 3; ++i) {
        point.input(v) = centre + T(i) * h;
        point.evaluate(t, Derivatives::none);
        for (Index r = 0; r < outputs; ++r) {
          slopes_[r * steps + j] += weights[i] * point.value(r) / h;
          const T term = (i == 1 ? -2 : 1) * point.value(r);
          if (j == 0) shapes_[r].curvature += term / (h * h);
          if (j == 0) shapes_[r].size += std::abs(term);
          if (j == steps - 1) shapes_[r].last_bend += term;
        }
      }
    }
    point.input(v) = centre;
  }

  /// From the step after which shorter ones agree no better (Ridders). Errors below `enough` count as none.
  [[gnu::cold]] [[nodiscard]] Estimate of(Index r, T enough) const {
    const T* slope = &slopes_[r * steps];
    Estimate best{not_a_number<T>, infinity<T>};
    for (Index j = 1; j < steps && best.error > enough; ++j) {
      const T error = std::abs(slope[j] - slope[j - 1]);
      if (best.error < infinity<T> && !(error < best.error)) break;
      if (error <= settled * std::abs(slope[j]) + enough) best = {slope[j], error};
    }
    return best;
  }

  /// How near any step comes to a slope. Any is possible if the function still turns within the shortest, as
  /// the sine of an angle that has run away does.
  [[nodiscard]] T nearest(Index r, T claimed) const {
    if (std::abs(shapes_[r].last_bend) > unresolved * shapes_[r].size) return 0;
    T distance = infinity<T>;
    for (Index j = 0; j < steps; ++j)
      distance = std::min(distance, std::abs(slopes_[r * steps + j] - claimed));
    return distance;
  }
  /// The second derivative's magnitude over the longest step; 0 if it is not finite.
  [[nodiscard]] T curvature(Index r) const {
    return std::isfinite(shapes_[r].curvature) ? std::abs(shapes_[r].curvature) : 0;
  }

 private:
  /// They span eight decades.
  static constexpr Index steps = 10;
  static constexpr T ratio = 8;
  /// Two steps that differ by more than this share straddle a jump or a narrow feature.
  static constexpr T settled = T(0.1);
  /// A second difference above this share of the values is neither rounding nor noise.
  static constexpr T unresolved = T(1e-3);

  struct Shape {
    T curvature, size;  // over the longest step; the second is that of the values
    T last_bend;        // the second difference over the shortest
  };

  Buffer<T> slopes_;
  Buffer<Shape> shapes_;
};

}  // namespace rklqr::detail
