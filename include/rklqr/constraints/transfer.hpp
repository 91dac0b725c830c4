#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>
#include <rklqr/tableau/scheme.hpp>

namespace rklqr::detail {

/// A mesh divided into cells: each stage stands for its share b_i of a step. Cells are counted through all
/// steps.
template <std::floating_point T>
struct Cells {
  [[nodiscard]] Index count() const { return mesh.steps() * scheme.stages; }
  [[nodiscard]] T length(Index cell) const {
    return cell < count() ? mesh.length(cell / scheme.stages) * scheme.b[cell % scheme.stages] : 0;
  }
  /// That of the node at the end of step k.
  [[nodiscard]] T node_weight(Index k) const { return length(k * scheme.stages); }

  const Mesh<T>& mesh;
  const Scheme<T>& scheme;
};

/// For a controller, whose rows are required at the same points of each step in every update: each step takes
/// the multipliers of the one that its middle lay in. The last node keeps its own.
template <std::floating_point T>
void shift_multipliers(const Mesh<T>& old_mesh, const Trajectory<T>& old, const Mesh<T>& mesh,
                       Trajectory<T>& z) {
  if (old.rows != z.rows || !old.any_density()) return;
  for (Index k = 0; k < z.steps; ++k) {
    const Index from = old_mesh.locate(mesh.time_in(k, T(0.5)) - old_mesh[0].time);
    for (Index c = 0; c < z.rows; ++c) {
      for (Index i = 0; i < z.s + 2; ++i)
        z.density(k, c, i) = old.density(k + 1 == z.steps && i == z.s + 1 ? old.steps - 1 : from, c, i);
    }
  }
}

/// Gives z the rows' multipliers of a trajectory on another mesh. Each cell takes the mass that lay there, so
/// an impulse keeps its size. A node's mass goes to the last node of its phase or a junction nearby, or else
/// to the cell before it.
template <std::floating_point T>
[[gnu::noinline]] void transfer_multipliers(const Cells<T>& old_cells, const Trajectory<T>& old,
                                            const Cells<T>& cells, Trajectory<T>& z) {
  if (old.rows != z.rows) return;
  const T shift = old_cells.mesh[0].time - cells.mesh[0].time;
  T old_end = shift + old_cells.length(0);
  T end = cells.length(0);
  T done = 0;
  for (Index from = 0, to = 0; from < old_cells.count() && to < cells.count();) {
    const T share = std::max<T>(std::min(old_end, end) - done, 0) / cells.length(to);
    const StageIndex source{from / old.s, from % old.s};
    const StageIndex target{to / z.s, to % z.s};
    for (Index c = 0; c < z.rows; ++c)
      z.density(target.k, c, target.i) += share * old.density(source.k, c, source.i);
    done = std::max(done, std::min(old_end, end));
    if (old_end < end) {
      old_end += old_cells.length(++from);
    } else {
      end += cells.length(++to);
    }
  }
  for (Index from = 0; from < old.steps; ++from) {
    const T offset = shift + old_cells.mesh[from + 1].offset;
    const bool last = old_cells.mesh.ends_phase(from);
    Index k = last ? cells.mesh.end_of(old_cells.mesh[from].phase) - 1
                   : cells.mesh.locate(offset - old_cells.node_weight(from) / 2);
    const Index junction = old_cells.mesh[from + 1].junction ? cells.mesh.junction_near(offset) : -1;
    if (junction > 0) k = junction - 1;
    const bool to_node =
        junction > 0 || last || (cells.mesh[k + 1].breakpoint && cells.mesh[k + 1].offset == offset);
    const Index i =
        to_node ? z.s + 1
                : std::clamp<Index>(Index((offset - cells.mesh[k].offset) / cells.mesh.length(k) * T(z.s)), 0,
                                    z.s - 1);
    const T share =
        old_cells.node_weight(from) / (to_node ? cells.node_weight(k) : cells.length(k * z.s + i));
    for (Index c = 0; offset > 0 && c < z.rows; ++c)
      z.density(k, c, i) += share * old.density(from, c, old.s + 1);
  }
}

}  // namespace rklqr::detail
