#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>

namespace rklqr::detail {

/// The times that the user knows, by the clocks' states in a trajectory on a mesh.
template <std::floating_point T>
struct TrueTime {
  /// Of the solver's time `own` in phase j.
  [[nodiscard]] T in_phase(Index j, T own) const {
    if (model.phases.empty()) return own;
    return model.phase(j).clock.time(own).at(state(j, model.start_time), state(j, model.duration));
  }
  [[nodiscard]] T operator()(T own) const { return in_phase(model.phase_at(own), own); }
  [[nodiscard]] T end_of(Index j) const { return in_phase(j, mesh[mesh.end_of(j)].time); }

  /// Of the phases that stretch, weighted by their guessed lengths. It is linear in z.
  [[nodiscard]] T mean_stretch() const {
    T stretched = 0;
    T guessed = 0;
    for (Index j = 0; j < model.ends(); ++j) {
      const auto& setting = model.phase(j).clock.setting;
      guessed += setting.stretches ? setting.duration : 0;
      stretched += setting.stretches ? setting.duration * state(j, model.duration) : 0;
    }
    return stretched / guessed;
  }

  /// Whether a later phase of the same problem goes on from phase j, with nothing but vanished phases
  /// between, and can give or take any of its time.
  [[nodiscard]] bool is_continued(Index j) const {
    for (Index k = j + 1; k < model.ends() && model.phase(k - 1).seamless; ++k) {
      const Phase<T>& next = model.phase(k);
      const T stretch = state(k, model.duration);
      if (!next.clock.setting.stretches) return false;
      if (stretch < vanished) continue;
      return next.signature == model.phase(j).signature && stretch > next.x_min[model.duration] + vanished &&
             stretch < next.x_max[model.duration] - vanished;
    }
    return false;
  }

  /// A constant state of phase j; 0 if there is no such state.
  [[nodiscard]] T state(Index j, Index e) const { return e < 0 ? 0 : z.state(mesh.begin_of(j), e); }

  /// A stretch below this is on its way to nothing.
  static constexpr T vanished = epsilon_power<T, 1, 4>;

  const Model<T>& model;
  const Mesh<T>& mesh;
  const Trajectory<T>& z;
};

}  // namespace rklqr::detail
