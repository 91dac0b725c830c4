#pragma once

#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/lagrange.hpp>
#include <rklqr/model/rows.hpp>

namespace rklqr::detail {

/// The points of a step from `first` up to `end`.
struct Span {
  void include(Index i) {
    first = empty() ? i : std::min(first, i);
    end = std::max(end, i + 1);
  }
  [[nodiscard]] bool empty() const { return end == 0; }

  Index first = 0, end = 0;
};

/// What a row is at one point.
enum class RowRole : signed char {
  inequality,
  equality,
  ignored,  // the multiplier is zero
  broken,   // the multiplier is the soft row's price
  force,    // the multiplier stays at the iterate's, and the row is not required
};

/// The part of a residual that counts as a violation, at points with these roles.
template <std::floating_point T>
Pack<T> violated_part(Pack<T> residual, Pack<T> role) {
  const Pack<T> imposed =
      role == T(RowRole::equality) || role == T(RowRole::broken) ? lane_abs(residual) : Pack<T>{};
  return role == T(RowRole::inequality) ? lane_max(residual, Pack<T>{}) : imposed;
}

/// Where on a mesh each row is required. The points of a step are its stages, and then its two nodes.
template <std::floating_point T>
class RowPlaces {
  using V = Pack<T>;

 public:
  RowPlaces(const Model<T>& model, const Discretization<T>& d, const Rows<T>& rows)
      : model_(model), d_(d), rows_(rows) {}

  /// Without `at_nodes`, only the last node and those on breakpoints are constrained.
  void prepare(bool at_nodes) {
    at_nodes_ = at_nodes;
    points_ = d_.s + 2;
    row_count_ = rows_.size();
    data_.resize(d_.mesh.batches(), (parts + row_count_) * points_);
    spans_.resize(d_.mesh.batches() * row_count_);
    bounds_.resize(d_.mesh.batches(), row_count_);
    roles_.resize(0, 0);
  }

  /// Call when the mesh has moved in time, or the rows have changed.
  [[gnu::noinline]] void refresh() {
    T fractions[max_points / 2 + 2] = {};
    std::copy_n(d_.linear.scheme->c, d_.s, fractions);
    fractions[d_.s + 1] = 1;
    for (Index batch = 0; batch < d_.mesh.batches(); ++batch) {
      d_.mesh.fill_times(batch, fractions, points_, data_[batch] + times * points_);
      V* shares = data_[batch] + of_all * points_;
      // A node weighs as much as the first stage.
      for (Index i = 0; i < points_; ++i) shares[i] = d_.linear.weights(batch)[i < d_.s ? i : 0];
      const StepMasks steps = steps_in(batch);
      for (Index c = 0; c < row_count_; ++c) place_row(batch, c, steps);
    }
  }

  /// Stops requiring row c at the stages of step k.
  void release_stages(Index k, Index c) {
    for (Index i = 0; i < d_.s; ++i) weight_of(k, c, i) = 0;
  }
  void require_at_node(Index k, Index c, Index side) {
    weight_of(k, c, d_.s + side) = d_.weight(k, 0);
    spans_[k / lanes<T> * row_count_ + c].include(d_.s + side);
  }

  /// Gives row c a role at point i of step k.
  void impose(Index k, Index c, Index i, RowRole role) {
    if (roles_.size() == 0) {
      roles_.resize(d_.mesh.batches(), row_count_ * points_);
      roles_.clear();
    }
    if (i >= d_.s) require_at_node(k, c, i - d_.s);
    roles_.at(k, c * points_ + i) = T(role);
  }

  [[nodiscard]] RowRole role(Index k, Index c, Index i) const {
    return roles_.size() > 0 ? RowRole(int(roles_.at(k, c * points_ + i))) : RowRole::inequality;
  }

  /// The same as numbers, at each point of a batch; null if no row has another role than its own.
  [[nodiscard]] const V* roles(Index batch, Index c) const {
    return roles_.size() > 0 ? roles_[batch] + c * points_ : nullptr;
  }

  [[nodiscard]] bool at_nodes() const { return at_nodes_; }
  [[nodiscard]] Index points() const { return points_; }
  /// The number of points where row c is required, about.
  [[nodiscard]] T count(Index c) const {
    return rows_[c].terminal() || bounds_clock(rows_[c]) ? T(model_.ends()) : T(d_.mesh.steps() * d_.s);
  }

  // Of a batch.
  [[nodiscard]] const V* time(Index batch) const { return data_[batch] + times * points_; }
  /// The share of the horizon that each point stands for; and the same where row c is required, or else 0.
  [[nodiscard]] const V* weights(Index batch) const { return data_[batch] + of_all * points_; }
  [[nodiscard]] const V* weights(Index batch, Index c) const { return data_[batch] + (parts + c) * points_; }
  /// That of row c in each step, if it is a bound.
  [[nodiscard]] V bound(Index batch, Index c) const { return bounds_[batch][c]; }
  /// It holds every point where row c is required in some step.
  [[nodiscard]] Span span(Index batch, Index c) const { return spans_[batch * row_count_ + c]; }
  /// The same for all rows before `end`.
  [[nodiscard]] Span span_of_first(Index batch, Index end) const {
    Span all;
    for (Index c = 0; c < end; ++c) {
      if (span(batch, c).empty()) continue;
      all.include(span(batch, c).first);
      all.include(span(batch, c).end - 1);
    }
    return all;
  }

 private:
  enum Part : Index { times, of_all, parts };

  /// 1 for each step of a batch that is so, and otherwise 0.
  struct StepMasks {
    V first, after_breakpoint, ends_checked;
    V first_of_phase, last_of_phase;
  };
  /// The same for whether a row is required at its stages, its start and its end.
  struct Required {
    T stages;
    V start, end;
  };

  T& weight_of(Index k, Index c, Index i) { return data_.at(k, (parts + c) * points_ + i); }
  [[nodiscard]] bool bounds_clock(const Row<T>& row) const {
    return row.is_bound() && model_.is_clock(row.variable);
  }

  [[nodiscard]] StepMasks steps_in(Index batch) const {
    StepMasks steps{};
    const Mesh<T>& mesh = d_.mesh;
    for (Index lane = 0, k = batch * lanes<T>; lane < mesh.live(batch); ++lane, ++k) {
      const bool last = mesh.ends_phase(k);
      scalars<T>(&steps.first)[lane] = T(k == 0);
      scalars<T>(&steps.first_of_phase)[lane] = T(k == 0 || mesh.links(k));
      scalars<T>(&steps.last_of_phase)[lane] = T(last);
      scalars<T>(&steps.after_breakpoint)[lane] = T(mesh[k].breakpoint && k > 0);
      scalars<T>(&steps.ends_checked)[lane] = T(at_nodes_ || last || mesh[k + 1].breakpoint);
    }
    return steps;
  }

  [[nodiscard]] Required required(const Row<T>& row, const StepMasks& steps) const {
    if (row.terminal()) return {0, V{}, steps.last_of_phase};
    if (row.soft()) return {1, V{}, V{}};  // the cost is the method's quadrature
    // The one stage of a discrete step is (x_k, u_k).
    if (model_.period != nullptr && !row.on_control_bound())
      return {1, V{}, row.mixed ? V{} : steps.last_of_phase};
    if (row.mixed && d_.held()) {
      // A bound holds between the knots by itself, and a knot of two steps needs it once.
      const T own = T(!row.is_bound());
      return {own, broadcast<T>(1), d_.holding.knots == 2 ? steps.last_of_phase : broadcast(own)};
    }
    if (bounds_clock(row)) return {0, steps.first_of_phase, V{}};
    if (row.mixed) return {1, V{}, V{}};
    const bool free = row.is_bound() ? model_.starts_free(row.variable) : model_.free_starts > 0;
    return {1, steps.after_breakpoint + T(free) * steps.first, steps.ends_checked};
  }

  [[nodiscard]] V lanes_with_row(Index batch, Index c) const {
    V mask{};
    for (Index lane = 0; lane < d_.mesh.live(batch); ++lane)
      scalars<T>(&mask)[lane] = T(rows_.applies_in(d_.mesh[batch * lanes<T> + lane].phase, c));
    return mask;
  }

  void place_row(Index batch, Index c, const StepMasks& steps) {
    const Index s = d_.s;
    const Required where = required(rows_[c], steps);
    const V* shares = weights(batch);
    V* own = data_[batch] + (parts + c) * points_;
    const V applies = model_.phases.empty() ? broadcast<T>(1) : lanes_with_row(batch, c);
    for (Index i = 0; i < s; ++i) own[i] = where.stages * applies * shares[i];
    own[s] = where.start * applies * shares[s];
    own[s + 1] = where.end * applies * shares[s + 1];
    V& limit = bounds_[batch][c] = broadcast(rows_[c].bound);
    for (Index lane = 0; rows_.varies(c) && lane < d_.mesh.live(batch); ++lane)
      scalars<T>(&limit)[lane] = rows_.bound_in(d_.mesh[batch * lanes<T> + lane].phase, c);
    Span& span = spans_[batch * row_count_ + c] = {0, where.stages * max_of<T>(applies) > 0 ? s : 0};
    if (max_of<T>(own[s]) > 0) span.include(s);
    if (max_of<T>(own[s + 1]) > 0) span.include(s + 1);
  }

  const Model<T>& model_;
  const Discretization<T>& d_;
  const Rows<T>& rows_;
  Index points_ = 0, row_count_ = 0;
  bool at_nodes_ = true;
  Field<T> data_, bounds_, roles_;
  Buffer<Span> spans_;
};

}  // namespace rklqr::detail
