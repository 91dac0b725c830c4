#pragma once

#include <rklqr/constraints/row_probe.hpp>
#include <rklqr/discretize/trajectory.hpp>

namespace rklqr::detail {

/// A row that touches its boundary near the end of a step. Required at points, it would pin the time of the
/// touch to them, and be wrong by their spacing. So the node requires the top of its parabola instead:
///   G = g + gdot^2 / (2 bend),    gdot = g_t + g_x f,    bend = -gddot.
template <std::floating_point T>
struct Touch {
  Index row, step;
  T bend;
};

/// A row of order 2 or more that the ends' own conditions put on its boundary at the first or last node. The
/// stages beside it would let it cross at an angle as large as their spacing, so the node requires instead
/// that gdot points inwards.
struct PinnedEnd {
  bool operator==(const PinnedEnd&) const = default;

  Index row;
  bool last;
};

/// Finds gdot and its gradient in x at a node, by differences along the flow.
template <std::floating_point T>
class TouchRate {
 public:
  void bind(const Model<T>& model, const Rows<T>& rows) {
    f_.bind(*model.dynamics);
    probe_.resize(rows, model.size());
    gradient.resize(model.n);
  }

  /// `span` is a time over which the solution is smooth.
  [[gnu::cold]] void evaluate(Index row, Index node, const Trajectory<T>& z, T t, T span) {
    for (Index v = 0; v < z.n + z.m; ++v) {
      probe_.input(v) = f_.input(v) = v < z.n    ? z.state(node, v)
                                      : node > 0 ? z.stage(node - 1, v, z.s - 1)
                                                 : z.stage(0, v, 0);
    }
    f_.evaluate(t, Derivatives::first);
    const T d = (t + difference * span) - t;
    rate = 0;
    gradient.clear_from(0);
    for (const T side : {T(-1), T(1)}) {
      for (Index e = 0; e < z.n; ++e) probe_.input(e) = f_.input(e) + side * d * f_.value(e);
      probe_.evaluate(t + side * d, Derivatives::first);
      rate += side * probe_.value(row) / (2 * d);
      for (Index e = 0; e < z.n; ++e) {
        gradient[e] += side * probe_.slope(row, e) / (2 * d);
        for (Index g = 0; g < z.n; ++g) gradient[g] += probe_.slope(row, e) * f_.jacobian(e, g) / 2;
      }
    }
  }

  T rate = 0;
  Buffer<T> gradient;

 private:
  /// Of the span: central differences over this keep two thirds of the digits.
  static constexpr T difference = epsilon_power<T, 1, 3>;

  PointEvaluation<T> f_;
  RowProbe<T> probe_;
};

}  // namespace rklqr::detail
