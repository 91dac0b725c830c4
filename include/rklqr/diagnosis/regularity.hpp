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

  /// A control that is not determined, or `regular`, and the first step of its phase.
  struct Fault {
    Index control = regular, step = 0;
  };

  /// Also gives `metric` its first values.
  [[gnu::noinline]] Fault check(const Mesh<T>& mesh, const Trajectory<T>& z, ControlMetric<T>& metric) {
    const bool any = find_affine(mesh, z, 0, z.steps);
    for (Index v = 0; v < model_.m; ++v) {
      const T curvature = std::abs(controls_.curvature(v, v));
      metric.typical[v] = curvature > idle_curvature<T>() && std::isfinite(curvature) ? curvature : 1;
      metric.trust_radius[v] = controls_.steering(v) > 0 && curvature > 0
                                   ? controls_.steering(v) / metric.typical[v]
                                   : infinity<T>;
    }
    for (Index j = 0; j < model_.ends(); ++j) {
      const Index first = mesh.begin_of(j);
      if (model_.ends() == 1 ? !any
                             : model_.phase(j).own->m == 0 || !find_affine(mesh, z, first, mesh.end_of(j)))
        continue;
      for (Index v = 0; v < model_.m; ++v) {
        if (controls_.affine[v] && !model_.is_idle(j, v) && !path_.limits(model_.n + v))
          return {model_.phases.empty() ? v : model_.phase(j).control_in_slot[v], first};
      }
    }
    return {};
  }

 private:
  /// Of the step: off the nodes, where a function may jump, and off the middle, where one may be symmetric.
  static constexpr T fraction = T(0.4);

  /// Looks in the steps from `first` to before `end`.
  bool find_affine(const Mesh<T>& mesh, const Trajectory<T>& z, Index first, Index end) {
    constexpr Index looks = AffineControls<T>::looks;
    const auto step = [=](Index look) {
      return first + (end - 1 - first) * ((look + looks / 2) % looks) / (looks - 1);
    };
    return controls_.find([&](Index look, Index v) { return z.stage(step(look), v, 0); },
                          [&](Index look) { return mesh.time_in(step(look), fraction); });
  }

  const Model<T>& model_;
  const PathValues<T>& path_;
  AffineControls<T> controls_;
};

}  // namespace rklqr::detail
