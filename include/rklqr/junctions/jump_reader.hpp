#pragma once

#include <rklqr/constraints/discrete_problem.hpp>
#include <rklqr/costate/two_minima.hpp>
#include <rklqr/junctions/reading.hpp>
#include <rklqr/minima/jumps.hpp>

namespace rklqr::detail {

/// Reads the jumps of the control, each with the rows that change sides there.
template <std::floating_point T>
class JumpReader {
  using Limit = JunctionThresholds<T>;
  using Kind = typename Junction<T>::Kind;

 public:
  /// `size` holds the magnitude of each control.
  JumpReader(DiscreteProblem<T>& problem, TwoMinima<T>& minima, const Result<T>& result,
             const SideTable<T>& table, const T* size, const Structure<T>& imposed, Reading<T>& reading)
      : problem_(problem),
        minima_(minima),
        result_(result),
        table_(table),
        rows_(table.activity.rows),
        mesh_(table.mesh),
        s_(table.s),
        size_(size),
        imposed_(imposed),
        reading_(reading) {}

  [[gnu::cold]] void run() {
    for (Index first = 0, end = 1; first < mesh_.steps(); first = end++) {
      while (!table_.is_cut(end * s_)) ++end;
      for (Index v = 0; v < problem_.model.m; ++v) {
        if (table_.activity.affine(v) && !problem_.model.is_idle(mesh_[first].phase, v))
          read_arcs(v, first, end);
      }
      if (!problem_.quadratic_in_controls()) read_between_minima(first * s_, end * s_);
    }
  }

 private:
  [[nodiscard]] T control(Index v, Index j) const {
    return result_.path.clamp(v, result_.trajectory.control(j / s_, v, j % s_));
  }

  // An affine control is set by the rows on it that are active. Where there are none, it is set by those on
  // the state, and where there are none of those either, it is singular.

  /// Whether row c is such a one for control v in step k.
  [[nodiscard]] bool may_set(Index c, Index v, Index k) const {
    const auto limits = [&](Index row) { return !rows_[row].equality && table_.controls(row).has(v); };
    if (!limits(c)) return false;
    for (Index other = 0; other < rows_.size() && !rows_[c].mixed; ++other) {
      if (!rows_[other].mixed || !limits(other)) continue;
      for (Index j = k * s_; j < (k + 1) * s_; ++j) {
        if (table_.at(other, j) == RowSide::boundary) return false;
      }
    }
    return true;
  }

  [[nodiscard]] RowSide side_for(Index c, Index v, Index j) const {
    return table_.at(c, j) != RowSide::clear && may_set(c, v, j / s_) ? table_.at(c, j) : RowSide::clear;
  }

  [[nodiscard]] bool set_alike(Index v, Index one, Index other) const {
    for (Index c = 0; c < rows_.size(); ++c) {
      if (side_for(c, v, one) != side_for(c, v, other)) return false;
    }
    return true;
  }

  [[nodiscard]] bool is_singular(Index v, Index j) const {
    for (Index c = 0; c < rows_.size(); ++c) {
      if (side_for(c, v, j) == RowSide::boundary) return false;
    }
    return true;
  }

  [[nodiscard]] const Junction<T>* earlier_jump(Index v, Index node) const {
    return imposed_.find(mesh_[node].offset, mesh_[node].offset, [v](const Junction<T>& each) {
      return each.kind == Kind::jump && each.controls.has(v);
    });
  }

  /// In an arc, whole steps are set alike. A jump lies between two arcs. This reads a range of steps.
  void read_arcs(Index v, Index from, Index to) {
    Index last_first = -1;  // of the arc before
    Index last_end = from;
    for (Index first = from, end = first; first < to; first = std::max(end, first + 1)) {
      Index j = first * s_;
      while (j < to * s_ && set_alike(v, first * s_, j)) ++j;
      end = j / s_;
      const bool blur = is_singular(v, first * s_) && end - first <= Limit::blurred_steps &&
                        end - first < to - from && earlier_jump(v, first) == nullptr &&
                        earlier_jump(v, end) == nullptr;
      if (end == first || blur) continue;
      if (last_first >= 0 && first - last_end <= Limit::blurred_steps &&
          !set_alike(v, last_first * s_, first * s_) && is_blur(v, last_end * s_ - 1, first * s_))
        add_between_arcs(v, {last_first, last_end}, {first, end});
      else
        reading_.mark_unresolved(last_end, first);
      last_first = first;
      last_end = end;
    }
    reading_.mark_unresolved(last_end, to);
  }

  /// Whether the stages between a and b show one jump, and no other arc.
  [[nodiscard]] bool is_blur(Index v, Index a, Index b) const {
    if (is_singular(v, a) || is_singular(v, b)) return true;
    for (Index c = 0; c < rows_.size(); ++c) {
      for (Index j = a + 1; j < b && table_.at(c, a) == table_.at(c, b); ++j) {
        if (table_.controls(c).has(v) && table_.at(c, j) != table_.at(c, a)) return false;
      }
    }
    Index first = a + 1;
    Index end = b;
    while (first < end && set_alike(v, a, first)) ++first;
    while (first < end && set_alike(v, end - 1, b)) --end;
    return end - first <= s_;
  }

  void add_between_arcs(Index v, Span before, Span after) {
    const Junction<T>* known = before.end == after.first ? earlier_jump(v, after.first) : nullptr;
    // A blurred jump may look like the end of a singular arc.
    if (known == nullptr && is_singular(v, before.first * s_) && before.end - before.first > 1) --before.end;
    if (known == nullptr && is_singular(v, after.first * s_) && after.end - after.first > 1) ++after.first;
    const Index a = before.end * s_ - 1;
    const Index b = after.first * s_;
    if (reading_.has_jump(ControlSet::only(v), mesh_[before.end].offset, mesh_[after.first].offset) ||
        is_handover(v, a, b))
      return;
    T offset = mesh_[before.end].offset;
    for (Index j = a + 1; j < b; ++j) {
      const bool set = !is_singular(v, j);
      offset += table_.weight(j) * (set && set_alike(v, a, j)   ? 1
                                    : set && set_alike(v, j, b) ? 0
                                                                : share(v, a, j, b));
    }
    Junction<T> jump{Kind::jump, offset};
    jump.controls = ControlSet::only(v);
    jump.singular = is_singular(v, a) || is_singular(v, b);
    if (jump.singular)
      jump.faint_for = is_singular(v, a) ? faint_time(v, b, after.end * s_, 1)
                                         : faint_time(v, a, before.first * s_ - 1, -1);
    jump.early = mesh_[before.end].offset;
    jump.late = mesh_[after.first].offset;
    jump.offset = std::clamp(offset, jump.early, jump.late);
    add(jump, a, b, known);
  }

  /// Whether one row on the control takes over from another between two stages, at a value that they share.
  [[nodiscard]] bool is_handover(Index v, Index a, Index b) const {
    while (a + 1 < b && set_alike(v, a, a + 1)) ++a;
    if (!set_alike(v, a + 1, b) || is_singular(v, a) || is_singular(v, b) || table_.is_cut(a) ||
        table_.is_cut(a + 2))
      return false;
    for (Index c = 0; c < rows_.size(); ++c) {
      if (!rows_[c].mixed && side_for(c, v, a) != side_for(c, v, b)) return false;
    }
    const auto slope = [&](Index j) {
      return std::abs(control(v, j + 1) - control(v, j)) / (table_.weight(j) + table_.weight(j + 1));
    };
    return slope(a) <= jump_contrast<T> * std::max(slope(a - 1), slope(a + 1));
  }

  /// How long a row that sets control v has a multiplier that may be only noise, from one stage towards
  /// another.
  [[nodiscard]] T faint_time(Index v, Index from, Index end, Index way) const {
    T time = 0;
    for (Index j = from; j != end; time += table_.weight(j), j += way) {
      bool faint = false;
      for (Index c = 0; c < rows_.size(); ++c)
        faint = faint || (side_for(c, v, j) == RowSide::boundary &&
                          table_.density(c, j) < table_.noise.affine_density);
      if (!faint) break;
    }
    return time;
  }

  /// The share of stage j that the control of stage a would take, and that of b the rest, for the same mean.
  [[nodiscard]] T share(Index v, Index a, Index j, Index b) const {
    const T found = (control(v, j) - control(v, b)) / (control(v, a) - control(v, b));
    return std::isfinite(found) ? std::clamp<T>(found, -1, 2) : T(0.5);
  }

  /// Any other control jumps where it changes abruptly, and H is not convex on the way. This reads a range of
  /// stages.
  void read_between_minima(Index from, Index to) {
    for (Index b = from + 1; b < to; ++b) {
      const Index v = abrupt_control(b);
      if (v < 0) continue;
      const Index a = b - 1;
      const Junction<T>* known = b % s_ == 0 ? earlier_jump(v, b / s_) : nullptr;
      if (known == nullptr && b + 1 < to && abrupt_control(b + 1) >= 0) ++b;
      const T half_step = (mesh_.length(a / s_) + mesh_.length(b / s_)) / 4;
      if (reading_.has_jump(ControlSet::all(),
                            table_.offset(a) - half_step * T(problem_.model.affine != nullptr),
                            table_.offset(b) + half_step * T(problem_.model.affine != nullptr)) ||
          !(problem_.pointwise() ? has_two_minima(a, b, a) || has_two_minima(a, b, b) : !is_convex(a, b)))
        continue;
      T offset = mesh_[a / s_].offset;
      for (Index j = a - a % s_; j < b; ++j) offset += table_.weight(j) * (j <= a ? 1 : share(v, a, j, b));
      Junction<T> jump{Kind::jump, known != nullptr ? known->offset
                                                    : std::clamp(offset, table_.offset(a), table_.offset(b))};
      jump.controls = ControlSet::all();
      if (b > a + 1) jump.early = jump.late = table_.offset(a + 1);
      jump.early = std::min(jump.early, jump.offset);
      jump.late = std::max(jump.late, jump.offset);
      add(jump, a, b, known);
    }
  }

  /// One that is not affine, and changes abruptly on the way into stage j; or -1.
  [[nodiscard]] Index abrupt_control(Index j) const {
    for (Index v = 0; v < problem_.model.m; ++v) {
      const auto change = [&](Index into) {
        return table_.is_cut(into) ? infinity<T> : std::abs(control(v, into) - control(v, into - 1));
      };
      if (!table_.activity.affine(v) && change(j) > Limit::least_change * size_[v] &&
          change(j) > jump_contrast<T> * std::min(change(j - 1), change(j + 1)))
        return v;
    }
    return -1;
  }

  /// Whether the controls of stages a and b lead to two minima of H at a third.
  bool has_two_minima(Index a, Index b, Index at) {
    const Trajectory<T>& z = result_.trajectory;
    minima_.reserve();
    if (!minima_.find(z, stage_number(z, a), stage_number(z, b), stage_number(z, at)) ||
        minima_.same_effect())
      return false;
    for (Index v = 0; v < z.m; ++v) {
      if (minima_.distance(v) > Limit::least_change * size_[v]) return true;
    }
    return false;
  }

  /// Whether H is lower halfway between the controls of two stages than its mean at them.
  bool is_convex(Index a, Index b) {
    const Trajectory<T>& z = result_.trajectory;
    T bend = 0;
    T terms = 0;
    for (const auto& [share, weight] : {std::pair<T, T>(0, 1), {T(0.5), -2}, {1, 1}}) {
      for (Index v = 0; v < z.n + z.m; ++v) {
        problem_.dynamics.input(v) = problem_.running.input(v) =
            v < z.n ? z.stage(a / s_, v, a % s_) : std::lerp(control(v - z.n, a), control(v - z.n, b), share);
      }
      const T t = mesh_.time_in(a / s_, result_.scheme->c[a % s_]);
      problem_.dynamics.evaluate(t, Derivatives::none);
      problem_.running.evaluate(t, Derivatives::none);
      for (Index e = 0; e <= z.n; ++e) {
        const T term = e < z.n ? z.stage_costate(a / s_, e, a % s_) * problem_.dynamics.value(e)
                               : problem_.running.value(0);
        bend += weight * term;
        terms += std::abs(term);
      }
    }
    const T rounding = Limit::rounding * terms;
    return bend > rounding || (bend >= -rounding && !is_flat_jump(a, b));
  }

  /// Where H is flat on the way, as along a chord of a disc, a quick turn could pass for a jump.
  [[nodiscard]] bool is_flat_jump(Index a, Index b) const {
    if (table_.is_cut(a) || table_.is_cut(b + 1)) return false;
    T across = 0;
    T beside = 0;
    for (Index v = 0; v < problem_.model.m; ++v) {
      if (!problem_.model.enters_linearly(v)) continue;
      const auto change = [&](Index from, Index to) {
        return std::abs(control(v, to) - control(v, from)) / size_[v];
      };
      across = std::max(across, change(a, b));
      beside = std::max({beside, change(a - 1, a), change(b, b + 1)});
    }
    return across > Limit::flat_contrast * beside && across > least_jump<T>;
  }

  /// Adds a jump between stages a and b, which is `known` if that is not null. The controls that share an
  /// active row with its own jump too.
  void add(Junction<T> jump, Index a, Index b, const Junction<T>* known) {
    const auto side = [&](Index c, Index j) {
      for (Index v = 0; v < problem_.model.m; ++v) {
        if (jump.controls.has(v) && side_for(c, v, j) != RowSide::clear) return table_.at(c, j);
      }
      return RowSide::clear;
    };
    const auto takes_part = [&](Index c) {
      return side(c, a) != RowSide::clear || side(c, b) != RowSide::clear ||
             (rows_[c].equality && table_.controls(c).meets(jump.controls));
    };
    for (Index pass = 0; pass < problem_.model.m; ++pass) {
      for (Index c = 0; c < rows_.size(); ++c)
        jump.controls.add(takes_part(c) ? table_.controls(c) : ControlSet{});
    }
    jump.placed = known != nullptr;
    jump.move = jump.placed ? known->move : 0;
    jump.sensitivity = jump.placed ? known->sensitivity : 1 / mesh_.horizon();
    reading_.structure.junctions.append(jump);
    for (Index c = 0; c < rows_.size(); ++c) {
      if (rows_[c].equality || !takes_part(c)) continue;
      jump.row = c;
      jump.before = side(c, a);
      jump.after = side(c, b);
      if (rows_[c].mixed || jump.before != jump.after) reading_.structure.junctions.append(jump);
    }
  }

  DiscreteProblem<T>& problem_;
  TwoMinima<T>& minima_;
  const Result<T>& result_;
  const SideTable<T>& table_;
  const Rows<T>& rows_;
  const Mesh<T>& mesh_;
  const Index s_;
  const T* size_;
  const Structure<T>& imposed_;  // that the solution was found with
  Reading<T>& reading_;
};

}  // namespace rklqr::detail
