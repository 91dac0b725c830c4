#pragma once

#include <rklqr/constraints/row_slopes.hpp>
#include <rklqr/constraints/touch.hpp>

namespace rklqr::detail {

/// The rows and their derivatives along a trajectory. Where a row is not required, it reads as met.
template <std::floating_point T>
class PathValues {
  using V = Pack<T>;

 public:
  PathValues(const Model<T>& model, Discretization<T>& d)
      : places(model, d, rows), slopes(places), model_(model), d_(d) {}

  /// Without `at_nodes`, only the last node and those on breakpoints are constrained.
  [[gnu::cold]] void prepare(bool at_nodes) {
    const Index batches = d_.mesh.batches();
    rows.read(model_);
    places.prepare(at_nodes);
    slopes.prepare(batches, rows.size(), model_.size());
    values_.resize(batches, rows.size() * places.points());
    node_hessians_.resize(batches, 2 * triangle(node_variables()));
    curved_at_nodes_.assign_zero(batches);
    evaluator_.resize(rows, model_.size(), std::max(places.points(), looks));
    restated_.clear();
    sums_.assign_zero(rows.size());
    involved_.resize(rows.of_functions * model_.size());
    find_involved(0);
    lay_out();
    if (d_.held() && mixes()) d_.lay_out(true);
  }

  /// Call when the mesh has moved in time, or the model's values have changed.
  [[gnu::noinline]] void refresh() {
    find_involved(d_.n);
    lay_out();
  }

  /// Requires row c, at this node, to keep the top of its parabola.
  [[gnu::cold]] void reduce_to_touch(Index c, Index node, T bend) {
    restated_.add(model_, rows, Touch<T>{c, node - 1, bend});
    places.require_at_node(node - 1, c, 1);
  }

  /// Requires the rate of row c to be zero where step k begins.
  [[gnu::cold]] void require_tangent(Index c, Index k) {
    restated_.add(model_, rows, RateAtNode{c, k, 0});
    places.impose(k, c, d_.s, RowRole::equality);
  }

  /// Requires a row, in the step at a pinned end, only by its rate at that end.
  [[gnu::cold]] void reduce_to_rate(const PinnedEnd& end) {
    const Index k = end.last ? d_.mesh.steps() - 1 : 0;
    restated_.add(model_, rows, RateAtNode{end.row, k, Index(end.last)});
    places.release_stages(k, end.row);
    places.require_at_node(k, end.row, Index(end.last));
  }

  /// Returns whether all is finite. Second derivatives, weighted by z's multipliers, join the dynamics'.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const bool with_slopes = derivatives != Derivatives::none;
    sums_.clear_from(0);
    if (with_slopes) slopes.begin();
    for (Index batch = 0; batch < z.batches(); ++batch) evaluate_batch(z, batch, derivatives);
    if (derivatives == Derivatives::second) d_.linear.finish_curvature();
    bool finite = !with_slopes || slopes.finish();
    for (Index c = 0; c < rows.size(); ++c) {
      finite = finite && std::isfinite(sum_of<T>(sums_[c].squared_excess));
      if (with_slopes && !slopes.of(c).empty() && slopes.of(c).back().variable >= d_.n) rows[c].mixed = true;
    }
    return finite;
  }

  /// Whether row c, as the user gave it, involves this entry of x and u; and whether any row does.
  [[nodiscard]] bool involves(Index c, Index variable) const {
    return rows[c].is_bound() ? rows[c].variable == variable : involved_[c * model_.size() + variable];
  }
  [[nodiscard]] bool limits(Index variable) const {
    for (Index c = 0; c < rows.size(); ++c) {
      if (involves(c, variable)) return true;
    }
    return false;
  }
  /// Whether a row that is no bound involves the controls.
  [[nodiscard]] bool mixes() const {
    for (Index c = 0; c < rows.of_functions; ++c) {
      if (rows[c].mixed) return true;
    }
    return false;
  }
  /// The entries of x and u that are unknowns at a node.
  [[nodiscard]] Index node_variables() const { return d_.held() ? model_.size() : d_.n; }

  /// The root mean square of what row c is broken by.
  [[nodiscard]] T excess(Index c) const {
    return std::sqrt(sum_of<T>(sums_[c].squared_excess) / places.count(c));
  }
  /// What the allowances cost where the rows were last evaluated.
  [[nodiscard]] T penalty() const {
    V sum{};
    for (Index c = 0; c < rows.size() && rows.any_elastic; ++c) sum += rows[c].price * sums_[c].allowance;
    return sum_of<T>(sum);
  }
  /// The soft rows' part in the user's cost, at a trajectory that need not have been evaluated.
  [[gnu::noinline]] [[nodiscard]] T soft_cost(const Trajectory<T>& z) const {
    V sum{};
    for (Index c = 0; c < rows.of_functions; ++c) {
      for (Index batch = 0; batch < z.batches() && rows[c].soft(); ++batch) {
        for (Index i = 0; i < d_.s; ++i)
          sum += rows[c].price * places.weights(batch, c)[i] * z.allowances(batch)(c, i);
      }
    }
    return sum_of<T>(sum);
  }
  /// Gives each elastic row of z the allowance that it takes there, or none.
  [[gnu::noinline]] void allow(Trajectory<T>& z, bool what_it_takes) {
    if (what_it_takes) evaluate(z, Derivatives::none);
    for (Index batch = 0; batch < z.batches(); ++batch) {
      z.allowances(batch).fill(V{});
      for (Index c = 0; c < rows.size() && what_it_takes; ++c) {
        for (Index i = 0; i < places.points() && rows[c].elastic; ++i)
          z.allowances(batch)(c, i) = lane_max(values(batch, c)[i], V{});
      }
    }
  }

  /// At each point of a batch.
  [[nodiscard]] const V* values(Index batch, Index c) const { return values_[batch] + c * places.points(); }
  /// Of the multipliers' sum of the rows, at each node of a batch; its data is null if that is zero.
  [[nodiscard]] StageHessians<const V> node_hessians(Index batch) const {
    return {curved_at_nodes_[batch] ? node_hessians_[batch] : nullptr, 2};
  }

  /// Variable v at point i. Without a hold a node has no controls, and the nearest stage's stand in.
  static V variable(const Trajectory<T>& z, Index batch, Index v, Index i) {
    if (i < z.s) return z.variables(batch)(v, i);
    if (v >= z.n && z.holding.knots > 0) return z.knots(batch)(v - z.n, i == z.s ? 0 : z.holding.knots - 1);
    return v < z.n ? z.node_states(batch)(i - z.s, v) : z.variables(batch)(v, i == z.s ? 0 : z.s - 1);
  }

  Rows<T> rows;
  RowPlaces<T> places;
  RowSlopes<T> slopes;
  bool bends_controls = false;  // some row has been seen to curve in a control, as a unit length does

 private:
  /// The arbitrary points at which a row shows what it involves.
  static constexpr Index looks = 4;

  struct Sums {
    V squared_excess;
    V allowance;  // its integral
  };

  [[nodiscard]] V met(Index c) const { return broadcast<T>(rows[c].equality ? 0 : -1); }

  [[nodiscard]] bool ends_phase(Index batch) const {
    const Index first = batch * lanes<T>;
    return d_.mesh.end_of(d_.mesh[first].phase) <= first + lanes<T>;
  }

  void lay_out() {
    places.refresh();
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      for (Index c = 0; c < rows.size(); ++c)
        std::fill_n(values_[batch] + c * places.points(), places.points(), met(c));
    }
  }

  void evaluate_batch(const Trajectory<T>& z, Index batch, Derivatives derivatives) {
    const bool restated = restated_.any_in(batch);
    const Index evaluated = restated ? rows.size() : rows.of_functions;  // the rest are plain bounds
    const Span span = places.span_of_first(batch, evaluated);
    if (!span.empty()) {
      load_points(z, batch, restated || span.end > d_.s ? places.points() : d_.s, derivatives);
      evaluator_.evaluate_functions(d_.mesh.live(batch), derivatives, ends_phase(batch));
      if (restated) evaluator_.evaluate_bounds(derivatives);
      if (restated) restated_.apply(batch, z, d_.mesh, derivatives, evaluator_);
      if (derivatives == Derivatives::second) store_curvature(batch);
    }
    for (Index c = 0; c < evaluated; ++c) {
      store_values(z, batch, c, [given = evaluator_.values().row(c)](Index i) { return given[i]; });
      if (derivatives != Derivatives::none) slopes.store(batch, c, evaluator_.jacobian(c));
    }
    for (Index c = evaluated; c < rows.size(); ++c) {
      const Row<T>& row = rows[c];
      store_values(z, batch, c, [&](Index i) {
        return row.sign * (variable(z, batch, row.variable, i) - places.bound(batch, c));
      });
      if (derivatives != Derivatives::none) slopes.store_bound(batch, c, row);
    }
  }

  void load_points(const Trajectory<T>& z, Index batch, Index count, Derivatives derivatives) {
    evaluator_.set_points(count);
    std::copy_n(places.time(batch), count, evaluator_.times());
    const View<V> point = evaluator_.point();
    for (Index v = 0; v < point.rows; ++v) {
      for (Index i = 0; i < count; ++i) point(v, i) = variable(z, batch, v, i);
    }
    for (Index c = 0; c < rows.of_functions && derivatives == Derivatives::second; ++c)
      std::copy_n(z.densities(batch).row(c), count, evaluator_.multipliers().row(c));
  }

  void store_values(const Trajectory<T>& z, Index batch, Index c, const auto& value_at) {
    const auto [first, end] = places.span(batch, c);
    const V* weight = places.weights(batch, c);
    const V* allowance = rows[c].elastic ? z.allowances(batch).row(c) : nullptr;
    const V* roles = places.roles(batch, c);
    V* g = values_[batch] + c * places.points();
    for (Index i = first; i < end; ++i) {
      g[i] = weight[i] > 0 ? value_at(i) : met(c);
      const V allowed = allowance != nullptr ? (weight[i] > 0 ? allowance[i] : V{}) : V{};
      const V broken = rows[c].equality   ? g[i]
                       : roles != nullptr ? violated_part<T>(g[i] - allowed, roles[i]) + 0 * g[i]
                                          : lane_max(g[i] - allowed, V{}) + 0 * g[i];
      sums_[c].allowance += weight[i] * allowed;
      sums_[c].squared_excess += broken * broken;
    }
  }

  void store_curvature(Index batch) {
    const StageHessians<V> hessian = evaluator_.hessian();
    for (Index v = d_.n; v < model_.size(); ++v)
      bends_controls = bends_controls || max_of<T>(lane_abs(hessian(v, v, 0))) > 0;
    d_.linear.add_curvature(batch, {hessian.data, hessian.stages});
    curved_at_nodes_[batch] = hessian.stages > d_.s;
    for (Index j = 0; j < triangle(node_variables()) && curved_at_nodes_[batch]; ++j)
      std::copy_n(hessian.data + j * hessian.stages + d_.s, 2, node_hessians_[batch] + 2 * j);
  }

  /// At the start, a product with a state or a control may vanish. So this looks at arbitrary points.
  [[gnu::noinline]] void find_involved(Index first_variable) {
    for (Index j = 0; j < model_.ends() && rows.of_functions > 0; ++j) {
      look_around(j);
      for (Index c = 0; c < rows.of_functions; ++c) {
        for (Index v = first_variable; v < model_.size(); ++v) {
          bool any = j > 0 && involved_[c * model_.size() + v];
          for (Index look = 0; look < looks; ++look)
            any |= std::abs(of_look(evaluator_.jacobian(c).row(v), look)) > 0;
          involved_[c * model_.size() + v] = any;
          if (any && v >= d_.n) rows[c].mixed = true;
        }
      }
    }
  }

  static constexpr Index live_looks = std::min(looks, lanes<T>);
  static T& of_look(V* packs, Index look) { return scalars<T>(packs + look / live_looks)[look % live_looks]; }

  void look_around(Index phase) {
    evaluator_.set_points(looks / live_looks);
    for (Index look = 0; look < looks; ++look) {
      of_look(evaluator_.times(), look) = model_.time_in(phase, (T(look) + T(0.4)) / looks);
      for (Index v = 0; v < model_.size(); ++v)
        of_look(evaluator_.point().row(v), look) = model_.near_start(v, T(look + 1) / (4 * looks), phase);
    }
    evaluator_.evaluate_functions(live_looks, Derivatives::first);
  }

  const Model<T>& model_;
  Discretization<T>& d_;
  RowPoints<T> evaluator_;
  RestatedRows<T> restated_;
  Field<T> values_, node_hessians_;
  Buffer<bool> involved_, curved_at_nodes_;
  Buffer<Sums> sums_;
};

}  // namespace rklqr::detail
