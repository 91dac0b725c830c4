#pragma once

#include <rklqr/constraints/junction.hpp>
#include <rklqr/constraints/row_probe.hpp>
#include <rklqr/discretize/mesh.hpp>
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

/// A row that one end of a step requires by gdot instead, with the sign that is positive if the step breaks
/// it.
struct RateAtNode {
  Index row, step, side;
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
    T by_time = rate = 0;
    gradient.clear_from(0);
    for (const T side : {T(-1), T(1)}) {
      for (Index e = 0; e < z.n; ++e) probe_.input(e) = f_.input(e) + side * d * f_.value(e);
      probe_.evaluate(t + side * d, Derivatives::first);
      for (Index e = 0; e < z.n; ++e) {
        rate += probe_.slope(row, e) * f_.value(e) / 2;
        gradient[e] += side * probe_.slope(row, e) / (2 * d);
        for (Index g = 0; g < z.n; ++g) gradient[g] += probe_.slope(row, e) * f_.jacobian(e, g) / 2;
      }
      for (Index e = 0; e < z.n; ++e) probe_.input(e) = f_.input(e);
      probe_.evaluate(t + side * d, Derivatives::none);
      by_time += side * probe_.value(row);
    }
    rate += by_time / (2 * d);
  }

  T rate = 0;
  Buffer<T> gradient;

 private:
  /// Of the span: central differences over this keep two thirds of the digits.
  static constexpr T difference = epsilon_power<T, 1, 3>;

  PointEvaluation<T> f_;
  RowProbe<T> probe_;
};

/// The touches and rates of a mesh, which replace their rows' values and derivatives at single nodes.
template <std::floating_point T>
class RestatedRows {
 public:
  void clear() {
    touches_.resize(0);
    ends_.resize(0);
  }
  void add(const Model<T>& model, const Rows<T>& rows, const Touch<T>& touch) {
    rate_.bind(model, rows);
    touches_.append(touch);
  }
  void add(const Model<T>& model, const Rows<T>& rows, const RateAtNode& end) {
    rate_.bind(model, rows);
    ends_.append(end);
  }

  [[nodiscard]] bool any_in(Index batch) const {
    const auto inside = [&](const auto& each) { return each.step / lanes<T> == batch; };
    return std::any_of(touches_.begin(), touches_.end(), inside) ||
           std::any_of(ends_.begin(), ends_.end(), inside);
  }

  /// `points` holds all the rows at the stages and nodes of the batch.
  [[gnu::cold]] void apply(Index batch, const Trajectory<T>& z, const Mesh<T>& mesh, Derivatives derivatives,
                           RowPoints<T>& points) {
    for (const Touch<T>& touch : touches_) {
      if (touch.step / lanes<T> == batch) lift_to_top(touch, z, mesh, derivatives, points);
    }
    for (const RateAtNode& end : ends_) {
      if (end.step / lanes<T> == batch) replace_by_rate(end, z, mesh, points);
    }
  }

 private:
  static T& in_step(Index k, Pack<T>& pack) { return scalars<T>(&pack)[k % lanes<T>]; }

  void lift_to_top(const Touch<T>& touch, const Trajectory<T>& z, const Mesh<T>& mesh,
                   Derivatives derivatives, RowPoints<T>& points) {
    const auto [row, k, bend] = touch;
    const Index i = z.s + 1;
    rate_.evaluate(row, k + 1, z, mesh[k + 1].time, mesh.horizon());
    const T delay = rate_.rate / bend;  // until the top
    in_step(k, points.values()(row, i)) += delay * rate_.rate / 2;
    for (Index e = 0; e < z.n && derivatives != Derivatives::none; ++e) {
      in_step(k, points.jacobian(row)(e, i)) += delay * rate_.gradient[e];
      for (Index g = 0; g <= e && derivatives == Derivatives::second; ++g)
        in_step(k, points.hessian()(e, g, i)) +=
            z.density(k, row, i) * rate_.gradient[e] * rate_.gradient[g] / bend;
    }
  }

  /// Over the length of a typical step, so that it has the row's units.
  void replace_by_rate(const RateAtNode& end, const Trajectory<T>& z, const Mesh<T>& mesh,
                       RowPoints<T>& points) {
    const Index k = end.step;
    const Index side = end.side;
    rate_.evaluate(end.row, k + side, z, mesh[k + side].time, mesh.horizon());
    const T inwards = (side == 1 ? -1 : 1) * mesh.horizon() / T(z.steps);
    in_step(k, points.values()(end.row, z.s + side)) = inwards * rate_.rate;
    for (Index e = 0; e < z.n; ++e)
      in_step(k, points.jacobian(end.row)(e, z.s + side)) = inwards * rate_.gradient[e];
  }

  Buffer<Touch<T>> touches_;
  Buffer<RateAtNode> ends_;
  TouchRate<T> rate_;
};

}  // namespace rklqr::detail
