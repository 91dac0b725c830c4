#pragma once

#include <rklqr/costate/control_metric.hpp>
#include <rklqr/riccati/sweep.hpp>
#include <rklqr/subproblem/perturbation.hpp>
#include <rklqr/subproblem/thresholds.hpp>

namespace rklqr::detail {

/// A push on the controls.
template <std::floating_point T>
struct Tilt {
  T size = 0;  // relative to their natural size
  int shape = 1;
};

/// The terms that hold a model's step near the iterate, or push it aside.
template <std::floating_point T>
class Damping {
  using V = Pack<T>;

 public:
  Damping(const Model<T>& model, Discretization<T>& d, const ControlMetric<T>& metric)
      : model_(model), d_(d), metric_(metric) {}

  /// First mends each stage by itself: H_uu is raised to its true magnitude, and by enough more to keep the
  /// stage's own Newton's step, H_u / H_uu, within the control's trust radius or size. Then `damping` times
  /// the stage's curvature is added.
  void of_controls(const Trajectory<T>& z, T damping, Sweep<T>& sweep) const {
    sweep.extra_slope.clear_from(0);
    sweep.extra_curvature.clear_from(0);
    const T share =
        model_.restricted ? std::min<T>(1, damping / SubproblemThresholds<T>::mending_damping) : 1;
    for (Index v = 0; v < d_.m && damping > 0; ++v) {
      const Index u = d_.n + v;
      const T size = z.largest(u);
      const T range = metric_.trust_radius[v] < infinity<T> ? metric_.trust_radius[v]
                      : size > smallest_size<T>()           ? size
                                                            : infinity<T>;
      const bool sound =
          model_.enters_linearly(v) || (model_.quadratic && metric_.trust_radius[v] == infinity<T>);
      for (Index batch = 0; batch < z.batches(); ++batch) {
        for (Index i = 0; i < d_.s; ++i) {
          const V cost_slope = d_.linear.gradient(batch)(u, i);
          const V slope = control_slope(z, batch, u, i);
          const V curvature = metric_.curvature(batch)(v, i);
          const V mended = sound ? V{} : curvature + lane_abs(slope) / range - d_.hessian_at(batch, u, u, i);
          const V extra = d_.linear.weights(batch)[i] *
                          (share * mended + damping * (curvature + lane_abs(cost_slope) / range));
          for (Index k = batch * lanes<T>; k < std::min(z.steps, (batch + 1) * lanes<T>); ++k)
            sweep.extra_curvature[d_.control_index(k, v, i)] += lane_of<T>(extra, k);
        }
      }
    }
  }

  /// A cost without curvature does not hold the states either. `reached` holds their sizes after the last
  /// step.
  [[gnu::cold]] void of_states(T damping, const T* reached) const {
    for (Index e = 0; e < model_.own_states; ++e) {
      const T span = std::max(metric_.spans[e], reached[e]);
      if (span <= smallest_size<T>()) continue;
      const T curvature = damping * metric_.spans.worth / (d_.mesh.horizon() * span * span);
      for (Index batch = 0; batch < d_.mesh.batches(); ++batch)
        std::fill_n(&d_.added_hessian(batch)(e, e, 0), d_.s, broadcast(curvature));
    }
  }

  /// A control's natural size is that at which it would cost this energy.
  [[gnu::cold]] void tilt(Tilt<T> push, T energy, Sweep<T>& sweep) const {
    for (Index v = 0; v < d_.m; ++v) {
      const T slope = push.size * std::sqrt(energy * metric_.typical[v] / d_.mesh.horizon());
      for (Index k = 0; k < d_.mesh.steps(); ++k) {
        for (Index i = 0; i < d_.s && !model_.is_idle(d_.mesh[k].phase, v); ++i)
          sweep.extra_slope[d_.control_index(k, v, i)] +=
              slope * d_.weight(k, i) * wave(d_.mesh, k, v, push.shape);
      }
    }
  }

 private:
  /// H_u, for entry u of (x, u).
  [[nodiscard]] V control_slope(const Trajectory<T>& z, Index batch, Index u, Index i) const {
    V slope = d_.linear.gradient(batch)(u, i);
    for (Index e = 0; e < d_.n; ++e) slope += z.costates(batch)(e, i) * d_.jacobian(batch, e, u)[i];
    return slope;
  }

  const Model<T>& model_;
  Discretization<T>& d_;
  const ControlMetric<T>& metric_;
};

}  // namespace rklqr::detail
