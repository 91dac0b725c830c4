#pragma once

#include <rklqr/constraints/path_scales.hpp>

namespace rklqr::detail {

/// As stiff as leaves the sweep three digits.
template <std::floating_point T>
inline constexpr T most_stiffness = 1 / (1024 * epsilon<T>);

/// A value for each row at each point of a mesh.
template <class E>
class RowField {
 public:
  void resize(Index batches, Index rows, Index points) {
    rows_ = rows;
    points_ = points;
    data_.assign_zero(batches * rows * points);
  }
  void clear() { data_.clear_from(0); }
  E* operator()(Index batch, Index c) { return data_.data() + (batch * rows_ + c) * points_; }
  const E* operator()(Index batch, Index c) const { return data_.data() + (batch * rows_ + c) * points_; }

 private:
  Index rows_ = 0, points_ = 0;
  Buffer<E> data_;
};

/// The rows in a step's model, linearised as r = g + J dz and stabilised like the terminal constraint: on its
/// boundary a row has
///   r = softness (density - estimate),
/// with the density of its multiplier. A method for the inequalities makes each density affine in r, which is
/// a quadratic term in the cost, sweeps, and tries again. An elastic row also subtracts an allowance from r,
/// and its density is at most the row's price.
template <std::floating_point T>
class LinearRows {
  using V = Pack<T>;

 public:
  struct Stiffness {
    T of_mixed, of_states;
    bool blind;  // to the path inequalities on the state
  };
  struct Solution {
    V residual, density;
  };
  struct Point {
    V estimate;
    Solution known, next;  // the last that was finished, and that of the last sweep
  };
  /// The density is base + slope (r + offset).
  struct Line {
    V slope, offset, base{};
  };
  /// One row in one batch.
  struct Strip {
    [[nodiscard]] auto required(Index i) const { return weights[i] > 0; }
    [[nodiscard]] V softness(Index i) const { return give * (required(i) ? weights[i] : V{} + 1); }

    /// Where a method for the inequalities decides on it.
    [[nodiscard]] auto is_open(Index i) const {
      return required(i) && (roles != nullptr ? roles[i] : V{}) == T(RowRole::inequality);
    }

    /// That method's line, or else that of the point's role.
    [[nodiscard]] Line imposing(Index i, const Line& open) const {
      if (roles == nullptr) return open;
      const auto is = [&](RowRole role) { return roles[i] == T(role); };
      // A row on the state is far from the controls, and no barrier limits its stiffness here.
      constexpr T state_firmness = 100;
      const T firmness = row.mixed ? 1 : state_firmness;
      const V fixed = is(RowRole::force)    ? points[i].estimate
                      : is(RowRole::broken) ? broadcast(row.price)
                                            : V{};
      return {is(RowRole::inequality) ? open.slope
              : is(RowRole::equality) ? firmness / softness(i)
                                      : V{},
              is(RowRole::inequality) ? open.offset : softness(i) / firmness * points[i].estimate,
              is(RowRole::inequality) ? open.base : fixed};
    }

    Index batch, c, first, end;
    const Row<T>& row;
    const V* weights;
    const V* roles;  // null if none is imposed
    T give;
    Point* points;
    V* allowances;  // of the last sweep, if the row is elastic
  };

  LinearRows(const PathValues<T>& values, const PathScales<T>& sizes, Discretization<T>& d)
      : path(values), scales(sizes), d_(d) {}

  [[gnu::cold]] void prepare() {
    resize(points_);
    resize(allowances_, path.rows.any_elastic);
    gives_.assign_zero(path.rows.size());
    batches_.assign_zero(d_.mesh.batches());
    d_.condensed.reserve_spare();
    control_terms_.resize(d_.mesh.batches(), d_.held() ? 0 : d_.m, d_.s);
    undo_softening();
  }
  void undo_softening() { ceiling_ = most_stiffness<T>; }
  template <class E>
  void resize(RowField<E>& field, bool needed = true) const {
    field.resize(needed ? d_.mesh.batches() : 0, path.rows.size(), path.places.points());
  }

  [[gnu::always_inline]] void for_each_strip(const auto& visit) {
    for (Index batch = 0, batches = d_.mesh.batches(), rows = gives_.size(); batch < batches; ++batch) {
      for (Index c = 0; c < rows; ++c) {
        const Span span = path.places.span(batch, c);
        visit(Strip{batch, c, span.first, span.end, path.rows[c], path.places.weights(batch, c),
                    path.places.roles(batch, c), gives_[c], points_(batch, c),
                    path.rows[c].elastic ? allowances_(batch, c) : nullptr});
      }
    }
  }

  /// Takes the iterate as the solution known so far, and marks the entries of the Hessian that will change.
  [[gnu::noinline]] void begin(const Trajectory<T>& z, bool with_multipliers) {
    for_each_strip([&](const Strip& strip) {
      for (Index i = strip.first; i < strip.end; ++i) {
        Point& point = strip.points[i];
        point.estimate = with_multipliers ? z.densities(strip.batch)(strip.c, i) : V{};
        point.known = {path.values(strip.batch, strip.c)[i], point.estimate};
      }
    });
    d_.clear_added();
    d_.added_pattern.clear_from(0);
    for (Index e = 0; e < d_.n; ++e) d_.added_pattern[packed(e, e)] = d_.linear.model->lacks_curvature();
    for (Index c = 0; c < path.rows.size(); ++c) {
      for (const auto& a : path.slopes.of(c)) {
        for (const auto& b : path.slopes.of(c)) d_.added_pattern[packed(a.variable, b.variable)] = true;
      }
    }
  }

  /// Centres the stabilisation on the multipliers of z, or if that is null on the known solution's.
  [[gnu::noinline]] void set_estimate(const Trajectory<T>* z) {
    for_each_strip([z](const Strip& strip) {
      for (Index i = strip.first; i < strip.end; ++i)
        strip.points[i].estimate =
            z != nullptr ? z->densities(strip.batch)(strip.c, i) : strip.points[i].known.density;
    });
  }

  [[gnu::noinline]] void set_stiffness(Stiffness stiffness) {
    stiffness_ = stiffness;
    for (Index c = 0; c < gives_.size(); ++c) gives_[c] = 1 / (stiffness_of(c) * scales.weight(c));
  }
  /// Lowers the ceiling on the stiffness of single points, for this mesh. Returns whether it could.
  bool soften() {
    if (ceiling_ <= most_stiffness<T> / (softening * softening)) return false;
    ceiling_ /= softening;
    set_stiffness(stiffness_);
    return true;
  }

  /// Adds the term of a density at point i of a strip.
  void add(const Strip& strip, Index i, const Line& line) {
    const V curvature = strip.required(i) ? line.slope : V{};
    const V force = strip.required(i)
                        ? line.base + curvature * (path.values(strip.batch, strip.c)[i] + line.offset)
                        : V{};
    if (strip.row.on_control_bound() && !d_.held()) {
      Term& term = control_terms_(strip.batch, strip.row.component)[i];
      term.slope += strip.weights[i] * strip.row.sign * force;
      term.curvature += strip.weights[i] * curvature;
      return;
    }
    if (i < d_.s) batches_[strip.batch].needs_condensing = true;
    const View<V> gradient = d_.added_gradient(strip.batch);
    const StageHessians<V> hessian = d_.added_hessian(strip.batch);
    const auto slopes = path.slopes.of(strip.c);
    for (const auto& a : slopes) {
      const V slope = path.slopes.at(strip.batch, a)[i];
      gradient(a.variable, i) += force * slope;
      for (const auto* b = slopes.data(); b <= &a; ++b)
        hessian(a.variable, b->variable, i) += curvature * slope * path.slopes.at(strip.batch, *b)[i];
    }
  }

  /// Call when what the condensed cost holds besides the rows has changed.
  void forget_cost() { batches_.clear_from(0); }
  /// Call before adding the terms of a sweep.
  void clear_terms() {
    d_.clear_added();
    control_terms_.clear();
    for (Batch& batch : batches_) batch.needs_condensing = false;
  }
  /// Puts them into the condensed cost. `complete(batch)` adds whatever else that lacks after condensing.
  /// Call after setting the terminal cost.
  void condense(const auto& complete) {
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      if (!restore(batch)) {
        d_.kernels.condense_cost(d_, batch);
        complete(batch);
        save(batch);
      }
      add_controls(batch);
    }
    add_nodes();
  }

  /// r at point i of a strip, after the model's step.
  [[nodiscard]] V residual_after(const Trajectory<T>& step, const Strip& strip, Index i) const {
    V change{};
    for (const auto& slope : path.slopes.of(strip.c))
      change += path.slopes.at(strip.batch, slope)[i] * path.variable(step, strip.batch, slope.variable, i);
    return path.values(strip.batch, strip.c)[i] + (strip.required(i) ? change : V{});
  }

  /// Takes the last sweep's solution as the known one, and completes the step from z with it. Returns what
  /// the step changes the allowances' cost by.
  [[gnu::noinline]] T finish(const Trajectory<T>& z, Trajectory<T>& step) {
    V change{};
    V at_nodes{};
    for (Index batch = 0; batch < z.batches(); ++batch) {
      for (Index j = z.at.rows; j < z.at.size; ++j) step.data[batch][j] = -z.data[batch][j];
    }
    for_each_strip([&](const Strip& strip) {
      for (Index i = strip.first; i < strip.end; ++i) {
        auto& [residual, density] = strip.points[i].known = strip.points[i].next;
        const auto open = strip.is_open(i);
        if (!strip.row.equality) density = open ? lane_max(density, V{}) : density;
        if (strip.row.elastic) {
          density = open ? lane_min(density, broadcast(strip.row.price)) : density;
          // A barrier's own allowance is no part of the solution.
          strip.allowances[i] = open ? lane_max(lane_min(strip.allowances[i], residual), V{}) : V{};
          if (strip.roles != nullptr && strip.row.soft())
            strip.allowances[i] = strip.roles[i] == T(RowRole::broken) ? residual : strip.allowances[i];
          change += strip.row.price * strip.weights[i] *
                    (step.allowances(strip.batch)(strip.c, i) += strip.allowances[i]);
        }
        if (i >= d_.s) at_nodes += lane_abs(density);
        step.densities(strip.batch)(strip.c, i) += density;
      }
    });
    for (Index batch = 0; batch < z.batches() && max_of<T>(at_nodes) > 0; ++batch) undo_jumps(batch, step);
    return sum_of<T>(change);
  }

  // Where row c is required in a batch.
  [[nodiscard]] const Solution& known(Index batch, Index c, Index i) const {
    return points_(batch, c)[i].known;
  }
  [[nodiscard]] V allowance(Index batch, Index c, Index i) const {
    return path.rows[c].elastic ? allowances_(batch, c)[i] : V{};
  }

  const PathValues<T>& path;
  const PathScales<T>& scales;
  bool projected = false;  // each iterate is moved onto the path equalities

 private:
  /// An equality need not give way if the projection meets it to this share of its terms. If it did, a step
  /// would move an algebraic state that the next projection puts back. That stiffness leaves half the digits.
  static constexpr T met_share = T(1e-3), met_stiffness = 1 / root_epsilon<T>;
  /// Softening twice by this factor leaves the sweep half of its digits.
  static constexpr T softening = 1 / epsilon_power<T, 1, 7>;

  struct Term {
    V slope, curvature;
  };
  struct Batch {
    bool needs_condensing;  // it has terms at its stages, besides those of the controls' bounds
    bool saved;             // a copy of its cost without the rows is at hand
  };

  [[nodiscard]] T stiffness_of(Index c) const {
    const Row<T>& row = path.rows[c];
    if (row.on_control_bound())
      return most_stiffness<T>;  // they can always be met, so they need not give way
    if (stiffness_.blind && row.kind == ConstraintKind::path_inequality && !row.mixed) return root_epsilon<T>;
    const T asked =
        (row.mixed || row.terminal() ? stiffness_.of_mixed : stiffness_.of_states) / path.places.count(c);
    const bool met = projected && row.equality && path.excess(c) < met_share * scales.terms(c);
    return std::min(std::max(asked, met ? met_stiffness : 0), ceiling_);
  }

  /// Visits the steps of a batch in which a value is not zero.
  void for_nonzero(Index batch, V values, const auto& visit) const {
    if (sum_of<T>(lane_abs(values)) == 0) return;
    for (Index lane = 0; lane < d_.mesh.live(batch); ++lane)
      visit(batch * lanes<T> + lane, lane_of<T>(values, lane));
  }

  /// Returns whether the batch's cost could be copied back, instead of being condensed again.
  [[gnu::noinline]] bool restore(Index batch) {
    const bool usable = batches_[batch].saved && !batches_[batch].needs_condensing;
    if (usable) d_.condensed.restore_costs(batch * lanes<T>, d_.mesh.live(batch));
    return usable;
  }
  [[gnu::noinline]] void save(Index batch) {
    if (batches_[batch].needs_condensing) return;
    d_.condensed.save_costs(batch * lanes<T>, d_.mesh.live(batch));
    batches_[batch].saved = true;
  }

  [[gnu::noinline]] void add_controls(Index batch) {
    Condensed<T>& lq = d_.condensed;
    for (Index lane = 0; lane < d_.mesh.live(batch) && d_.linear.model->bounded && !d_.held(); ++lane) {
      const View<T> W{lq.cost(batch * lanes<T> + lane), lq.size, lq.size, lq.width};
      const Term* term = control_terms_(batch, 0);
      for (Index j = lq.n + 1; j < W.rows; ++j, ++term) {
        W(j, j) += scalars<T>(&term->curvature)[lane];
        W(j, lq.n) += scalars<T>(&term->slope)[lane];
      }
    }
  }

  [[gnu::noinline]] void add_nodes() {
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      const Index end = path.places.span_of_first(batch, path.rows.size()).end;
      for (Index side = 0; d_.s + side < end; ++side) add_nodes(batch, side);
    }
  }
  void add_nodes(Index batch, Index side) {
    const Index i = d_.s + side;
    const V weight = path.places.weights(batch)[i];
    const StageHessians<const V> own = path.node_hessians(batch);
    const bool curved = d_.curved && own.data != nullptr;
    // At a step's start a control is its first knot, and at its end a state that is carried to the next.
    const auto column = [&](Index v) { return v < d_.n || side == 1 ? v : d_.knot_column(v - d_.n, 0); };
    for (Index e = 0; e < (side == 0 ? path.node_variables() : d_.condensed.n); ++e) {
      if (!curved && !d_.added_pattern[packed(e, e)]) continue;
      for_nonzero(batch, weight * d_.added_gradient(batch)(e, i),
                  [&](Index k, T slope) { d_.condensed.add_state_slope(k, side, column(e), slope); });
      for (Index g = 0; g <= e; ++g) {
        if (!curved && !d_.added_pattern[packed(e, g)]) continue;
        const V entry =
            d_.added_hessian(batch)(e, g, i) + (curved ? d_.curvature_share * own(e, g, side) : V{});
        for_nonzero(batch, weight * entry, [&](Index k, T curvature) {
          d_.condensed.add_state_curvature(k, side, column(e), column(g), curvature);
        });
      }
    }
  }

  /// The sweep's costate at a node is the one before the jump that the node's own multipliers make.
  void undo_jumps(Index batch, Trajectory<T>& step) {
    for (Index c = 0; c < path.rows.size(); ++c) {
      const Span span = path.places.span(batch, c);
      for (Index i = std::max(span.first, d_.s); i < span.end; ++i) {
        const V impulse = path.places.weights(batch, c)[i] * known(batch, c, i).density;
        for (const auto& slope : path.slopes.of(c)) {
          if (slope.variable >= d_.n) break;
          for_nonzero(batch, impulse * path.slopes.at(batch, slope)[i], [&](Index k, T jump) {
            if (i == d_.s || !d_.condensed.arrives(k))
              step.start_costate(k + i - d_.s, slope.variable) -= jump;
          });
        }
      }
    }
  }

  Discretization<T>& d_;
  RowField<Point> points_;
  RowField<V> allowances_;
  RowField<Term> control_terms_;  // of their bounds, which need no condensing
  Buffer<Batch> batches_;
  Buffer<T> gives_;  // each row's softness for a unit of weight
  T ceiling_ = most_stiffness<T>;
  Stiffness stiffness_{};
};

}  // namespace rklqr::detail
