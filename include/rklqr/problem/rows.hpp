#pragma once

#include <rklqr/problem/constraint_kind.hpp>
#include <rklqr/problem/model.hpp>
#include <span>

namespace rklqr::detail {

/// One component of a constraint, as g <= 0 or g = 0.
template <std::floating_point T>
struct Row {
  [[nodiscard]] bool is_bound() const { return variable >= 0; }
  [[nodiscard]] bool on_control_bound() const {
    return kind == ConstraintKind::u_min || kind == ConstraintKind::u_max;
  }
  /// Of a bound, at this value of its variable.
  template <class X>
  [[nodiscard]] X value_at(X z) const {
    return sign * (z - bound);
  }
  [[nodiscard]] bool terminal() const { return kind == ConstraintKind::terminal_inequality; }

  [[nodiscard]] bool soft() const { return kind == ConstraintKind::soft_path_inequality; }

  ConstraintKind kind;
  Index component;
  bool equality;
  bool mixed;           // it involves the controls
  Index variable = -1;  // for a bound, g = sign (z[variable] - bound)
  T sign = 0, bound = 0;
  bool elastic = false;  // it may be broken, at a price
  T price = 0;           // for each unit of excess and of time; 0 until it is set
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
    const std::pair<Function<T>*, ConstraintKind> functions[] = {
        {model.path_inequality, Kind::path_inequality},
        {model.path_equality, Kind::path_equality},
        {model.soft_inequality, Kind::soft_path_inequality},
        {model.terminal_inequality, Kind::terminal_inequality}};
    rows_.resize(model.most_rows());
    Index count = 0;
    group_count_ = 0;
    for (const auto& [function, kind] : functions) {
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
      if (std::isfinite(low) && !fixed)
        rows_[count++] = {mixed ? Kind::u_min : Kind::x_min, c, false, mixed, v, -1, low};
      if (std::isfinite(high))
        rows_[count++] = {mixed ? Kind::u_max : Kind::x_max, c, fixed, mixed, v, 1, high};
    }
    rows_.resize(count);
    any_elastic = false;
    for (Row<T>& row : rows_) {
      row.elastic = row.soft() || (model.yielding && !row.equality && !row.on_control_bound());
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

  Index of_functions = 0;
  bool any_elastic = false;

 private:
  Buffer<Row<T>> rows_;
  Group groups_[4] = {};
  Index group_count_ = 0;
};

}  // namespace rklqr::detail
