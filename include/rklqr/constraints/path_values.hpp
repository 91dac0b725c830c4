#pragma once

#include <rklqr/constraints/touch.hpp>
#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/lagrange.hpp>

namespace rklqr::detail {

/// The rows and their derivatives along a trajectory, with a column for each stage of a step and then each of
/// its nodes. A row is required wherever its weight is positive; elsewhere it reads as met.
template <std::floating_point T>
class PathValues {
  using V = Pack<T>;

 public:
  /// A derivative of a row that is not zero everywhere.
  struct Slope {
    Index variable;
    Index place;  // in a batch
    T largest;
  };

  /// The points of a step between which a row is ever required.
  struct Span {
    void include(Index i) {
      first = std::min(first, i);
      end = std::max(end, i + 1);
    }
    Index first, end;
  };

  PathValues(const Model<T>& model, Discretization<T>& d) : model_(model), d_(d) {}

  /// Without `at_nodes`, only the last node and those on breakpoints and junctions are constrained.
  [[gnu::cold]] void prepare(bool at_nodes) {
    rows.read(model_);
    points_ = d_.s + 2;
    data_.resize(d_.mesh.batches(),
                 (parts + rows.size() * (2 + model_.size()) + triangle(node_variables())) * points_);
    data_.clear();
    evaluator_.resize(rows, model_.size(), points_);
    largest_jacobian_.reset(rows.size() * model_.size());
    slopes_.resize(rows.size() * model_.size());
    touches_.resize(0);
    ends_.resize(0);
    first_slope_.assign_zero(rows.size() + 1);
    excess_.resize(rows.size());
    allowed_.assign_zero(rows.size());
    spans_.resize(rows.size());
    at_nodes_ = at_nodes;
    refresh();
    if (d_.held() && mixes()) d_.lay_out(true);
  }

  /// Call when the mesh has moved in time, or the model's values have changed.
  [[gnu::noinline]] void refresh() {
    find_mixed();
    T fractions[max_points / 2 + 2] = {};
    std::copy_n(d_.linear.scheme->c, d_.s, fractions);
    fractions[d_.s + 1] = 1;
    std::fill(spans_.begin(), spans_.end(), Span{points_, 0});
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      d_.mesh.fill_times(batch, fractions, points_, data_[batch] + times * points_);
      const Places places = places_in(batch);
      for (Index i = 0; i < points_; ++i) {
        // A node weighs as much as the first stage.
        const V weight = data_[batch][of_all * points_ + i] = d_.linear.weights(batch)[i < d_.s ? i : 0];
        for (Index c = 0; c < rows.size(); ++c) {
          const V own = data_[batch][(parts + c) * points_ + i] = weight * required(rows[c], places, i);
          if (max_of<T>(own) > 0) spans_[c].include(i);
        }
      }
    }
  }

  /// Requires row c, in the bracket around this node, only at the top of its parabola.
  [[gnu::cold]] void reduce_to_touch(Index c, Index node, T bend) {
    touch_rate_.bind(model_, rows);
    touches_.append({c, node - 1, bend});
    const Mesh<T>& mesh = d_.mesh;
    Index k = node;
    while (mesh[k - 1].bracketed) --k;
    for (; mesh[k].bracketed; ++k) {
      for (Index i = 0; i < d_.s; ++i) weight_of(k, c, i) = 0;
    }
  }

  /// Requires a row, in the step at a pinned end, only by its rate at that end.
  [[gnu::cold]] void reduce_to_rate(const PinnedEnd& end) {
    touch_rate_.bind(model_, rows);
    ends_.append(end);
    const Index k = end.last ? d_.mesh.steps() - 1 : 0;
    for (Index i = 0; i < d_.s; ++i) weight_of(k, end.row, i) = 0;
    weight_of(k, end.row, d_.s + Index(end.last)) = d_.weight(k, 0);
    spans_[end.row].include(d_.s + Index(end.last));
  }

  /// Returns whether all is finite. Second derivatives, weighted by z's multipliers, join the dynamics'.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const bool slopes = derivatives != Derivatives::none;
    excess_.clear_from(0);
    allowed_.clear_from(0);
    if (slopes) largest_jacobian_.reset(rows.size() * model_.size());
    for (Index batch = 0; batch < z.batches(); ++batch) {
      load_points(z, batch);
      evaluator_.evaluate(d_.mesh.live(batch), derivatives, z.densities(batch).data,
                          {writable_values(batch), jacobians(batch), !plain_bounds()});
      for (const Touch<T>& touch : touches_) {
        if (touch.step / lanes<T> == batch) lift_to_top(touch, z, derivatives);
      }
      for (const PinnedEnd& end : ends_) {
        if (batch == (end.last ? z.batches() - 1 : 0)) replace_by_rate(end, z, derivatives);
      }
      for (Index c = 0; c < rows.size(); ++c)
        mask(batch, c, slopes, rows[c].elastic ? z.allowances(batch).row(c) : nullptr);
      if (derivatives != Derivatives::second) continue;
      for (Index v = d_.n; v < model_.size(); ++v)
        bends_controls = bends_controls || max_of<T>(lane_abs(evaluator_.hessian()(v, v, 0))) > 0;
      d_.linear.add_curvature(batch, {evaluator_.hessian().data, points_});
      std::copy_n(evaluator_.hessian().data, triangle(node_variables()) * points_,
                  data_[batch] + hessian_place());
    }
    if (derivatives == Derivatives::second) d_.linear.finish_curvature();
    bool finite = !slopes || largest_jacobian_.reduce();
    if (slopes) list_slopes();
    for (Index c = 0; c < rows.size(); ++c) finite = finite && std::isfinite(excess(c));
    return finite;
  }

  /// Whether row c, as the user gave it, involves this entry of x and u; and whether any row does.
  [[nodiscard]] bool involves(Index c, Index variable) const {
    return involved_[c * model_.size() + variable];
  }
  [[nodiscard]] bool limits(Index variable) const {
    for (Index c = 0; c < rows.size(); ++c) {
      if (involves(c, variable)) return true;
    }
    return false;
  }
  [[nodiscard]] bool at_nodes() const { return at_nodes_; }
  [[nodiscard]] Index points() const { return points_; }
  [[nodiscard]] Span span(Index c) const { return spans_[c]; }
  /// The number of points where row c is required, about.
  [[nodiscard]] T count(Index c) const {
    return rows[c].terminal() || (rows[c].is_bound() && rows[c].variable == model_.duration)
               ? 1
               : T(d_.mesh.steps() * d_.s);
  }
  /// The root mean square of what row c is broken by.
  [[nodiscard]] T excess(Index c) const { return std::sqrt(sum_of<T>(excess_[c]) / count(c)); }

  /// What the allowances cost where the rows were last evaluated.
  [[nodiscard]] T penalty() const {
    T sum = 0;
    for (Index c = 0; c < rows.size() && rows.any_elastic; ++c) sum += rows[c].price * sum_of<T>(allowed_[c]);
    return sum;
  }
  /// The soft rows' part in the user's cost.
  [[gnu::noinline]] [[nodiscard]] T soft_cost(const Trajectory<T>& z) const {
    V sum{};
    for (Index c = 0; c < rows.of_functions; ++c) {
      for (Index batch = 0; batch < z.batches() && rows[c].soft(); ++batch) {
        for (Index i = 0; i < d_.s; ++i)
          sum += rows[c].price * weights(batch, c)[i] * z.allowances(batch)(c, i);
      }
    }
    return sum_of<T>(sum);
  }
  /// Gives each elastic row of z the allowance that it takes there, or none.
  [[gnu::noinline]] void allow(Trajectory<T>& z, bool what_it_takes) {
    if (what_it_takes) evaluate(z, Derivatives::none);
    for (Index batch = 0; batch < z.batches(); ++batch) {
      for (Index c = 0; c < rows.size(); ++c) {
        for (Index i = 0; i < points_; ++i)
          z.allowances(batch)(c, i) =
              what_it_takes && rows[c].elastic ? lane_max(values(batch)(c, i), V{}) : V{};
      }
    }
  }
  /// The entries of x and u that are unknowns at a node.
  [[nodiscard]] Index node_variables() const { return d_.held() ? model_.size() : d_.n; }
  /// Whether a row that is no bound involves the controls.
  [[nodiscard]] bool mixes() const {
    for (Index c = 0; c < rows.of_functions; ++c) {
      if (rows[c].mixed) return true;
    }
    return false;
  }

  // The blocks of a batch.
  [[nodiscard]] const V* time(Index batch) const { return part(batch, times); }
  /// The share of the horizon that each point stands for; and the same where row c is required, or else 0.
  [[nodiscard]] const V* weights(Index batch) const { return part(batch, of_all); }
  [[nodiscard]] const V* weights(Index batch, Index c) const { return part(batch, parts) + c * points_; }
  [[nodiscard]] View<const V> values(Index batch) const {
    return {data_[batch] + value_place(), rows.size(), points_};
  }
  [[nodiscard]] std::span<const Slope> slopes(Index c) const {
    return {slopes_.data() + first_slope_[c], slopes_.data() + first_slope_[c + 1]};
  }
  [[nodiscard]] const V* slope(Index batch, const Slope& which) const { return data_[batch] + which.place; }
  /// Of the multipliers' sum of the rows, in the variables of a node.
  [[nodiscard]] StageHessians<const V> state_hessian(Index batch) const {
    return {data_[batch] + hessian_place(), points_};
  }

  /// Variable v at point i. Without a hold a node has no controls, and the nearest stage's stand in.
  static V variable(const Trajectory<T>& z, Index batch, Index v, Index i) {
    if (i < z.s) return z.variables(batch)(v, i);
    if (v >= z.n && z.holding.knots > 0) return z.knots(batch)(v - z.n, i == z.s ? 0 : z.holding.knots - 1);
    return v < z.n ? z.node_states(batch)(i - z.s, v) : z.variables(batch)(v, i == z.s ? 0 : z.s - 1);
  }

  Rows<T> rows;
  bool bends_controls = false;  // some row has been seen to curve in a control, as a unit length does

 private:
  enum Part : Index { times, of_all, parts };

  [[nodiscard]] const V* part(Index batch, Part which) const { return data_[batch] + which * points_; }
  [[nodiscard]] Index value_place() const { return (parts + rows.size()) * points_; }
  [[nodiscard]] Index jacobian_place() const { return value_place() + rows.size() * points_; }
  [[nodiscard]] Index hessian_place() const {
    return jacobian_place() + rows.size() * model_.size() * points_;
  }
  View<V> writable_values(Index batch) { return {data_[batch] + value_place(), rows.size(), points_}; }
  V* jacobians(Index batch) { return data_[batch] + jacobian_place(); }

  /// Whether each bound has a slope in its own variable alone, as it does until it is restated.
  [[nodiscard]] bool plain_bounds() const { return touches_.size() + ends_.size() == 0; }

  T& weight_of(Index k, Index c, Index i) { return data_.at(k, (parts + c) * points_ + i); }

  /// 1 for each step of a batch that is so, and otherwise 0.
  struct Places {
    V first, last, after_breakpoint, ends_checked;
  };
  [[nodiscard]] Places places_in(Index batch) const {
    Places places{};
    const Mesh<T>& mesh = d_.mesh;
    for (Index lane = 0, k = batch * lanes<T>; lane < mesh.live(batch); ++lane, ++k) {
      const bool last = k + 1 == mesh.steps();
      scalars<T>(&places.first)[lane] = T(k == 0);
      scalars<T>(&places.last)[lane] = T(last);
      scalars<T>(&places.after_breakpoint)[lane] = T(mesh[k].breakpoint && k > 0);
      scalars<T>(&places.ends_checked)[lane] =
          T(at_nodes_ || last || mesh[k + 1].breakpoint || mesh[k + 1].junction);
    }
    return places;
  }

  /// The same for whether a row is required at point i.
  [[nodiscard]] V required(const Row<T>& row, const Places& places, Index i) const {
    const bool stage = i < d_.s;
    const bool start = i == d_.s;
    if (row.terminal()) return T(i > d_.s) * places.last;
    if (row.soft()) return broadcast(T(stage));  // the cost is the method's quadrature
    if (row.mixed && d_.held()) {
      // A bound holds between the knots by itself, and a knot of two steps needs it once.
      return !stage && !start && d_.holding.knots == 2 ? places.last : broadcast(T(start || !row.is_bound()));
    }
    if (row.is_bound() && row.variable == model_.duration) return T(start) * places.first;
    if (stage || row.mixed) return broadcast(T(stage));
    const bool free = row.is_bound() ? model_.starts_free(row.variable) : model_.free_starts > 0;
    return start ? places.after_breakpoint + T(free) * places.first : places.ends_checked;
  }

  [[gnu::cold]] void lift_to_top(const Touch<T>& touch, const Trajectory<T>& z, Derivatives derivatives) {
    const Index batch = touch.step / lanes<T>;
    const Index end = d_.s + 1;
    const auto own = [&touch](V& pack) -> T& { return scalars<T>(&pack)[touch.step % lanes<T>]; };
    touch_rate_.evaluate(touch.row, touch.step + 1, z, d_.mesh[touch.step + 1].time, d_.mesh.horizon());
    const T delay = touch_rate_.rate / touch.bend;  // until the top
    own(writable_values(batch)(touch.row, end)) += delay * touch_rate_.rate / 2;
    const View<V> jacobian{jacobians(batch) + touch.row * model_.size() * points_, model_.size(), points_};
    const Buffer<T>& gradient = touch_rate_.gradient;
    for (Index e = 0; e < d_.n && derivatives != Derivatives::none; ++e) {
      own(jacobian(e, end)) += delay * gradient[e];
      for (Index g = 0; g <= e && derivatives == Derivatives::second; ++g)
        own(evaluator_.hessian()(e, g, end)) +=
            z.density(touch.step, touch.row, end) * gradient[e] * gradient[g] / touch.bend;
    }
  }

  /// Over the length of a typical step, so that it has the row's units.
  [[gnu::cold]] void replace_by_rate(const PinnedEnd& end, const Trajectory<T>& z, Derivatives derivatives) {
    const Index node = end.last ? z.steps : 0;
    const Index k = node - Index(end.last);
    const Index i = d_.s + Index(end.last);
    const auto own = [k](V& pack) -> T& { return scalars<T>(&pack)[k % lanes<T>]; };
    touch_rate_.evaluate(end.row, node, z, d_.mesh[node].time, d_.mesh.horizon());
    const T inwards = (end.last ? -1 : 1) * d_.mesh.horizon() / T(z.steps);
    own(writable_values(k / lanes<T>)(end.row, i)) = inwards * touch_rate_.rate;
    const View<V> jacobian{jacobians(k / lanes<T>) + end.row * model_.size() * points_, model_.size(),
                           points_};
    for (Index e = 0; e < d_.n && derivatives != Derivatives::none; ++e)
      own(jacobian(e, i)) = inwards * touch_rate_.gradient[e];
  }

  void load_points(const Trajectory<T>& z, Index batch) {
    std::copy_n(time(batch), points_, evaluator_.times());
    for (Index v = 0; v < model_.size(); ++v) {
      for (Index i = 0; i < points_; ++i) evaluator_.point()(v, i) = variable(z, batch, v, i);
    }
  }

  void mask(Index batch, Index c, bool slopes, const V* allowance) {
    const V* weight = weights(batch, c);
    V* g = writable_values(batch).row(c);
    for (Index i = 0; i < points_; ++i) {
      g[i] = weight[i] > 0 ? g[i] : broadcast<T>(rows[c].equality ? 0 : -1);
      const V allowed = allowance != nullptr ? (weight[i] > 0 ? allowance[i] : V{}) : V{};
      const V broken = rows[c].equality ? g[i] : lane_max(g[i] - allowed, V{}) + 0 * g[i];
      allowed_[c] += weight[i] * allowed;
      excess_[c] += broken * broken;
    }
    if (!slopes) return;
    const auto [first, end] = spans_[c];
    const bool one = rows[c].is_bound() && plain_bounds();
    const Index from = one ? rows[c].variable : 0;
    for (Index v = from; v < (one ? from + 1 : model_.size()); ++v) {
      V* slope = jacobians(batch) + (c * model_.size() + v) * points_;
      for (Index i = first; i < end; ++i) slope[i] = weight[i] > 0 ? slope[i] : V{};
      largest_jacobian_.add(slope + first, c * model_.size() + v, 1, std::max<Index>(end - first, 0));
    }
  }

  void list_slopes() {
    Index count = 0;
    for (Index c = 0; c < rows.size(); ++c) {
      for (Index v = 0; v < model_.size(); ++v) {
        const Index entry = c * model_.size() + v;
        if (largest_jacobian_[entry] == 0) continue;
        slopes_[count++] = {v, jacobian_place() + entry * points_, largest_jacobian_[entry]};
        rows[c].mixed = rows[c].mixed || v >= d_.n;
      }
      first_slope_[c + 1] = count;
    }
  }

  /// At the start, a product with a state or a control may vanish. So this looks at arbitrary points.
  void find_mixed() {
    for (Index i = 0; i < points_; ++i) {
      evaluator_.times()[i] = broadcast(std::lerp(model_.t0, model_.tf, (T(i) + T(0.5)) / T(points_)));
      for (Index v = 0; v < model_.size(); ++v)
        evaluator_.point()(v, i) = broadcast(model_.near_start(v, T(i + 1) / T(4 * points_)));
    }
    evaluator_.evaluate(1, Derivatives::first, nullptr, {writable_values(0), jacobians(0)});
    involved_.assign_zero(rows.size() * model_.size());
    for (Index c = 0; c < rows.size(); ++c) {
      const View<const V> jacobian{jacobians(0) + c * model_.size() * points_,
                                   rows[c].terminal() ? d_.n : model_.size(), points_};
      for (Index v = 0; v < jacobian.rows; ++v) {
        involved_[c * model_.size() + v] =
            std::any_of(jacobian.row(v), jacobian.row(v + 1),
                        [](const V& slope) { return std::abs(lane_of<T>(slope, 0)) > 0; });
        rows[c].mixed = rows[c].mixed || (v >= d_.n && involves(c, v));
      }
    }
  }

  const Model<T>& model_;
  Discretization<T>& d_;
  Index points_ = 0;
  bool at_nodes_ = true;
  Field<T> data_;
  RowPoints<T> evaluator_;
  Maxima<T> largest_jacobian_;
  Buffer<Span> spans_;
  Buffer<Slope> slopes_;
  Buffer<Index> first_slope_;
  Buffer<bool> involved_;
  Buffer<V> excess_;
  Buffer<V> allowed_;  // the integral of each row's allowance
  Buffer<Touch<T>> touches_;
  Buffer<PinnedEnd> ends_;
  TouchRate<T> touch_rate_;
};

}  // namespace rklqr::detail
