#pragma once

#include <rklqr/costate/control_metric.hpp>
#include <rklqr/linalg/tile.hpp>

namespace rklqr::detail {

/// How far the controls can move each terminal residual: moving it by r costs at least r^2 / (2 compliance).
/// This is the diagonal of C W C', with the controllability Gramian W of the linearised steps.
template <std::floating_point T>
class Compliance {
 public:
  /// No phase has more than `most` of the constraints.
  void resize(Index constraints, Index most) {
    values_.assign_zero(constraints);
    most_ = most;
  }
  void prepare(const Discretization<T>& d) { work_.resize(2 * (most_ + d.n) * d.condensed.width); }

  /// Of the `count` residuals from `first` on, at the end of a phase. `point` holds their Jacobian C, and `d`
  /// its condensed steps.
  [[gnu::noinline]] void measure(const Discretization<T>& d, const ControlMetric<T>& metric,
                                 const PointEvaluation<T>& point, Index phase, Index first, Index count) {
    const Index n = d.n;
    own_ = {values_.data() + first, std::size_t(count)};
    // The derivatives by x_k+1 of the residuals, and below them of x_N.
    View<T> response{work_.data(), count + n, n, d.condensed.width};
    View<T> earlier{response.row(count + n), count + n, n, response.stride};
    for (Index e = 0; e < n; ++e) {
      for (Index c = 0; c < count; ++c) response(c, e) = point.jacobian(c, e);
      for (Index g = 0; g < n; ++g) response(count + g, e) = T(g == e);
    }
    std::fill(own_.begin(), own_.end(), T(0));
    const auto go_back = [&](const T* map, Index stride, Index columns) {
      for (Index r = 0; r < count + n; r += panel_rows) {
        multiply_any_panel<T>(
            {earlier.row(r), earlier.stride, nullptr, 0, response.row(r), 1, response.stride, map, stride, n},
            std::min(panel_rows, count + n - r), r < count ? columns : n);
      }
      std::swap(response, earlier);
    };
    T growth = 1;
    const Index end = d.mesh.end_of(phase);
    Index j = phase;
    // It takes up to n steps, or n phases, for a control to reach every state.
    for (Index k = end - 1;
         k >= 0 && (growth < most_growth || k >= end - n || (j > 0 && !all_move(*d.linear.model, response)));
         --k) {
      if (k < d.mesh.begin_of(j)) {
        if (j + n <= phase && all_move(*d.linear.model, response)) break;
        add_stretch(*d.linear.model, metric, response, j--);
        go_back(d.condensed.link_map(j).data, d.condensed.state_width, n);
      }
      // With all of [G d H], the residuals' rows also get their derivatives by the controls.
      go_back(d.condensed.dynamics(k), d.condensed.width, d.condensed.size);
      add_step(d, metric, response, k);
      for (Index e = 0; e < n; ++e) growth = std::max(growth, std::abs(response(count + e, e)));
    }
    add_starts(*d.linear.model, metric, response);
  }

  T operator[](Index c) const { return values_[c]; }

 private:
  /// The sum stops where unstable modes have grown this much, or they would hide the stable ones.
  static constexpr T most_growth = 10;

  /// Whether a control, a stretch or a free start has been seen to move each residual.
  [[nodiscard]] bool all_move(const Model<T>& model, View<T> response) const {
    for (Index c = 0; c < std::ssize(own_); ++c) {
      bool moves = own_.data()[c] > 0;
      for (Index e = 0; e < model.n && !moves; ++e)
        moves = model.starts_free(e) && e != model.duration && response(c, e) != 0;
      if (!moves) return false;
    }
    return true;
  }

  void add_stretch(const Model<T>& model, const ControlMetric<T>& metric, View<T> response, Index j) {
    for (Index c = 0; c < std::ssize(own_) && model.phase(j).clock.setting.stretches; ++c)
      own_.data()[c] +=
          response(c, model.duration) * response(c, model.duration) / metric.stretch_curvature(model, j);
  }

  void add_starts(const Model<T>& model, const ControlMetric<T>& metric, View<T> response) {
    for (Index j = 0; j < metric.start_curvature.size(); ++j) {
      for (Index c = 0; c < std::ssize(own_); ++c) {
        T effect = 0;
        for (Index e = 0; e < model.n; ++e) effect += model.start_unknown[e] == j ? response(c, e) : 0;
        own_.data()[c] += effect * effect / metric.start_curvature[j];
      }
    }
  }

  void add_step(const Discretization<T>& d, const ControlMetric<T>& metric, View<T> effects, Index k) {
    for (Index v = 0; v < d.m; ++v) {
      for (Index i = 0; i < d.own_controls(); ++i) {
        const T ease = 1 / (d.control_weight(k, i) * metric.curvature(k, v, i));
        for (Index c = 0; c < std::ssize(own_); ++c) {
          const T effect = effects(c, d.condensed.n + 1 + d.control_index(0, v, i)) +
                           (d.carries() ? effects(c, d.n + v) : 0);
          own_.data()[c] += effect * effect * ease;
        }
      }
    }
  }

  Buffer<T> values_, work_;
  std::span<T> own_;  // the values being measured
  Index most_ = 0;
};

}  // namespace rklqr::detail
