#pragma once

#include <rklqr/constraints/path_values.hpp>
#include <rklqr/costate/control_metric.hpp>

namespace rklqr::detail {

/// What makes the rows comparable with one another and with the cost, whatever their units.
template <std::floating_point T>
class PathScales {
 public:
  void resize(Index rows, Index variables_and_costates) {
    terms_.assign_zero(rows);
    magnitude_.reset(variables_and_costates);
    gradient_.reset(variables_and_costates);
    size.assign_zero(variables_and_costates);
  }

  /// `least_energy` is what the terminal constraint is known to need. Without `costates_of_cost`, the
  /// costates only follow these scales, so scales that followed them would grow from step to step.
  [[gnu::noinline]] void measure(const PathValues<T>& path, const Discretization<T>& d,
                                 const ControlMetric<T>& metric, const Trajectory<T>& z, T least_energy,
                                 bool costates_of_cost) {
    measure_variables(d, z);
    horizon_ = d.mesh.horizon();
    T of_unit_controls = 0;
    energy = allow_for_defects(d, metric);
    for (Index v = 0; v < d.n + d.m; ++v) {
      const T price = v < d.n ? T(costates_of_cost) * size[d.n + d.m + v] + d.linear.end_slope(v)
                              : horizon_ * metric.typical[v - d.n] * size[v];
      energy += (price + horizon_ * gradient_[v]) * size[v];
      of_unit_controls += v < d.n ? 0 : horizon_ * metric.typical[v - d.n];
    }
    energy = std::max(energy, least_energy);
    if (energy < smallest_size<T>()) energy = of_unit_controls;
    for (Index c = 0; c < path.rows.size(); ++c) {
      T terms = 0;
      T of_unit_variables = 0;
      for (const auto& slope : path.slopes.of(c)) {
        const T natural =
            slope.variable < d.n ? 0 : std::sqrt(energy / (horizon_ * metric.typical[slope.variable - d.n]));
        terms +=
            slope.largest * (size[slope.variable] > epsilon<T> * natural ? size[slope.variable] : natural);
        of_unit_variables += slope.largest;
      }
      terms_[c] = std::max(terms, path.excess(c));
      // A row whose states are all at rest at 0 has only its distance from them.
      if (terms_[c] < smallest_size<T>()) terms_[c] = std::abs(lane_of<T>(path.values(0, c)[0], 0));
      if (terms_[c] < smallest_size<T>()) terms_[c] = of_unit_variables > 0 ? of_unit_variables : 1;
    }
  }

  /// The size of the variables in row c.
  [[nodiscard]] T terms(Index c) const { return terms_[c]; }
  [[nodiscard]] const T* all_terms() const { return terms_.data(); }
  /// weight g^2 is about what it costs to move the row by g at all times.
  [[nodiscard]] T weight(Index c) const { return energy / terms_[c] / terms_[c]; }
  /// The natural density of its multiplier.
  [[nodiscard]] T density(Index c) const { return energy / (horizon_ * terms_[c]); }

  /// What makes a residual comparable with a density.
  [[nodiscard]] T ratio(Index c) const { return density(c) / terms(c); }

  /// The largest |dL/dz_v|.
  [[nodiscard]] T cost_slope(Index v) const { return gradient_[v]; }

  T energy = 0;    // about what it would cost to move every variable by its own size
  Buffer<T> size;  // of each entry of the iterate's x, u and p

 private:
  void measure_variables(const Discretization<T>& d, const Trajectory<T>& z) {
    const Index nz = d.n + d.m;
    magnitude_.reset(size.size());
    gradient_.reset(size.size());
    for (Index batch = 0; batch < z.batches(); ++batch) {
      magnitude_.add(z.variables(batch).data, 0, nz, d.s);
      magnitude_.add(z.costates(batch).data, nz, d.n, d.s);
      gradient_.add(d.linear.gradient(batch).data, 0, nz, d.s);
    }
    magnitude_.reduce();
    gradient_.reduce();
    for (Index j = 0; j < size.size(); ++j) size[j] = magnitude_[j];
  }

  /// A step must close the defects, which may be far larger than the iterate, as when a controller's state
  /// has jumped. Raises the sizes to match, and returns what such a move costs by the cost's curvature.
  T allow_for_defects(const Discretization<T>& d, const ControlMetric<T>& metric) {
    const Model<T>& model = *d.linear.model;
    T cost = 0;
    for (Index e = 0; e < d.n; ++e) {
      const T defect = d.linear.largest_residual[e];
      cost += (horizon_ * d.linear.largest_cost_hessian[packed(e, e)] + d.linear.end_curvature(e)) * defect *
              defect;
      size[e] = std::max(size[e], defect);
    }
    for (Index v = 0; v < d.m; ++v) {
      const T answer = std::sqrt(cost / (horizon_ * metric.typical[v]));
      size[d.n + v] = std::max(size[d.n + v], std::min(answer, model.u_max[v] - model.u_min[v]));
    }
    return cost;
  }

  T horizon_ = 0;
  Buffer<T> terms_;
  Maxima<T> magnitude_, gradient_;
};

}  // namespace rklqr::detail
