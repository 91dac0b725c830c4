#pragma once

#include <rklqr/constraints/linear_rows.hpp>
#include <rklqr/constraints/row_prices.hpp>
#include <rklqr/constraints/row_probe.hpp>
#include <rklqr/constraints/terminal_constraint.hpp>

namespace rklqr::detail {

/// Where a row is broken, and by how much.
template <std::floating_point T>
struct Breach {
  Index row = 0;
  T time = 0, excess = 0;
};

/// All that an iterate may violate besides the dynamics, under one weighted norm. Each component of the
/// terminal constraint is one residual, and so is the root mean square of each row's excess.
template <std::floating_point T>
class Constraints {
  using V = Pack<T>;

 public:
  Constraints(const Model<T>& model, Discretization<T>& d)
      : terminal(model, d.mesh), path(model, d), linear_rows(path, scales, d), model_(model), d_(d) {}

  /// Takes the memory for the mesh. Without `at_nodes`, the rows are required at the stages alone.
  void prepare(bool at_nodes) {
    model_.restricted ? prepare_rows(at_nodes) : path.rows.clear();
    terminal.prepare(d_);
  }

  /// Call when the mesh has moved in time, or the model's values have changed. Returns false if the rows are
  /// others now, and all must be prepared again.
  bool refresh() {
    const std::pair before(rows(), path.rows.any_elastic);
    model_.restricted ? path.rows.read(model_) : path.rows.clear();
    if (std::pair(rows(), path.rows.any_elastic) != before || model_.restricted != d_.extended) return false;
    if (model_.restricted) path.refresh();
    return !(d_.held() && path.mixes()) || d_.carries();
  }

  [[nodiscard]] Index rows() const { return path.rows.size(); }
  [[nodiscard]] Index count() const { return terminal.count() + rows(); }
  [[nodiscard]] T residual(Index j) const {
    return j < terminal.count() ? terminal.residual(j) : path.excess(j - terminal.count());
  }
  [[nodiscard]] T weight(Index j) const {
    return j < terminal.count() ? terminal.weight(j) : scales.weight(j - terminal.count());
  }

  /// Returns whether all is finite.
  bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const bool finite = terminal.evaluate(z, derivatives);
    return (!model_.restricted || path.evaluate(z, derivatives)) && finite;
  }

  /// Sets the weights, from the condensed steps at z. `size` holds the magnitudes of x and u. Without
  /// `costates_of_cost`, z's costates owe nothing to the cost.
  void weigh(const Trajectory<T>& z, const ControlMetric<T>& metric, const T* size, bool costates_of_cost) {
    terminal.weigh(d_, metric, size);
    if (model_.restricted) scales.measure(path, d_, metric, z, terminal.energy, costates_of_cost);
  }

  /// Of a controller's rows, from those weights. This changes the cost.
  void raise_prices(const ControlMetric<T>& metric) {
    if (model_.elastic && rows() > 0) prices.raise(path, d_, metric, scales);
  }

  /// Centres the stabilisation on z's multipliers, or on those of the last step.
  void set_estimate(const Trajectory<T>& z) {
    terminal.set_estimate(z.multipliers.data());
    if (rows() > 0) linear_rows.set_estimate(&z);
  }
  void improve_estimate() {
    terminal.improve_estimate();
    if (rows() > 0) linear_rows.set_estimate(nullptr);
  }

  /// Completes a step from z. `size` holds the magnitudes of x.
  void predict(const Trajectory<T>& z, const T* size, Trajectory<T>& step) {
    terminal.predict(z, size, step);
    if (rows() > 0) predict_rows();
  }

  /// Moves the terminal targets by up to this relative leeway, if that resolves a contradiction among them.
  bool forgive(T leeway) { return terminal.count() > 0 && row_error <= leeway && terminal.forgive(leeway); }

  /// About twice the cost of the controls, or of removing the dearest residual.
  [[nodiscard]] T energy() const { return std::max(terminal.energy, model_.restricted ? scales.energy : 0); }
  /// The largest relative residual that the step leaves, to first order.
  [[nodiscard]] T error() const { return worse(terminal.error, row_error); }

  /// The same where they were last evaluated.
  [[nodiscard]] T present_error() const {
    const Breach<T> breach = worst_breach();
    return worse(terminal.present_error(), breach.excess > 0 ? breach.excess / scales.terms(breach.row) : 0);
  }

  /// The weighted norm of the residuals' terms.
  [[nodiscard]] T norm_of_terms() const {
    return std::hypot(terminal.norm_of_terms(), std::sqrt(T(rows()) * scales.energy));
  }

  /// The weighted norm of the residuals after this share of the step, to first order or a little more.
  [[nodiscard]] T norm(T length) const {
    T sum = 0;
    for (Index c = 0; c < rows(); ++c) {
      const T r = (1 - length) * path.excess(c) + length * forecasts_[c].excess;
      sum += scales.weight(c) * r * r;
    }
    return rows() > 0 ? std::hypot(terminal.norm(length), std::sqrt(sum)) : terminal.norm(length);
  }

  /// What a unit of that norm is worth in cost: the dual norm of the step's multipliers, or else the root of
  /// the energy.
  [[nodiscard]] T price() const {
    T sum = terminal.squared_price();
    for (Index c = 0; c < rows(); ++c) sum += forecasts_[c].squared_price;
    return std::sqrt(std::max(sum, energy()));
  }

  /// Relative to the row's terms, where the problem was last evaluated.
  [[gnu::cold]] [[nodiscard]] Breach<T> worst_breach() const {
    Breach<T> worst;
    for (Index c = 0; c < rows(); ++c) {
      for (Index k = 0; k < d_.mesh.steps() && !path.rows[c].soft(); ++k) {
        for (Index i = 0; i < path.places.points(); ++i) {
          const T g = lane_of<T>(path.values(k / lanes<T>, c)[i], k);
          const T excess = path.rows[c].equality ? std::abs(g) : g;
          if (excess / scales.terms(c) > worst.excess / scales.terms(worst.row))
            worst = {c, lane_of<T>(path.places.time(k / lanes<T>)[i], k), excess};
        }
      }
    }
    return worst;
  }

  /// The largest allowance of z's rows that are not soft, if it exceeds this share of their terms.
  [[gnu::noinline]] [[nodiscard]] Breach<T> worst_allowance(const Trajectory<T>& z, T share) const {
    Breach<T> worst;
    for (Index c = 0; c < rows(); ++c) {
      for (Index batch = 0; batch < z.batches() && path.rows[c].elastic && !path.rows[c].soft(); ++batch) {
        for (Index i = 0; i < path.places.points(); ++i) {
          const V allowed = path.places.weights(batch, c)[i] > 0 ? z.allowances(batch)(c, i) : V{};
          const T most = max_of<T>(allowed);
          if (!(most > share * scales.terms(c))) continue;
          share = most / scales.terms(c);
          worst = {c, max_of<T>(allowed == most ? path.places.time(batch)[i] : broadcast(-infinity<T>)),
                   most};
        }
      }
    }
    return worst;
  }

  TerminalConstraint<T> terminal;
  PathValues<T> path;
  PathScales<T> scales;
  LinearRows<T> linear_rows;
  RowPrices<T> prices;
  RowProbe<T> probe;  // for looks at single points
  T row_error = 0;

 private:
  struct Forecast {
    T excess, squared_price;
  };

  void prepare_rows(bool at_nodes) {
    d_.extend();
    path.prepare(at_nodes);
    scales.resize(rows(), model_.size() + model_.n);
    linear_rows.prepare();
    prices.resize(model_.size());
    probe.resize(path.rows, model_.size());
    forecasts_.assign_zero(rows());
  }

  [[gnu::noinline]] void predict_rows() {
    row_error = 0;
    for (Index c = 0; c < rows(); ++c) {
      V squares{};
      V largest{};
      V masses{};
      // Every iterate keeps the bounds on the controls, so their multipliers price nothing.
      for (Index batch = 0; batch < d_.mesh.batches() && !path.rows[c].on_control_bound(); ++batch) {
        const Span span = path.places.span(batch, c);
        const V* roles = path.places.roles(batch, c);
        for (Index i = span.first; i < span.end; ++i) {
          const V r = linear_rows.known(batch, c, i).residual - linear_rows.allowance(batch, c, i);
          const V broken =
              path.rows[c].equality ? lane_abs(r) : violated_part<T>(r, roles != nullptr ? roles[i] : V{});
          const V mass =
              path.places.weights(batch, c)[i] * linear_rows.known(batch, c, i).density * scales.terms(c);
          squares += broken * broken;
          largest = lane_max(largest, broken);
          masses += mass * mass;
        }
      }
      forecasts_[c] = {std::sqrt(sum_of<T>(squares) / path.places.count(c)),
                       sum_of<T>(masses) * path.places.count(c) / scales.energy};
      row_error = worse(row_error, max_of<T>(largest) / scales.terms(c));
    }
  }

  const Model<T>& model_;
  Discretization<T>& d_;
  Buffer<Forecast> forecasts_;
};

}  // namespace rklqr::detail
