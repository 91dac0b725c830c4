#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// All unknowns of the discrete problem, one step in each lane. A node is held by both steps that share it.
/// Stage values go variable by variable: entry v of stage i is pack v * s + i.
template <std::floating_point T>
class Trajectory {
 public:
  /// Where each part begins in a batch.
  struct Layout {
    Index z = 0;  // stage states, then stage controls
    Index x_start = 0, x_end = 0;
    Index costates = 0;  // stage costates; all from here on are multipliers
    Index p_start = 0, p_end = 0;
    Index size = 0;
  };

  [[gnu::noinline]] void resize(Index states, Index controls, Index stages, Index step_count) {
    n = states;
    m = controls;
    s = stages;
    steps = step_count;
    const Index nodes = (n + m) * s;
    const Index duals = nodes + 2 * n;
    at = {0, nodes, nodes + n, duals, duals + n * s, duals + n * s + n, duals + n * s + 2 * n};
    data.resize((steps + lanes<T> - 1) / lanes<T>, at.size);
  }

  T& stage(Index k, Index variable, Index i) { return data.at(k, variable * s + i); }
  [[nodiscard]] T stage(Index k, Index variable, Index i) const { return data.at(k, variable * s + i); }
  [[nodiscard]] T stage_costate(Index k, Index e, Index i) const {
    return data.at(k, at.costates + e * s + i);
  }
  [[nodiscard]] T state(Index k, Index e) const {
    return k < steps ? data.at(k, at.x_start + e) : data.at(k - 1, at.x_end + e);
  }
  void set_state(Index k, Index e, T value) {
    if (k < steps) data.at(k, at.x_start + e) = value;
    if (k > 0) data.at(k - 1, at.x_end + e) = value;
  }

  /// from + length * step
  [[gnu::noinline]] void set_sum(const Trajectory& from, T length, const Trajectory& step) {
    Pack<T>* to = data[0];
    const Pack<T>* start = from.data[0];
    const Pack<T>* change = step.data[0];
    const Index count = data.size();
    for (Index i = 0; i < count; ++i) to[i] = start[i] + length * change[i];
  }

  Index n = 0, m = 0, s = 0, steps = 0;
  Layout at;
  Field<T> data;
};

}  // namespace rklqr::detail
