#pragma once

#include <rklqr/constraints/constraints.hpp>
#include <rklqr/constraints/junction.hpp>
#include <rklqr/constraints/pinning.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Which rows are active in the last model's solution, and what that means for the result.
template <std::floating_point T>
class Activity {
  using V = Pack<T>;

 public:
  Activity(const Constraints<T>& constraints, const Discretization<T>& d)
      : rows(constraints.path.rows),
        scales(constraints.scales),
        terminal_(constraints.terminal),
        path_(constraints.path),
        linear_(constraints.linear_rows),
        d_(d) {}

  // Of row c at point i of step k.
  [[nodiscard]] bool required(Index k, Index c, Index i) const {
    return lane_of<T>(path_.places.weights(k / lanes<T>, c)[i], k) > 0;
  }
  [[nodiscard]] T slack(Index k, Index c, Index i) const {
    return -lane_of<T>(linear_.known(k / lanes<T>, c, i).residual, k) / scales.terms(c);
  }
  [[nodiscard]] T density(Index k, Index c, Index i) const {
    return lane_of<T>(linear_.known(k / lanes<T>, c, i).density, k) / scales.density(c);
  }
  [[nodiscard]] RowRole role(Index k, Index c, Index i) const { return path_.places.role(k, c, i); }

  /// Fills the entries of g_u that are not always zero.
  void control_gradient(Index k, Index c, Index i, T* out) const {
    for (const auto& slope : path_.slopes.of(c)) {
      if (slope.variable >= d_.n)
        out[slope.variable - d_.n] = lane_of<T>(path_.slopes.at(k / lanes<T>, slope)[i], k);
    }
  }

  /// Whether a soft row pays its full price there.
  [[nodiscard]] bool broken(Index k, Index c, Index i) const {
    return role(k, c, i) == RowRole::broken ||
           lane_of<T>(linear_.allowance(k / lanes<T>, c, i), k) > root_epsilon<T> * scales.terms(c);
  }

  [[nodiscard]] bool active(Index k, Index c, Index i) const {
    if (role(k, c, i) != RowRole::inequality) return role(k, c, i) != RowRole::ignored;
    return required(k, c, i) &&
           (rows[c].equality || density(k, c, i) > std::max(dominance * slack(k, c, i), least_density) ||
            (slack(k, c, i) < on_bound && limits_affine_control(c)));
  }
  [[nodiscard]] bool limits_affine_control(Index c) const {
    const auto slopes = path_.slopes.of(c);
    return std::any_of(slopes.begin(), slopes.end(), [this](const auto& slope) {
      return slope.variable >= d_.n && d_.linear.model->enters_linearly(slope.variable - d_.n);
    });
  }
  /// Whether it is active at a stage of step k, or on its boundary at them all with no multiplier.
  [[nodiscard]] bool active_in(Index k, Index c) const {
    bool on_boundary = true;
    for (Index i = 0; i < d_.s; ++i) {
      if (active(k, c, i)) return true;
      on_boundary = on_boundary && required(k, c, i) && role(k, c, i) != RowRole::ignored &&
                    slack(k, c, i) < root_epsilon<T>;
    }
    return on_boundary;
  }

  /// Whether an elastic row pays its full price at a stage of step k.
  [[nodiscard]] bool broken_in(Index k, Index c) const {
    for (Index i = 0; i < d_.s && rows[c].elastic; ++i) {
      if (broken(k, c, i)) return true;
    }
    return false;
  }

  /// Whether nothing gives control v a curvature, so that it changes by jumps.
  [[nodiscard]] bool affine(Index v) const {
    return d_.linear.model->enters_linearly(v) && !path_.bends_controls;
  }

  /// Whether a mixed row has next to no slope in the controls, and exerts next to no force on them. It then
  /// limits only the state, as a friction circle does at the highest speed.
  [[nodiscard]] bool is_tangent(Index k, Index c, Index i) const {
    T grip = 0;
    for (const auto& slope : path_.slopes.of(c)) {
      if (slope.variable >= d_.n)
        grip +=
            std::abs(lane_of<T>(path_.slopes.at(k / lanes<T>, slope)[i], k)) * scales.size[slope.variable];
    }
    return grip * std::max<T>(density(k, c, i), 1) < least_grip * scales.terms(c);
  }

  /// Whether fewer rows are active at most stages of step k than it takes to determine its affine controls.
  /// With `blurred`, the barrier's gap was not closed, so a row counts as soon as its density exceeds its
  /// slack.
  [[gnu::cold]] [[nodiscard]] bool singular(Index k, bool blurred = false) const {
    const Model<T>& model = *d_.linear.model;
    if (model.affine == nullptr) return false;
    Index needed = 0;
    for (Index v = 0; v < model.m; ++v)
      needed += Index(model.affine[v] && !model.is_idle(d_.mesh[k].phase, v));
    Index stages = 0;
    for (Index i = 0; i < d_.s; ++i) {
      Index count = 0;
      for (Index c = 0; c < rows.size(); ++c) {
        const bool curved = !rows[c].is_bound() && path_.bends_controls;
        const bool helps = !rows[c].mixed || (limits_affine_control(c) && !(curved && is_tangent(k, c, i)));
        const T closeness = std::max(root_epsilon<T>, blurred ? density(k, c, i) : 0);
        if (helps && (active(k, c, i) || (required(k, c, i) && slack(k, c, i) < closeness)))
          count += curved && rows[c].mixed ? needed : 1;
      }
      stages += count < needed ? 1 : 0;
    }
    return 2 * stages > d_.s;
  }

  /// The fewest time derivatives of a row that could bring in a control, by the Jacobians' zeros, and the
  /// controls that they do. The order is n + 1 if there are none.
  struct Influence {
    Index order;
    ControlSet controls;
  };

  [[gnu::cold]] [[nodiscard]] Influence influence(Index c) const {
    Buffer<Index> depth;  // of each variable, from 1
    depth.assign_zero(d_.n + d_.m);
    for (Index v = 0; v < depth.size(); ++v) depth[v] = Index(path_.involves(c, v));
    for (Index level = 1; level <= d_.n + 1; ++level) {
      ControlSet controls;
      for (Index v = 0; v < d_.m; ++v)
        controls.add(depth[d_.n + v] == level ? ControlSet::only(v) : ControlSet{});
      if (controls != ControlSet{}) return {level - 1, controls};
      for (Index j = 0; j < d_.n * depth.size(); ++j) {
        const Index e = j / depth.size();
        const Index v = j % depth.size();
        if (depth[e] == level && depth[v] == 0 && d_.linear.largest_slope(e, v) != 0) depth[v] = level + 1;
      }
    }
    return {d_.n + 1, {}};
  }

  /// Whether x0 or the terminal constraint holds a row on its boundary at an end of the path.
  [[gnu::cold]] [[nodiscard]] bool pinned(const PinnedEnd& end, const Interpolant<T>& path,
                                          RowProbe<T>& probe) const {
    probe.evaluate(path, end.last ? path.mesh.steps() - 1 : 0, T(end.last), Derivatives::first);
    for (Index e = 0; e < d_.n && !end.last; ++e) {
      if (path_.involves(end.row, e) && d_.linear.model->starts_free(e)) return false;
    }
    const Index last = d_.linear.model->ends() - 1;
    const T change = !end.last ? 0
                               : change_to_target(
                                     terminal_.point(last), terminal_.count_in(last), d_.n,
                                     scales.size.data(), [&](Index e) { return probe.input(e); },
                                     [&](Index e) { return probe.slope(end.row, e); });
    // That change is right only to first order.
    return std::abs(probe.value(end.row) + change) <=
           root_epsilon<T> * scales.terms(end.row) +
               std::abs(change) * std::sqrt(std::abs(change) / scales.terms(end.row));
  }

  /// Marks the steps with an active row, and puts z's controls just beyond their active bounds, so that their
  /// polynomials clamp to them exactly. `size` holds each control's magnitude.
  [[gnu::cold]] void mark_constrained(ConstrainedSteps<T>& constrained, const T* size,
                                      Trajectory<T>& z) const {
    for (Index k = 0; k < z.steps; ++k) {
      if (d_.linear.model->affine != nullptr)
        scalars<T>(&constrained.by_rows(k / lanes<T>))[k % lanes<T>] = 1;
      for (Index c = 0; c < rows.size(); ++c) {
        const Row<T>& row = rows[c];
        if (!active_in(k, c)) continue;
        scalars<T>(&constrained.by_rows(k / lanes<T>))[k % lanes<T>] = 1;
        if (!row.mixed && !broken_in(k, c))
          scalars<T>(&constrained.on_boundary(k / lanes<T>))[k % lanes<T>] = 1;
        for (Index i = 0; row.on_control_bound() && i < z.s; ++i) {
          if (active(k, c, i))
            z.stage(k, row.variable, i) =
                row.bound + row.sign * beyond * std::max(std::abs(row.bound), size[row.component]);
        }
      }
    }
  }

  /// An affine control that jumps onto a boundary arc leaves the nodes off it, and rings all along the arc.
  [[gnu::cold]] void quieten_controls(const InterpolationPlan<T>& plan,
                                      const ConstrainedSteps<T>& constrained, Trajectory<T>& z) const {
    V stages[max_points / 2];
    for (Index v = 0; v < z.m; ++v) {
      for (Index batch = 0; batch < z.batches() && affine(v); ++batch) {
        V* u = z.controls(batch).row(v);
        std::copy_n(u, z.s, stages);
        plan.of_stages.remove_ringing(1, stages);
        const V shown = constrained.on_boundary(batch);
        for (Index i = 0; i < z.s; ++i) u[i] = shown > 0 ? stages[i] : u[i];
      }
    }
  }

  /// With rows at the nodes, each node's multiplier is spread over its step; without, the densities ring.
  /// `any` says whether z has any.
  [[gnu::cold]] void store_multipliers(const InterpolationPlan<T>& plan, const Trajectory<T>& z, bool any,
                                       RowMultipliers<T>& out) const {
    const bool ringing = !path_.places.at_nodes();
    out.basis = &plan.coarse;
    out.rows.resize(rows.size());
    const Index ends = d_.linear.model->ends();
    out.at_end.resize(ends * rows.size());
    out.values.resize(z.batches(), rows.size() * plan.coarse.count);
    if (!any) out.values.clear();
    V stages[max_points / 2];
    for (Index c = 0; c < rows.size(); ++c) {
      out.rows[c] = rows[c];
      for (Index j = 0; j < ends; ++j) {
        const Index last = d_.mesh.end_of(j) - 1;
        out.at_end[j * rows.size() + c] =
            z.density(last, c, z.s + 1) * lane_of<T>(path_.places.weights(last / lanes<T>, c)[z.s + 1], last);
      }
      for (Index batch = 0; batch < z.batches() && any; ++batch) {
        V inner = first_lanes<T>(z.steps - 1 - batch * lanes<T>);
        d_.mesh.for_links_after(batch,
                                [&inner](Index /*j*/, Index k) { scalars<T>(&inner)[k % lanes<T>] = 0; });
        const V of_start = d_.held() && rows[c].mixed ? z.densities(batch)(c, z.s) : V{};
        const V of_node =
            ringing ? V{} : d_.linear.scheme->b[0] * (of_start + inner * z.densities(batch)(c, z.s + 1));
        for (Index i = 0; i < z.s; ++i) stages[i] = z.densities(batch)(c, i) + of_node;
        if (ringing && !rows[c].mixed) plan.of_stages.remove_ringing(2, stages);
        for (Index i = 0; i < plan.coarse.count; ++i)
          out.values[batch][c * plan.coarse.count + i] = plan.at_point(i, stages);
      }
    }
  }

  const Rows<T>& rows;
  const PathScales<T>& scales;

 private:
  /// The barrier leaves slack and density alike where both vanish, so an active row's density must dominate,
  static constexpr T dominance = 1024;
  /// and be more than the rounding of a zero.
  static constexpr T least_density = root_epsilon<T>;
  /// Of a row's terms: above what the noise of a coarse solution leaves of a slope that is zero in truth.
  static constexpr T least_grip = T(1e-3);
  /// Beside a singular arc the multiplier fades long before the control jumps off its bound.
  static constexpr T on_bound = 64 * root_epsilon<T>;
  /// More than a polynomial's rounding, relative to its values.
  static constexpr T beyond = 256 * epsilon<T>;

  const TerminalConstraint<T>& terminal_;
  const PathValues<T>& path_;
  const LinearRows<T>& linear_;
  const Discretization<T>& d_;
};

}  // namespace rklqr::detail
