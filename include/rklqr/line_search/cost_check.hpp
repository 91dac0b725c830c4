#pragma once

#include <rklqr/linalg/lagrange.hpp>
#include <rklqr/line_search/cost_probe.hpp>
#include <rklqr/line_search/thresholds.hpp>

namespace rklqr::detail {

/// Compares a general running cost with its quadratic model along a step. It does so stage by stage, since
/// the sum hides what happens where the cost is discounted, or in one short step.
template <std::floating_point T>
class CostCheck {
  using V = Pack<T>;

 public:
  CostCheck(const Discretization<T>& d, CostProbe<T>& probe) : d_(d), probe_(probe) {}

  void prepare() {
    const Index nz = d_.n + d_.m;
    if (needed()) start_.resize(d_.mesh.batches(), (1 + nz + triangle(nz)) * d_.s);
  }

  /// A quadratic cost is its own model.
  [[nodiscard]] bool needed() const { return !d_.linear.model->quadratic; }

  /// Keeps the model. Call while the problem is evaluated at the step's start.
  [[gnu::noinline]] void begin() {
    const Index nz = d_.n + d_.m;
    for (Index batch = 0; needed() && batch < d_.mesh.batches(); ++batch) {
      const Expansion now = evaluated(batch);
      V* to = std::copy_n(now.value, d_.s, start_[batch]);
      to = std::copy_n(now.gradient.data, nz * d_.s, to);
      std::copy_n(now.hessian.data, triangle(nz) * d_.s, to);
    }
  }

  /// Whether, at some stage, the cost lies on the wrong side of its tangent as seen from both ends of the
  /// move. A smooth cost needs two inflections for that, so a short enough move passes; one over a pole does
  /// not. Call while the problem is evaluated, with derivatives, at `to`.
  [[gnu::noinline]] [[nodiscard]] bool crosses_pole(const Trajectory<T>& from,
                                                    const Trajectory<T>& to) const {
    V crossed{};
    for (Index batch = 0; needed() && batch < d_.mesh.batches(); ++batch) {
      for (Index i = 0; i < d_.s; ++i) {
        const Section first = along(at_start(batch), from.variables(batch), to.variables(batch), i);
        const Section last = along(evaluated(batch), from.variables(batch), to.variables(batch), i);
        const V rise = last.value - first.value;
        const V noise = AcceptanceThresholds<T>::function_rounding * (first.terms + last.terms);
        const auto contradiction = [noise](V above_tangent, V curvature) {
          return (curvature > 0 ? -above_tangent : curvature < 0 ? above_tangent : V{}) - noise;
        };
        crossed = lane_max(lane_min(contradiction(rise - first.slope, first.curvature),
                                    contradiction(last.slope - rise, last.curvature)),
                           crossed);
      }
      for (Index v = 0; v < d_.n + d_.m; ++v) {
        if (flips_at_pole(batch, v, from.variables(batch), to.variables(batch))) return true;
      }
    }
    return max_of<T>(crossed) > 0;
  }

  /// Whether the cost's curvature in each control is much the same after the step. Where it falls, as it does
  /// beside a logarithm's pole, a small Newton's step says little of the distance left. Call while the cost
  /// is evaluated, with derivatives, at the step's end. `size` holds each control's magnitude.
  [[gnu::noinline]] [[nodiscard]] bool curvature_holds(const Trajectory<T>& step, const T* size,
                                                       T tolerance) const {
    using Limit = AcceptanceThresholds<T>;
    V excess{};
    for (Index batch = 0; needed() && batch < d_.mesh.batches(); ++batch) {
      for (Index v = 0; v < d_.m; ++v) {
        for (Index i = 0; i < d_.s; ++i) {
          const Index u = d_.n + v;
          const V after = lane_abs(evaluated(batch).hessian(u, u, i));
          const V fall = lane_abs(at_start(batch).hessian(u, u, i)) - after;
          // Where the cost has almost none of the curvature, its changes do not matter.
          const V kept = lane_max(after, lane_abs(d_.hessian_at(batch, u, u, i)));
          const V error = fall * lane_abs(step.controls(batch)(v, i));
          excess = lane_max(Limit::least_curvature_kept * (fall + kept) - kept, excess);
          excess = lane_max(error - Limit::curvature_share * tolerance * size[v] * kept, excess);
        }
      }
    }
    return max_of<T>(excess) == 0;
  }

 private:
  /// The cost and its derivatives at the stages of a batch.
  struct Expansion {
    const V* value;
    View<const V> gradient;
    StageHessians<const V> hessian;
  };
  /// The same at one stage, along a move.
  struct Section {
    V value, slope, curvature;
    V terms;  // about the size of what the value was summed from
  };

  [[nodiscard]] Expansion evaluated(Index batch) const {
    return {d_.linear.running_cost(batch), d_.linear.gradient(batch), d_.linear.cost_hessian(batch)};
  }
  [[nodiscard]] Expansion at_start(Index batch) const {
    const View<const V> gradient{start_[batch] + d_.s, d_.n + d_.m, d_.s};
    return {start_[batch], gradient, {gradient.row(gradient.rows), d_.s}};
  }

  /// Other terms can hide a pole from that test. But where the curvature in one variable changes its sign,
  /// bisection shows whether it passes through zero or through infinity.
  [[nodiscard]] bool flips_at_pole(Index batch, Index v, View<const V> from, View<const V> to) const {
    V low[max_points / 2], first[max_points / 2], least[max_points / 2];
    V suspects{};
    for (Index i = 0; i < d_.s; ++i) {
      const V last = evaluated(batch).hessian(v, v, i);
      low[i] = V{};
      first[i] = at_start(batch).hessian(v, v, i);
      first[i] = first[i] * last < 0 ? first[i] : V{};  // zero once the stage is cleared
      least[i] = lane_min(lane_abs(first[i]), lane_abs(last));
      suspects += lane_abs(first[i]);
    }
    T width = T(0.5);
    for (int count = 0; count < AcceptanceThresholds<T>::bisections && max_of<T>(suspects) > 0;
         ++count, width /= 2) {
      for (Index g = 0; g < from.rows; ++g) {
        for (Index i = 0; i < d_.s; ++i)
          probe_.point()(g, i) = from(g, i) + (low[i] + width) * (to(g, i) - from(g, i));
      }
      probe_.evaluate(batch, Derivatives::second);
      suspects = V{};
      for (Index i = 0; i < d_.s; ++i) {
        const V middle = probe_.hessian()(v, v, i);
        low[i] = middle * first[i] > 0 ? low[i] + width : low[i];
        // Towards a pole it keeps growing, so it passes the lesser end's many times over.
        first[i] = lane_abs(middle) < least[i] / std::sqrt(2 * width) ? V{} : first[i];
        suspects += lane_abs(first[i]);
      }
    }
    return max_of<T>(suspects) > 0;
  }

  static Section along(const Expansion& cost, View<const V> from, View<const V> to, Index i) {
    Section section{cost.value[i], V{}, V{}, lane_abs(cost.value[i])};
    for (Index v = 0; v < from.rows; ++v) {
      const V move = to(v, i) - from(v, i);
      V bend = cost.hessian(v, v, i) * move;
      for (Index g = 0; g < v; ++g) bend += 2 * cost.hessian(v, g, i) * (to(g, i) - from(g, i));
      section.slope += cost.gradient(v, i) * move;
      section.curvature += bend * move;
      const V size = lane_abs(from(v, i)) + lane_abs(move);
      section.terms += (lane_abs(cost.gradient(v, i)) + lane_abs(cost.hessian(v, v, i)) * size) * size;
    }
    return section;
  }

  const Discretization<T>& d_;
  CostProbe<T>& probe_;
  Field<T> start_;
};

}  // namespace rklqr::detail
