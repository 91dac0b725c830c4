#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// How the stage controls of a step follow from its knots: one that they all equal, or one at each node.
template <std::floating_point T>
struct Holding {
  /// Of a knot in stage i.
  [[nodiscard]] T share(Index i, Index knot) const { return knots == 1 ? 1 : knot == 0 ? 1 - c[i] : c[i]; }
  template <class V>
  [[nodiscard]] V at_stage(Index i, V first, V last) const {
    return first + c[i] * (last - first);
  }

  Index knots = 0;  // none if each stage has its own
  const T* c = nullptr;
};

/// A stage of a trajectory.
struct StageIndex {
  Index k, i;
};

/// All unknowns of the discrete problem, one step in each lane. A node is held by both steps that share it,
/// whose values differ only at a link or a delay.
/// Stage values go variable by variable: entry v of stage i is pack v * s + i.
template <std::floating_point T>
class Trajectory {
 public:
  /// Where each part begins in a batch.
  struct Layout {
    Index z = 0;  // stage states, then stage controls
    Index x_start = 0, x_end = 0;
    Index knots = 0;     // the values that determine held controls
    Index costates = 0;  // stage costates; multipliers from here to the allowances
    Index p_start = 0, p_end = 0;
    Index rows = 0;        // the densities of the path constraints' multipliers
    Index allowances = 0;  // and by how much each may be broken, if any may
    Index size = 0;
  };

  [[gnu::noinline]] void resize(Index states, Index controls, Index stages, Index step_count,
                                Index constraints = 0, Index row_count = 0, Holding<T> hold = {},
                                bool elastic = false) {
    holding = hold;
    multipliers.resize(constraints);
    n = states;
    m = controls;
    s = stages;
    steps = step_count;
    rows = row_count;
    const Index nodes = (n + m) * s;
    const Index duals = nodes + 2 * n + m * hold.knots;
    const Index last = duals + n * s + 2 * n;
    at = {0,
          nodes,
          nodes + n,
          nodes + 2 * n,
          duals,
          duals + n * s,
          duals + n * s + n,
          last,
          last + rows * (s + 2),
          last + (elastic ? 2 : 1) * rows * (s + 2)};
    data.resize((steps + lanes<T> - 1) / lanes<T>, at.size);
  }

  /// Sets every unknown to zero.
  void clear() {
    data.clear();
    multipliers.clear_from(0);
    delays.clear_from(0);
  }

  /// Those of the constraints; the costates stay.
  void clear_multipliers() {
    multipliers.clear_from(0);
    for (Index batch = 0; batch < batches(); ++batch) densities(batch).fill(Pack<T>{});
  }

  [[nodiscard]] Index batches() const { return (steps + lanes<T> - 1) / lanes<T>; }
  // The blocks of a batch, with a column for each stage.
  View<Pack<T>> states(Index batch) { return {data[batch], n, s}; }
  View<Pack<T>> controls(Index batch) { return {data[batch] + n * s, m, s}; }
  View<Pack<T>> costates(Index batch) { return {data[batch] + at.costates, n, s}; }
  [[nodiscard]] View<const Pack<T>> variables(Index batch) const { return {data[batch], n + m, s}; }
  [[nodiscard]] View<const Pack<T>> controls(Index batch) const { return {data[batch] + n * s, m, s}; }
  [[nodiscard]] View<const Pack<T>> costates(Index batch) const { return {data[batch] + at.costates, n, s}; }
  // Those at the nodes, with a row for the step's start and one for its end.
  View<Pack<T>> node_states(Index batch) { return {data[batch] + at.x_start, 2, n}; }
  View<Pack<T>> node_costates(Index batch) { return {data[batch] + at.p_start, 2, n}; }

  [[nodiscard]] View<const Pack<T>> node_states(Index batch) const {
    return {data[batch] + at.x_start, 2, n};
  }
  // A row for each path constraint, and a column for each stage and then each node.
  View<Pack<T>> densities(Index batch) { return {data[batch] + at.rows, rows, s + 2}; }
  [[nodiscard]] View<const Pack<T>> densities(Index batch) const {
    return {data[batch] + at.rows, rows, s + 2};
  }
  View<Pack<T>> allowances(Index batch) { return {data[batch] + at.allowances, rows, s + 2}; }
  [[nodiscard]] View<const Pack<T>> allowances(Index batch) const {
    return {data[batch] + at.allowances, rows, s + 2};
  }
  // A row for each held control.
  View<Pack<T>> knots(Index batch) { return {data[batch] + at.knots, m, holding.knots}; }
  [[nodiscard]] View<const Pack<T>> knots(Index batch) const {
    return {data[batch] + at.knots, m, holding.knots};
  }
  T& knot(Index k, Index v, Index j) { return data.at(k, at.knots + v * holding.knots + j); }
  /// Sets the stage controls from them.
  void follow_knots(Index batch) {
    for (Index v = 0; v < m; ++v) {
      for (Index i = 0; i < s; ++i)
        controls(batch)(v, i) = holding.at_stage(i, knots(batch)(v, 0), knots(batch)(v, holding.knots - 1));
    }
  }

  [[nodiscard]] bool any_density() const {
    Pack<T> sum{};
    for (Index batch = 0; batch < batches(); ++batch) {
      for (Index j = at.rows; j < at.allowances; ++j) sum += lane_abs(data[batch][j]);
    }
    return max_of<T>(sum) > 0;
  }
  T& density(Index k, Index row, Index point) { return data.at(k, at.rows + row * (s + 2) + point); }
  [[nodiscard]] T density(Index k, Index row, Index point) const {
    return data.at(k, at.rows + row * (s + 2) + point);
  }

  /// The largest magnitude of a variable at the stages.
  [[nodiscard]] T largest(Index variable) const {
    Pack<T> most{};
    for (Index batch = 0; batch < batches(); ++batch) {
      for (Index i = 0; i < s; ++i) most = lane_max(most, lane_abs(variables(batch)(variable, i)));
    }
    return max_of<T>(most);
  }

  T& control(Index k, Index v, Index i) { return stage(k, n + v, i); }
  [[nodiscard]] T control(Index k, Index v, Index i) const { return stage(k, n + v, i); }
  T& stage(Index k, Index variable, Index i) { return data.at(k, variable * s + i); }
  [[nodiscard]] T stage(Index k, Index variable, Index i) const { return data.at(k, variable * s + i); }
  T& stage_costate(Index k, Index e, Index i) { return data.at(k, at.costates + e * s + i); }
  [[nodiscard]] T stage_costate(Index k, Index e, Index i) const {
    return data.at(k, at.costates + e * s + i);
  }
  [[nodiscard]] T state(Index k, Index e) const {
    return k < steps ? data.at(k, at.x_start + e) : data.at(k - 1, at.x_end + e);
  }
  T& start_state(Index k, Index e) { return data.at(k, at.x_start + e); }
  T& end_state(Index k, Index e) { return data.at(k, at.x_end + e); }
  [[nodiscard]] T end_state(Index k, Index e) const { return data.at(k, at.x_end + e); }
  T& start_costate(Index k, Index e) { return data.at(k, at.p_start + e); }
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
    for (Index c = 0; c < multipliers.size(); ++c)
      multipliers[c] = from.multipliers[c] + length * step.multipliers[c];
    for (Index j = 0; j < delays.size(); ++j) delays[j] = from.delays[j] + length * step.delays[j];
  }

  void move_halfway_to(const Trajectory& other) {
    set_sum(*this, 1, other);
    set_sum(*this, T(-0.5), *this);
  }

  /// Adds the step's states and controls, but not its multipliers.
  void move_primal(const Trajectory& step) {
    for (Index batch = 0; batch < batches(); ++batch) {
      for (Index j = 0; j < at.costates; ++j) data[batch][j] += step.data[batch][j];
    }
    for (Index j = 0; j < delays.size(); ++j) delays[j] += step.delays[j];
  }

  /// Adds the step's multipliers alone.
  void move_dual(const Trajectory& step) {
    for (Index batch = 0; batch < batches(); ++batch) {
      for (Index j = at.costates; j < at.allowances; ++j) data[batch][j] += step.data[batch][j];
    }
    for (Index c = 0; c < multipliers.size(); ++c) multipliers[c] += step.multipliers[c];
  }

  Index n = 0, m = 0, s = 0, steps = 0, rows = 0;
  Holding<T> holding;
  Layout at;
  Field<T> data;
  Buffer<T> multipliers;  // of the terminal constraint
  Buffer<T> delays;       // how much later than its node each jump of the control is
};

}  // namespace rklqr::detail
