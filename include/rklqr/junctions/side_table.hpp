#pragma once

#include <rklqr/junctions/balanced_multipliers.hpp>
#include <rklqr/junctions/thresholds.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// On which side of each row each stage of a solution lies. Stages are counted through all steps.
template <std::floating_point T>
class SideTable {
  using Limit = JunctionThresholds<T>;

 public:
  /// What a relative slack and a relative multiplier may be off by.
  struct Noise {
    T slack, density;
    T affine_density;  // that of a row on an affine control fades towards a singular arc
  };

  /// Stages in a row on the boundary of a row that limits an affine control.
  struct Run {
    T from, to;
    T peak;  // of its multiplier, relative
    ControlSet controls;
  };

  /// The solver must still hold the solution.
  [[gnu::cold]] SideTable(const Activity<T>& of_rows, const Result<T>& result,
                          const StagePolynomial<T>& of_stages, Noise doubt)
      : activity(of_rows),
        mesh(result.path.mesh),
        s(result.trajectory.s),
        noise(doubt),
        scheme_(*result.scheme),
        of_stages_(of_stages) {
    sides_.assign_zero(activity.rows.size() * stages());
    influences_.assign_zero(activity.rows.size());
    for (Index c = 0; c < activity.rows.size(); ++c) {
      bool any = false;
      for (Index j = 0; j < stages(); ++j)
        any = (at(c, j) = side_of(j / s, c, j % s)) != RowSide::clear || any;
      for (Index k = 0; k < mesh.steps(); ++k) any = any || activity.role(k, c, 0) != RowRole::inequality;
      if (!any) continue;
      influences_[c] = activity.influence(c);
      if (!activity.rows[c].mixed) bridge_gaps(c);
      if (activity.rows[c].soft() && !activity.rows[c].mixed) sharpen_passages(c);
      if (activity.rows[c].mixed && !activity.rows[c].equality && acts_only_on_affine(c)) drop_faint_runs(c);
    }
  }

  [[nodiscard]] Index stages() const { return mesh.steps() * s; }
  RowSide& at(Index c, Index j) { return sides_[c * stages() + j]; }
  [[nodiscard]] RowSide at(Index c, Index j) const { return sides_[c * stages() + j]; }
  [[nodiscard]] T offset(Index j) const { return mesh[j / s].offset + scheme_.c[j % s] * mesh.length(j / s); }
  [[nodiscard]] T weight(Index j) const { return scheme_.b[j % s] * mesh.length(j / s); }
  [[nodiscard]] T slack(Index c, Index j) const { return activity.slack(j / s, c, j % s); }
  [[nodiscard]] T density(Index c, Index j) const { return activity.density(j / s, c, j % s); }
  /// Whether a breakpoint, or an end, comes just before stage j.
  [[nodiscard]] bool is_cut(Index j) const {
    return j % s == 0 && (j == 0 || j == stages() || mesh[j / s].breakpoint);
  }

  // Of a row that is not clear everywhere.
  [[nodiscard]] Index order(Index c) const { return influences_[c].order; }
  [[nodiscard]] ControlSet controls(Index c) const { return influences_[c].controls; }

  /// Whether all the controls that row c first acts on are affine.
  [[nodiscard]] bool acts_only_on_affine(Index c) const {
    for (Index v = 0; v < activity.rows.model().m; ++v) {
      if (controls(c).has(v) && !activity.affine(v)) return false;
    }
    return controls(c) != ControlSet{};
  }

  /// visit(first, end) for each run of stages that are not clear of row c, and have no breakpoint among them.
  void for_runs(Index c, const auto& visit) const {
    for (Index first = 0, end = 1; first < stages(); first = end++) {
      if (at(c, first) == RowSide::clear) continue;
      while (!is_cut(end) && at(c, end) != RowSide::clear) ++end;
      visit(first, end);
    }
  }

  /// Where three runs of one control have multipliers that fall geometrically, the control chatters. The
  /// runs grow ever weaker, and their ends move with all that is unresolved behind them. This lists the
  /// weakest of the three, and those below `weak`, each with the time until the next run on its weaker side.
  [[nodiscard]] Buffer<Interval<T>> find_chatter(T weak) const {
    Buffer<Interval<T>> spans;
    for (const Index way : {1, -1}) {
      for (Index j = 0; j < affine_runs_.size(); ++j) {
        const Run* runs[3] = {};
        for (Index i = j, count = 0; i >= 0 && i < affine_runs_.size() && count < 3; i += way) {
          if (affine_runs_[i].controls.meets(affine_runs_[j].controls)) runs[count++] = &affine_runs_[i];
        }
        if (runs[2] == nullptr || !(runs[0]->peak > Limit::chatter_ratio * runs[1]->peak) ||
            !(runs[1]->peak > Limit::chatter_ratio * runs[2]->peak) || runs[2]->peak > weak)
          continue;
        const T length = runs[2]->to - runs[2]->from;
        const T margin = Limit::weak_run_margin * length;
        spans.append(
            {runs[2]->from - (way > 0 ? margin : length), runs[2]->to + (way > 0 ? length : margin)});
      }
    }
    return spans;
  }

  [[nodiscard]] Buffer<Interval<T>> faint_runs() const {
    Buffer<Interval<T>> spans;
    for (const Run& run : affine_runs_) {
      if (run.peak < Limit::faint) spans.append({run.from, run.to});
    }
    return spans;
  }

  void fill(Index c, Index first, Index end, RowSide side) {
    std::fill(&at(c, first), &at(c, first) + (end - first), side);
  }

  const Activity<T> activity;
  const Mesh<T>& mesh;
  const Index s;
  const Noise noise;
  T forgone = 0;  // the relative cost that releasing the mixed rows with a wrong sign could gain

 private:
  /// A side that was imposed holds unless the solution contradicts it.
  [[nodiscard]] RowSide side_of(Index k, Index c, Index i) {
    const Row<T>& row = activity.rows[c];
    if (!activity.required(k, c, i)) return RowSide::clear;
    switch (activity.role(k, c, i)) {
      case RowRole::ignored:
        return activity.slack(k, c, i) < -noise.slack ? RowSide::boundary : RowSide::clear;
      case RowRole::broken:
        return activity.slack(k, c, i) > noise.slack ? RowSide::clear : RowSide::broken;
      case RowRole::equality:
        return row.mixed ? side_of_mixed(k, c, i) : side_on_state(k, c);
      default:
        return row.soft() && activity.broken(k, c, i) ? RowSide::broken
               : activity.active(k, c, i)             ? RowSide::boundary
                                                      : RowSide::clear;
    }
  }

  [[nodiscard]] RowSide side_by_multiplier(Index c, T density, T allowed) const {
    const Row<T>& row = activity.rows[c];
    if (row.soft() && density > row.price / activity.scales.density(c) + allowed) return RowSide::broken;
    return density < -allowed ? RowSide::clear : RowSide::boundary;
  }

  /// The multiplier of a row on the state rings, so only its mean over the step counts.
  [[nodiscard]] RowSide side_on_state(Index k, Index c) const {
    T densities[max_points / 2];
    for (Index i = 0; i < s; ++i) densities[i] = activity.density(k, c, i);
    of_stages_.remove_ringing(2, densities);
    return side_by_multiplier(c, dot(scheme_.b, densities, s), noise.density);
  }

  /// That of a row which changes sides at a jump vanishes there. One that stays on its boundary is read at
  /// the node itself, where its multiplier is all that shows a short arc between the two.
  [[nodiscard]] RowSide side_of_mixed(Index k, Index c, Index i) {
    T densities[max_points / 2];
    for (Index l = 0; l < s; ++l) {
      const auto at_stage = [&](Index row) { return activity.density(k, row, l); };
      densities[l] = BalancedMultipliers<T>(activity, k, l, at_stage).density(c);
    }
    const T in_step = Limit::wrong_sign * *std::max_element(densities, densities + s);
    T wrong = -densities[i] > in_step ? -densities[i] : 0;
    for (const Index side : {0, 1}) {
      const bool stays = i == side * (s - 1) && mesh[k + side].junction &&
                         activity.role(k - 1 + 2 * side, c, 0) == RowRole::equality;
      const auto at_node = [&](Index row) { return density_at(k, row, T(side)); };
      if (stays) wrong = std::max(wrong, -BalancedMultipliers<T>(activity, k, i, at_node).density(c));
    }
    const T allowed = std::max(noise.density, noise.affine_density);
    if (wrong > allowed) return RowSide::clear;
    forgone += std::max<T>(-densities[i], 0) * weight(k * s + i) / mesh.horizon();
    return side_by_multiplier(c, densities[i], std::max(allowed, in_step));
  }

  /// By the polynomial through the stages of step k.
  [[nodiscard]] T density_at(Index k, Index c, T theta) const {
    T weights[max_points];
    of_stages_.weights(theta, weights);
    T sum = 0;
    for (Index i = 0; i < s; ++i) sum += weights[i] * activity.density(k, c, i);
    return sum;
  }

  /// On an arc the multiplier may vanish, or the method's error lift the state off its boundary.
  void bridge_gaps(Index c) {
    for (Index j = 0, last = -1; j < stages(); ++j) {
      if (at(c, j) != RowSide::clear) {
        if (last >= 0) fill(c, last + 1, j, RowSide::boundary);
        last = j;
      } else if (!activity.required(j / s, c, j % s) ||
                 activity.role(j / s, c, j % s) != RowRole::inequality || slack(c, j) > noise.slack) {
        last = -1;
      }
    }
  }

  /// Where the state goes straight through the boundary of a soft row, the nearest stages may stay on it.
  void sharpen_passages(Index c) {
    const auto is_blur = [&](Index j) {
      return at(c, j) == RowSide::boundary && activity.role(j / s, c, j % s) == RowRole::inequality;
    };
    for_runs(c, [&](Index first, Index end) {
      Index inner = first;
      Index inner_end = end;
      while (inner < end && is_blur(inner)) ++inner;
      while (inner_end > inner && is_blur(inner_end - 1)) --inner_end;
      if (inner == end) return;
      if (inner - first <= order(c) && at(c, inner) == RowSide::broken)
        fill(c, first, inner, RowSide::broken);
      if (end - inner_end <= order(c) && at(c, inner_end - 1) == RowSide::broken)
        fill(c, inner_end, end, RowSide::broken);
    });
  }

  /// Their multipliers are too small to determine the control.
  void drop_faint_runs(Index c) {
    for_runs(c, [&](Index first, Index end) {
      T peak = 0;
      for (Index j = first; j < end; ++j) peak = std::max(peak, density(c, j));
      affine_runs_.insert(
          {offset(first) - weight(first) / 2, offset(end - 1) + weight(end - 1) / 2, peak, controls(c)},
          &Run::from);
      if (peak < Limit::faint) fill(c, first, end, RowSide::clear);
    });
  }

  const Scheme<T>& scheme_;
  const StagePolynomial<T>& of_stages_;
  Buffer<Run> affine_runs_;
  Buffer<RowSide> sides_;
  Buffer<typename Activity<T>::Influence> influences_;
};

}  // namespace rklqr::detail
