#pragma once

#include <rklqr/constraints/path_values.hpp>
#include <rklqr/costate/control_metric.hpp>
#include <rklqr/model/affine_controls.hpp>

namespace rklqr::detail {

/// Whether the Hamiltonian, a bound or a path constraint can determine each control, near an iterate.
template <std::floating_point T>
class Regularity {
 public:
  static constexpr Index regular = -1;

  Regularity(const Model<T>& model, const PathValues<T>& path)
      : model_(model), path_(path), controls_(model) {
    controls_.bind();
  }

  /// Returns `regular`, or else a control that is not determined. Gives `metric` its first values.
  [[gnu::noinline]] Index check(const Mesh<T>& mesh, const Trajectory<T>& z, ControlMetric<T>& metric) {
    constexpr Index looks = AffineControls<T>::looks;
    const auto step = [&z](Index look) { return (z.steps - 1) * ((look + looks / 2) % looks) / (looks - 1); };
    const bool any = controls_.find([&](Index look, Index v) { return z.stage(step(look), v, 0); },
                                    [&](Index look) { return mesh.time_in(step(look), fraction); });
    for (Index v = 0; v < model_.m; ++v) {
      const T curvature = std::abs(controls_.curvature(v, v));
      metric.typical[v] = curvature > idle_curvature<T>() && std::isfinite(curvature) ? curvature : 1;
      metric.trust_radius[v] = controls_.steering(v) > 0 && curvature > 0
                                   ? controls_.steering(v) / metric.typical[v]
                                   : infinity<T>;
    }
    for (Index v = 0; any && v < model_.m; ++v) {
      if (controls_.affine[v] && !path_.limits(model_.n + v)) return v;
    }
    return regular;
  }

 private:
  /// Of the step: off the nodes, where a function may jump, and off the middle, where one may be symmetric.
  static constexpr T fraction = T(0.4);

  const Model<T>& model_;
  const PathValues<T>& path_;
  AffineControls<T> controls_;
};

}  // namespace rklqr::detail
