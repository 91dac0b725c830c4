#pragma once

#include <rklqr/constraints/path_scales.hpp>

namespace rklqr::detail {

/// The rows in a step's model, linearised and stabilised like the terminal constraint. With r = g + J dz,
/// each point has a slack and the density of a multiplier:
///   r + slack = softness (density - estimate),    slack density = barrier.
/// Newton's step on these makes the new density affine in r, which is a quadratic term in the cost. An
/// equality has no slack. An elastic row also subtracts an allowance from r, and its density has only so much
/// room below the row's price:
///   allowance room = barrier,    room = price - density.
template <std::floating_point T>
class PathBarrier {
  using V = Pack<T>;

 public:
  /// As stiff as leaves the sweep three digits.
  static constexpr T most_stiffness = 1 / (1024 * epsilon<T>);

  struct Stiffness {
    T of_mixed, of_states;
    bool blind;  // to the path inequalities on the state
  };

  /// What a sweep's solution means for the slacks and densities.
  struct Reach {
    T length;  // the share of the way there, up to 2, at which one of them becomes zero
    T miss;    // the most negative of them there, relative to its natural size
  };

  PathBarrier(const PathValues<T>& path, const PathScales<T>& scales, Discretization<T>& d)
      : path_(path), rows_(path.rows), scales_(scales), d_(d) {}

  [[gnu::cold]] void prepare() {
    data_.resize(d_.mesh.batches(),
                 (rows_.any_elastic ? parts : new_allowance) * rows_.size() * path_.points());
    data_.clear();
    ceiling_ = most_stiffness;
  }

  /// Takes the iterate as the solution known so far, and marks the entries of the Hessian that will change.
  [[gnu::noinline]] void begin(const Trajectory<T>& z, bool with_multipliers) {
    for (Index batch = 0; batch < z.batches(); ++batch) {
      for (const Part which : {known_residual, new_residual})
        std::copy_n(path_.values(batch).data, size(), part(batch, which).data);
      for (Index j = 0; j < size(); ++j)
        part(batch, known_density).data[j] = with_multipliers ? z.densities(batch).data[j] : V{};
    }
    improve_estimate();
    d_.clear_added();
    d_.added_pattern.clear_from(0);
    for (Index e = 0; e < d_.n; ++e) d_.added_pattern[packed(e, e)] = d_.linear.model->shapeless();
    for (Index c = 0; c < rows_.size(); ++c) {
      for (const auto& a : path_.slopes(c)) {
        for (const auto& b : path_.slopes(c)) d_.added_pattern[packed(a.variable, b.variable)] = true;
      }
    }
  }

  /// Whether no row of the known solution is an equality, broken, or pressed against.
  [[nodiscard]] bool idle() const {
    for (Index c = 0; c < rows_.size(); ++c) {
      V pressure{};
      for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
        for (Index i = path_.span(c).first; i < path_.span(c).end; ++i)
          pressure = lane_max(pressure,
                              residuals(batch)(c, i) < 0 ? densities(batch)(c, i) : broadcast(infinity<T>));
      }
      if (rows_[c].equality || max_of<T>(pressure) > idle_density * scales_.density(c)) return false;
    }
    return true;
  }

  /// In place of `aim`, for the solution of the model without its rows. Returns whether that meets them.
  [[gnu::noinline]] bool aim_freely(const Trajectory<T>& step) {
    V worst = broadcast<T>(-1);
    for_each_row([&](Index batch, Index c) {
      for (Index i = path_.span(c).first; i < path_.span(c).end; ++i) {
        worst = lane_max(worst, part(batch, new_residual)(c, i) = residual_after(step, batch, c, i));
        part(batch, new_density)(c, i) = V{};
        if (rows_[c].elastic) part(batch, new_allowance)(c, i) = V{};
      }
    });
    return max_of<T>(worst) <= 0;
  }

  /// Centres the stabilisation on the known solution's multipliers, or on those of z.
  void improve_estimate() { copy(known_density, estimate); }
  void set_estimate(const Trajectory<T>& z) {
    for (Index batch = 0; batch < z.batches(); ++batch)
      std::copy_n(z.densities(batch).data, size(), part(batch, estimate).data);
  }

  /// Lowers the ceiling on the stiffness of single points, for this mesh. Returns whether it could.
  bool soften() {
    if (ceiling_ <= most_stiffness / (softening * softening)) return false;
    ceiling_ /= softening;
    return true;
  }

  /// Puts every point on the central path, near the known solution. `gap` is relative to the energy.
  [[gnu::noinline]] void center(T gap) {
    const T barrier = barrier_for(gap);
    for_each_row([&](Index batch, Index c) {
      const T ratio = scales_.density(c) / scales_.terms(c);
      for (Index i = path_.span(c).first; i < path_.span(c).end; ++i) {
        const V lead = part(batch, known_density)(c, i) / ratio + part(batch, known_residual)(c, i);
        const Pair own = on_path(lead, ratio, barrier);
        part(batch, slack)(c, i) = own.slack;
        part(batch, density)(c, i) = own.density;
        if (!rows_[c].elastic) continue;
        // Beyond half the price, the allowance and the room take the parts of the slack and the density.
        const T price = rows_[c].price;
        const auto broken = lead * ratio > price / 2;
        const V lesser =
            lane_min(broken ? on_path(price / ratio - lead, ratio, barrier).density : own.density,
                     broadcast(price / 2));
        part(batch, density)(c, i) = broken ? price - lesser : lesser;
        part(batch, room)(c, i) = broken ? lesser : price - lesser;
        part(batch, slack)(c, i) = barrier / part(batch, density)(c, i);
        part(batch, allowance)(c, i) = barrier / part(batch, room)(c, i);
      }
    });
  }

  /// Condenses the cost again, with the terms of Newton's step towards this gap. Call after setting the
  /// terminal cost.
  [[gnu::noinline]] void add_to_model(T gap, Stiffness stiffness, bool with_curvature) {
    barrier_ = barrier_for(gap);
    stiffness_ = stiffness;
    for_each_row([this](Index batch, Index c) { add_row(batch, c); });
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) d_.kernels.condense_cost(d_, batch);
    for (Index k = 0; k < d_.mesh.steps(); ++k) {
      for (const Index side : {0, 1}) add_node(k, side, with_curvature);
    }
  }

  /// Reads the residuals and densities that the model's solution, `step`, gives.
  [[gnu::noinline]] Reach aim(const Trajectory<T>& step) {
    V nearest = broadcast(T(0.5));  // one over the length
    V miss{};
    for_each_row([&](Index batch, Index c) {
      for (Index i = path_.span(c).first; i < path_.span(c).end; ++i) {
        const auto required = path_.weights(batch, c)[i] > 0;
        const V r = part(batch, new_residual)(c, i) = residual_after(step, batch, c, i);
        const Affine line = affine(batch, c, i);
        const V rise = line.slope * (r + line.offset);
        const V lambda = part(batch, new_density)(c, i) = required ? line.base + rise : V{};
        if (rows_[c].equality) continue;
        if (rows_[c].elastic) {
          const V left = part(batch, new_room)(c, i) = part(batch, room)(c, i) - (required ? rise : V{});
          const V allowed = part(batch, new_allowance)(c, i) =
              required ? (barrier_ + part(batch, allowance)(c, i) * rise) / part(batch, room)(c, i) : V{};
          nearest = required ? lane_max(nearest, 1 - lane_min(allowed / part(batch, allowance)(c, i),
                                                              left / part(batch, room)(c, i)))
                             : nearest;
          miss =
              required ? lane_max(miss, -lane_min(allowed / scales_.terms(c), left / rows_[c].price)) : miss;
        }
        const V s = next_slack(batch, c, i);
        nearest = required ? lane_max(nearest, 1 - lane_min(s / part(batch, slack)(c, i),
                                                            lambda / part(batch, density)(c, i)))
                           : nearest;
        miss = required
                   ? lane_max(miss, -lane_min(s / scales_.terms(c),
                                              lambda * path_.weights(batch)[i] *
                                                  (T(d_.mesh.steps()) * scales_.terms(c) / scales_.energy)))
                   : miss;
      }
    });
    return {1 / max_of<T>(nearest), max_of<T>(miss)};
  }

  /// Goes this share of the way there. Returns the gap: the integral of slack times density, over the energy.
  [[gnu::noinline]] T advance(T length) {
    V gap{};
    for_each_row([&](Index batch, Index c) {
      for (Index i = path_.span(c).first; i < path_.span(c).end && !rows_[c].equality; ++i) {
        const V share = path_.weights(batch, c)[i] > 0 ? broadcast(length) : V{};
        V& s = part(batch, slack)(c, i);
        V& lambda = part(batch, density)(c, i);
        s += share * (next_slack(batch, c, i) - s);
        lambda += share * (part(batch, new_density)(c, i) - lambda);
        V product = s * lambda;
        if (rows_[c].elastic) {
          V& allowed = part(batch, allowance)(c, i);
          V& left = part(batch, room)(c, i);
          allowed += share * (part(batch, new_allowance)(c, i) - allowed);
          left += share * (part(batch, new_room)(c, i) - left);
          product = (product + allowed * left) / 2;
        }
        gap += path_.weights(batch, c)[i] * product;
      }
    });
    return sum_of<T>(gap) / scales_.energy;
  }

  /// Takes what was last aimed at as the known solution, and completes the step from z with it. Returns what
  /// the step changes the allowances' cost by.
  [[gnu::noinline]] T finish(const Trajectory<T>& z, Trajectory<T>& step) {
    V change{};
    V at_nodes{};
    copy(new_residual, known_residual);
    copy(new_density, known_density);
    for_each_row([&](Index batch, Index c) {
      step.densities(batch).block(c, 0, 1, path_.points()).fill(V{});
      if (rows_.any_elastic) step.allowances(batch).block(c, 0, 1, path_.points()).fill(V{});
      for (Index i = path_.span(c).first; i < path_.span(c).end; ++i) {
        V& lambda = part(batch, known_density)(c, i);
        lambda = rows_[c].equality ? lambda : lane_max(lambda, V{});
        if (rows_[c].elastic) {
          lambda = lane_min(lambda, broadcast(rows_[c].price));
          // The barrier's own allowance is no part of the solution.
          V& allowed = part(batch, new_allowance)(c, i);
          allowed = lane_max(lane_min(allowed, part(batch, new_residual)(c, i)), V{});
          step.allowances(batch)(c, i) = allowed - z.allowances(batch)(c, i);
          change += rows_[c].price * path_.weights(batch, c)[i] * step.allowances(batch)(c, i);
        }
        if (i >= d_.s) at_nodes += lane_abs(lambda);
        step.densities(batch)(c, i) = lambda - z.densities(batch)(c, i);
      }
    });
    // The sweep's costate at a node is the one before the jump that the node's own multipliers make.
    for (Index k = 0; k < z.steps && max_of<T>(at_nodes) > 0; ++k) {
      if (k > 0) jump(k - 1, d_.s + 1, k, step);
      jump(k, d_.s, k, step);
    }
    return sum_of<T>(change);
  }

  // Of the known solution.
  [[nodiscard]] View<const V> residuals(Index batch) const {
    return {data_[batch] + known_residual * size(), rows_.size(), path_.points()};
  }
  [[nodiscard]] View<const V> allowances(Index batch) const {
    return {data_[batch] + new_allowance * size(), rows_.size(), path_.points()};
  }
  [[nodiscard]] View<const V> densities(Index batch) const {
    return {data_[batch] + known_density * size(), rows_.size(), path_.points()};
  }

 private:
  /// Twice this leaves the sweep half of its digits.
  static constexpr T softening = 1 / epsilon_power<T, 1, 7>;

  /// Of its natural size: what the barrier leaves to a row that is not active.
  static constexpr T idle_density = T(1e-3);

  enum Part : Index {
    slack,
    density,
    estimate,
    known_residual,
    known_density,
    new_residual,
    new_density,
    new_allowance,  // from here on, only if some row is elastic
    new_room,
    allowance,
    room,
    parts
  };
  /// The new density is base + slope (r + offset).
  struct Affine {
    V slope, offset, base{};
  };
  struct Pair {
    V slack, density;
  };

  /// Chen, Harker, Kanzow and Smale's smoothing: density / ratio - slack is `lead`.
  static Pair on_path(V lead, T ratio, T barrier) {
    V larger = lane_abs(lead) / 2;
    larger += lane_hypot<T>(larger, std::sqrt(barrier / ratio));
    const V smaller = barrier / ratio / larger;
    return {lead > 0 ? smaller : larger, ratio * (lead > 0 ? larger : smaller)};
  }

  [[nodiscard]] Index size() const { return rows_.size() * path_.points(); }
  View<V> part(Index batch, Part which) {
    return {data_[batch] + which * size(), rows_.size(), path_.points()};
  }
  void copy(Part from, Part to) {
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch)
      std::copy_n(part(batch, from).data, size(), part(batch, to).data);
  }
  void for_each_row(const auto& visit) {
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      for (Index c = 0; c < rows_.size(); ++c) visit(batch, c);
    }
  }

  [[nodiscard]] T barrier_for(T gap) const {
    T weight = 0;
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      V sum{};
      for (Index c = 0; c < rows_.size(); ++c) {
        for (Index i = path_.span(c).first; i < path_.span(c).end && !rows_[c].equality; ++i)
          sum += path_.weights(batch, c)[i];
      }
      weight += sum_of<T>(sum);
    }
    return gap * scales_.energy / (weight > 0 ? weight : d_.mesh.horizon());
  }

  [[nodiscard]] T stiffness_of(Index c) const {
    const Row<T>& row = rows_[c];
    if (row.on_control_bound()) return most_stiffness;  // they can always be met, so they need not give way
    if (stiffness_.blind && row.kind == ConstraintKind::path_inequality && !row.mixed) return root_epsilon<T>;
    return std::min(
        (row.mixed || row.terminal() ? stiffness_.of_mixed : stiffness_.of_states) / path_.count(c),
        ceiling_);
  }

  [[gnu::noinline]] Affine affine(Index batch, Index c, Index i) {
    const T stiffness = stiffness_of(c);
    const V weight = path_.weights(batch)[i];
    const V softness = (weight > 0 ? weight : V{} + 1) / (stiffness * scales_.weight(c));
    const V centre = softness * part(batch, estimate)(c, i);
    if (rows_[c].equality) return {1 / softness, centre};
    const V s = part(batch, slack)(c, i);
    const V inverse = 1 / part(batch, density)(c, i);
    if (!rows_[c].elastic) return {1 / (softness + s * inverse), centre + s + barrier_ * inverse};
    // As a change, since the room may be far below the density's rounding.
    const V lambda = part(batch, density)(c, i);
    const V tightness = 1 / part(batch, room)(c, i);
    return {1 / (softness + s * inverse + part(batch, allowance)(c, i) * tightness),
            centre - softness * lambda + barrier_ * (inverse - tightness), lambda};
  }

  [[nodiscard]] V residual_after(const Trajectory<T>& step, Index batch, Index c, Index i) const {
    V change{};
    for (const auto& slope : path_.slopes(c))
      change += path_.slope(batch, slope)[i] * path_.variable(step, batch, slope.variable, i);
    return path_.values(batch)(c, i) + (path_.weights(batch, c)[i] > 0 ? change : V{});
  }

  V next_slack(Index batch, Index c, Index i) {
    const V lambda = part(batch, density)(c, i);
    return (barrier_ + part(batch, slack)(c, i) * (lambda - part(batch, new_density)(c, i))) / lambda;
  }

  void add_row(Index batch, Index c) {
    const View<V> gradient = d_.added_gradient(batch);
    const StageHessians<V> hessian = d_.added_hessian(batch);
    for (Index i = path_.span(c).first; i < path_.span(c).end; ++i) {
      const Affine line = affine(batch, c, i);
      const V curvature = path_.weights(batch, c)[i] > 0 ? line.slope : V{};
      const V force = path_.weights(batch, c)[i] > 0
                          ? line.base + curvature * (path_.values(batch)(c, i) + line.offset)
                          : V{};
      for (const auto& a : path_.slopes(c)) {
        gradient(a.variable, i) += force * path_.slope(batch, a)[i];
        for (const auto& b : path_.slopes(c)) {
          if (b.variable <= a.variable)
            hessian(a.variable, b.variable, i) +=
                curvature * path_.slope(batch, a)[i] * path_.slope(batch, b)[i];
        }
      }
    }
  }

  void add_node(Index k, Index side, bool with_curvature) {
    const Index batch = k / lanes<T>;
    const Index i = d_.s + side;
    const T weight = lane_of<T>(path_.weights(batch)[i], k);
    // At a step's start a control is its first knot, and at its end a state that is carried to the next.
    const auto column = [&](Index v) { return v < d_.n || side == 1 ? v : d_.knot_column(v - d_.n, 0); };
    for (Index e = 0; e < (side == 0 ? path_.node_variables() : d_.condensed.n); ++e) {
      if (lane_of<T>(d_.added_hessian(batch)(e, e, i), k) == 0 && !with_curvature) continue;
      d_.condensed.add_state_slope(k + side, column(e),
                                   weight * lane_of<T>(d_.added_gradient(batch)(e, i), k));
      for (Index g = 0; g <= e; ++g) {
        const T own =
            with_curvature ? d_.curvature_share * lane_of<T>(path_.state_hessian(batch)(e, g, i), k) : 0;
        d_.condensed.add_state_curvature(k + side, column(e), column(g),
                                         weight * (own + lane_of<T>(d_.added_hessian(batch)(e, g, i), k)));
      }
    }
  }

  /// Takes the multipliers of point i in step k from the costate at the start of step `next`.
  void jump(Index k, Index i, Index next, Trajectory<T>& step) {
    const Index batch = k / lanes<T>;
    for (Index c = 0; c < rows_.size(); ++c) {
      const T impulse = lane_of<T>(path_.weights(batch, c)[i], k) * lane_of<T>(densities(batch)(c, i), k);
      if (impulse == 0) continue;
      for (const auto& slope : path_.slopes(c)) {
        if (slope.variable < d_.n)
          step.start_costate(next, slope.variable) -= impulse * lane_of<T>(path_.slope(batch, slope)[i], k);
      }
    }
  }

  const PathValues<T>& path_;
  const Rows<T>& rows_;
  const PathScales<T>& scales_;
  Discretization<T>& d_;
  Field<T> data_;
  T barrier_ = 0, ceiling_ = most_stiffness;
  Stiffness stiffness_{};
};

}  // namespace rklqr::detail
