#pragma once

#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Restates the result of an augmented model in the user's states and the true time.
template <std::floating_point T>
class TrueResult {
 public:
  TrueResult(const Model<T>& model, Result<T>& result)
      : model_(model), result_(result), n_(model.own_states) {}

  [[gnu::cold]] void restate() {
    if (!result_.empty() && model_.duration >= 0) restate_times(result_.trajectory.state(0, model_.duration));
    if (!result_.empty()) {
      narrow_trajectory();
      narrow_path();
      result_.feedback.narrow(n_, result_.trajectory.steps, result_.trajectory.s);
    }
    result_.path.n = n_;
    result_.bisected = false;
  }

 private:
  void restate_times(T y) {
    const Clock<T>& clock = *model_.clock;
    Mesh<T>& mesh = result_.path.mesh;
    RowMultipliers<T>& multipliers = result_.multipliers;
    for (Index k = 0; k < mesh.steps(); ++k) {
      const T rate = clock.rate(mesh.time_in(k, T(0.5)), y);
      for (Index c = 0; c < multipliers.rows.size(); ++c) {
        for (Index i = 0; i < multipliers.basis->count && !multipliers.rows[c].soft(); ++i)
          multipliers.values.at(k, c * multipliers.basis->count + i) /= rate;
      }
    }
    mesh.map_times([&](T own) { return clock.time(own, y); });
    for (T& t : result_.junctions) t = clock.time(t, y);
    for (Interval<T>& span : result_.undetermined)
      span = {clock.time(span.begin, y), clock.time(span.end, y)};
    for (Event<T>& event : result_.events) event.t = clock.time(event.t, y);
  }

  void narrow_trajectory() {
    const Trajectory<T> wide = result_.trajectory;
    Trajectory<T>& z = result_.trajectory;
    z.resize(n_, wide.m, wide.s, wide.steps, wide.multipliers.size());
    z.multipliers = wide.multipliers;
    for (Index batch = 0; batch < z.batches(); ++batch) {
      std::copy_n(wide.variables(batch).data, n_ * z.s, z.states(batch).data);
      std::copy_n(wide.controls(batch).data, z.m * z.s, z.controls(batch).data);
      std::copy_n(wide.costates(batch).data, n_ * z.s, z.costates(batch).data);
      for (const Index side : {0, 1}) {
        std::copy_n(wide.node_states(batch).row(side), n_, z.node_states(batch).row(side));
        std::copy_n(wide.data[batch] + wide.at.p_start + side * wide.n, n_, z.node_costates(batch).row(side));
      }
    }
  }

  void narrow_path() {
    Interpolant<T>& path = result_.path;
    const Field<T> wide = path.values;
    const Index count = path.basis->count;
    path.values.resize(path.mesh.batches(), (2 * n_ + path.m) * count);
    for (Index batch = 0; batch < path.mesh.batches(); ++batch) {
      Pack<T>* rest = std::copy_n(wide[batch], n_ * count, path.values[batch]);
      std::copy_n(wide[batch] + path.n * count, (path.m + n_) * count, rest);
    }
  }

  const Model<T>& model_;
  Result<T>& result_;
  const Index n_;
};

}  // namespace rklqr::detail
