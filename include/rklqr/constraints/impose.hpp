#pragma once

#include <rklqr/constraints/path_values.hpp>

namespace rklqr::detail {

/// States a structure in the rows of a mesh that has a node on each junction. An inequality beside a
/// junction would move it to a stage, so there each row is told its side. The rest stay inequalities, and
/// show what the structure lacks.
template <std::floating_point T>
class Imposer {
  using Kind = typename Junction<T>::Kind;

 public:
  Imposer(const Structure<T>& structure, const Discretization<T>& d, PathValues<T>& path)
      : structure_(structure),
        mesh_(d.mesh),
        model_(*d.linear.model),
        s_(d.s),
        explicit_(d.linear.scheme->is_explicit),
        path_(path),
        places_(path.places) {}

  [[gnu::cold]] void run() {
    for (const PinnedEnd& end : structure_.pinned_ends) path_.reduce_to_rate(end);
    for (const Junction<T>& junction : structure_.junctions) {
      if (junction.row >= 0) impose_beside(junction);
    }
    for (const Junction<T>& junction : structure_.junctions) {
      if (junction.row >= 0 && !path_.rows[junction.row].mixed) impose_arcs(junction);
    }
  }

 private:
  /// Of the steps around a junction: how far its sides are imposed. An explicit method's stages act a step
  /// later.
  static constexpr T usual_width = T(0.25), explicit_width = T(1.5);

  void set_stages(Index k, Index c, RowRole role) {
    for (Index i = 0; i < s_; ++i) places_.impose(k, c, i, role);
  }

  void impose_beside(const Junction<T>& junction) {
    const Index c = junction.row;
    const Index k = mesh_.locate(junction.offset);
    const Row<T>& row = path_.rows[c];
    // A control that H curves in has one place, so its kink needs no help.
    if (row.mixed && !(junction.kind == Kind::jump && limits_linear_control(c))) return;
    for (const auto& [way, side] : {std::pair<Index, RowSide>(-1, junction.before), {1, junction.after}}) {
      if (row.mixed && side == RowSide::clear) continue;
      const RowRole role = side == RowSide::clear    ? RowRole::ignored
                           : side == RowSide::broken ? RowRole::broken
                                                     : RowRole::equality;
      const T width =
          std::max(junction.faint_for, mesh_.longest_around(k) * (explicit_ ? explicit_width : usual_width));
      const Index end = next_end(c, k, way);
      for (Index node = k; node != end && std::abs(mesh_[node].offset - junction.offset) < width; node += way)
        set_stages(std::min(node, node + way), c, role);
    }
    if (junction.kind == Kind::touch) path_.reduce_to_touch(c, k, junction.bend);
  }

  [[nodiscard]] bool limits_linear_control(Index c) const {
    for (Index v = 0; v < model_.m; ++v) {
      if (model_.enters_linearly(v) && path_.involves(c, model_.n + v)) return true;
    }
    return false;
  }

  /// The boundary arc that begins at a junction, or that ends there and has no junction for its start. It
  /// reaches no further than a breakpoint.
  void impose_arcs(const Junction<T>& junction) {
    const Index c = junction.row;
    const Index k = mesh_.locate(junction.offset);
    if (junction.before == junction.after) return;
    if (junction.after == RowSide::boundary) {
      require_tangency(c, k, true);
      impose_arc(c, k, next_end(c, k, 1));
    } else if (junction.before == RowSide::boundary) {
      impose_arc(c, next_end(c, k, -1), k);
      // The last stages of an explicit method act only on the next step.
      if (explicit_) require_tangency(c, k, false);
    }
  }

  /// Puts node k on the boundary, and with a row of order 2 along it too. At a jump, that is the state of the
  /// arc.
  void require_tangency(Index c, Index k, bool enters) {
    const bool second_order = structure_.orders[c] > 1;
    if (second_order) path_.require_tangent(c, k);
    if (second_order || !enters)
      places_.impose(k - 1, c, s_ + 1, RowRole::equality);
    else
      places_.impose(k, c, s_, RowRole::equality);
  }

  /// The next node, going this way from node k, that is an end, a breakpoint or a junction of row c.
  [[nodiscard]] Index next_end(Index c, Index k, Index way) const {
    const auto is_end = [&](const Junction<T>& other) {
      return other.row == c && other.offset == mesh_[k].offset;
    };
    do {
      k += way;
    } while (k > 0 && k < mesh_.steps() && !mesh_[k].breakpoint &&
             !(mesh_[k].junction &&
               std::any_of(structure_.junctions.begin(), structure_.junctions.end(), is_end)));
    return k;
  }

  /// Makes row c an equality at the stages of these steps. They hold the last node on the boundary too, so
  /// requiring that would leave its impulse undetermined; there the row acts by a given force.
  void impose_arc(Index c, Index first, Index end) {
    for (Index k = first; k < end; ++k) set_stages(k, c, RowRole::equality);
    if (!explicit_ && (structure_.orders[c] > 1 || !mesh_[end].junction))
      places_.impose(end - 1, c, s_ + 1, RowRole::force);
  }

  const Structure<T>& structure_;
  const Mesh<T>& mesh_;
  const Model<T>& model_;
  const Index s_;
  const bool explicit_;
  PathValues<T>& path_;
  RowPlaces<T>& places_;
};

}  // namespace rklqr::detail
