#pragma once

#include <rklqr/model/model.hpp>
#include <rklqr/problem/constraint_kind.hpp>
#include <span>

namespace rklqr::detail {

/// One component of a constraint, as g <= 0 or g = 0.
template <std::floating_point T>
struct Row {
  [[nodiscard]] bool is_bound() const { return variable >= 0; }
  [[nodiscard]] bool on_control_bound() const {
    return kind == ConstraintKind::u_min || kind == ConstraintKind::u_max;
  }
  [[nodiscard]] bool terminal() const { return kind == ConstraintKind::terminal_inequality; }

  [[nodiscard]] bool soft() const { return kind == ConstraintKind::soft_path_inequality; }

  ConstraintKind kind;
  Index component;
  bool equality;
  bool mixed;             // it involves the controls
  Index variable = -1;    // for a bound, g = sign (z[variable] - bound)
  T sign = 0, bound = 0;  // a state's bound is that of the first phase
  bool elastic = false;   // it may be broken, at a price
  T price = 0;            // for each unit of excess and of time; 0 until it is set
};

/// The constraints of a restricted model: the outputs of its functions in turn, and then its finite bounds.
template <std::floating_point T>
class Rows {
 public:
  /// Consecutive rows that one function gives.
  struct Group {
    Function<T>* function;
    Index first;
  };

  [[gnu::cold]] void read(const Model<T>& model) {
    using Kind = ConstraintKind;
    model_ = &model;
    rows_.resize(model.most_rows());
    Index count = 0;
    group_count_ = 0;
    for (const auto& [function, kind] : model.row_functions()) {
      if (function == nullptr) continue;
      groups_[group_count_++] = {function, count};
      for (Index c = 0; c < function->outputs; ++c)
        rows_[count++] = {kind, c, kind == Kind::path_equality, false};
    }
    of_functions = count;
    for (Index v = 0; v < model.size(); ++v) {
      const bool mixed = v >= model.n;
      const Index c = mixed ? v - model.n : v;
      const T low = (mixed ? model.u_min : model.x_min)[c];
      const T high = (mixed ? model.u_max : model.x_max)[c];
      const bool fixed = mixed && low == high;
      if ((std::isfinite(low) || (!mixed && in_any_phase(Kind::x_min, c))) && !fixed)
        rows_[count++] = {mixed ? Kind::u_min : Kind::x_min, c, false, mixed, v, -1, low};
      if (std::isfinite(high) || (!mixed && in_any_phase(Kind::x_max, c)))
        rows_[count++] = {mixed ? Kind::u_max : Kind::x_max, c, fixed, mixed, v, 1, high};
    }
    rows_.resize(count);
    any_elastic = false;
    for (Row<T>& row : rows_) {
      row.elastic = row.soft() || (model.elastic && !row.equality && !row.on_control_bound());
      if (row.soft()) row.price = model.soft_weights[row.component];
      any_elastic = any_elastic || row.elastic;
    }
  }
  void clear() {
    rows_.resize(0);
    group_count_ = of_functions = 0;
    any_elastic = false;
  }

  [[nodiscard]] Index size() const { return rows_.size(); }
  Row<T>& operator[](Index c) { return rows_[c]; }
  const Row<T>& operator[](Index c) const { return rows_[c]; }
  [[nodiscard]] std::span<const Group> groups() const { return {groups_, groups_ + group_count_}; }

  /// The user's number for row c in phase j, or -1 if that phase lacks it.
  [[nodiscard]] Index component_in(Index j, Index c) const {
    return model_->phases.empty() ? rows_[c].component
                                  : model_->phase(j).component(rows_[c].kind, rows_[c].component);
  }
  [[nodiscard]] bool applies_in(Index j, Index c) const { return component_in(j, c) >= 0; }
  /// Whether row c bounds a state differently from phase to phase.
  [[nodiscard]] bool varies(Index c) const {
    return model_->ends() > 1 && rows_[c].is_bound() && !rows_[c].mixed;
  }
  [[nodiscard]] T bound_in(Index j, Index c) const {
    if (!varies(c)) return rows_[c].bound;
    return (rows_[c].sign > 0 ? model_->phase(j).x_max : model_->phase(j).x_min)[rows_[c].variable];
  }
  [[nodiscard]] const Model<T>& model() const { return *model_; }

  Index of_functions = 0;
  bool any_elastic = false;

 private:
  [[nodiscard]] bool in_any_phase(ConstraintKind kind, Index c) const {
    return std::any_of(model_->phases.begin(), model_->phases.end(),
                       [=](const Phase<T>& phase) { return phase.component(kind, c) >= 0; });
  }

  const Model<T>* model_ = nullptr;
  Buffer<Row<T>> rows_;
  Group groups_[row_kinds] = {};
  Index group_count_ = 0;
};

}  // namespace rklqr::detail
