#pragma once

#include <rklqr/constraints/path_scales.hpp>

namespace rklqr::detail {

/// How dear a controller's rows are to break.
enum class Pricing {
  exact,     // more than any multiplier, so that a row gives way only where it must
  moderate,  // the running cost's own slope, so that the cost still steers the plan
};

/// The prices of a controller's rows. Each variable is measured in its own unit, the change that costs about
/// 1 for each unit of time. That depends neither on its present size nor on its origin.
template <std::floating_point T>
class RowPrices {
 public:
  void resize(Index variables) { units_.assign_zero(2 * variables); }

  /// Reads the linearisation. Within an update a price only rises, and only by much, since that changes what
  /// is minimised.
  [[gnu::noinline]] void raise(PathValues<T>& path, const Discretization<T>& d,
                               const ControlMetric<T>& metric, const PathScales<T>& scales) {
    find_units(d, metric);
    const T pull = pull_of_cost(d, scales);
    for (Index c = 0; c < path.rows.size(); ++c) {
      Row<T>& row = path.rows[c];
      if (!row.elastic || row.soft()) continue;
      T unit = 0;
      for (const auto& slope : path.slopes.of(c)) unit += slope.largest * units_[slope.variable];
      // A row that the controls can barely move must not swamp the cost.
      unit = std::max(unit, path.excess(c) / pull);
      if (unit < smallest_size<T>()) unit = scales.terms(c) / pull;
      const T price = (pricing == Pricing::exact ? exact_factor : 1) * pull / unit;
      if (price > repricing * row.price) row.price = price;
    }
  }

  Pricing pricing = Pricing::exact;

 private:
  /// Of the natural multiplier: more than an impulse at one point of a mesh needs.
  static constexpr T exact_factor = 1 / epsilon_power<T, 1, 3>;
  static constexpr T repricing = 16;

  /// A state's unit is the lesser of what its own curvature gives (Bryson's rule), and how far one unit of
  /// each other variable moves it within the horizon. It is 0 if it has neither.
  void find_units(const Discretization<T>& d, const ControlMetric<T>& metric) {
    T* const next = units_.data() + d.n + d.m;
    const auto by_curvature = [](T curvature) { return curvature > 0 ? 1 / std::sqrt(curvature) : 0; };
    for (Index v = 0; v < d.n + d.m; ++v)
      units_[v] =
          by_curvature(v < d.n ? d.linear.largest_cost_hessian[packed(v, v)] : metric.typical[v - d.n]);
    for (bool spreads = true; std::exchange(spreads, false);) {
      for (Index e = 0; e < d.n; ++e) {
        T reach = 0;
        for (Index v = 0; v < d.n + d.m; ++v)
          reach += v != e ? d.mesh.horizon() * d.linear.largest_slope(e, v) * units_[v] : 0;
        next[e] = reach > 0 && (units_[e] == 0 || reach < units_[e]) ? reach : units_[e];
        spreads = spreads || (units_[e] == 0 && reach > 0);
      }
      std::copy_n(next, d.n, units_.data());
    }
  }

  /// The cost's slope for each unit of time, by those units. A bounded control counts with its whole range,
  /// which a plan at rest may need at any moment. The terminal cost is what keeps the loop stable, so a
  /// moderate price does not grow with it.
  [[nodiscard]] T pull_of_cost(const Discretization<T>& d, const PathScales<T>& scales) const {
    const Model<T>& model = *d.linear.model;
    T pull = 0;
    T of_unit_controls = 0;
    for (Index v = 0; v < d.n + d.m; ++v) {
      pull += scales.cost_slope(v) * units_[v];
      if (v < d.n && pricing == Pricing::exact) pull += d.linear.end_slope(v) * units_[v] / d.mesh.horizon();
      if (v < d.n || units_[v] == 0) continue;
      const T range = model.u_max[v - d.n] - model.u_min[v - d.n];
      if (std::isfinite(range)) pull += range / 2 / units_[v];
      of_unit_controls += 1 / units_[v];
    }
    return pull > smallest_size<T>() ? pull : of_unit_controls;
  }

  Buffer<T> units_;  // of x and u, and then room for the next pass
};

}  // namespace rklqr::detail
