#pragma once

#include <rklqr/constraints/step_excess.hpp>
#include <rklqr/judge/magnitudes.hpp>
#include <rklqr/judge/row_scan.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// How far a solution's functions of time are from solving the problem, in one step or in all. Each is
/// relative.
template <std::floating_point T>
struct Defect {
  T drift = 0;   // of the state, from the integral of the rate that the control gives it
  T excess = 0;  // over the rows
  T cost = 0;    // what the quadrature misses, and what moving a jump of the control could gain
};

/// Measures a solution between its stages, against the user's functions.
template <std::floating_point T>
class Defects {
  using V = Pack<T>;

 public:
  Defects(DiscreteProblem<T>& problem, const Magnitudes<T>& magnitudes)
      : model_(problem.model),
        linear_(problem.d.linear),
        rows_(problem.constraints.path.rows),
        probe_(problem.constraints.probe),
        magnitudes_(magnitudes),
        excess_(rows_, probe_, StepExcess<T>::Scope::all_rows) {}

  /// Errors of the cost are relative to `cost_scale`.
  [[gnu::noinline]] Defect<T> measure(const Result<T>& result, T cost_scale) {
    const Interpolant<T>& path = result.path;
    steps_.assign_zero(path.mesh.steps());
    lay_out(*result.scheme);
    for (Index batch = 0; batch < path.mesh.batches(); ++batch) {
      evaluate(path, batch);
      integrate(result, batch, cost_scale);
    }
    if (model_.restricted) scan_rows(path);
    Defect<T> all;
    for (Index k = 0; k < path.mesh.steps(); ++k) {
      if (k > 0 && !path.mesh[k].breakpoint) measure_corner(result, k, cost_scale);
    }
    for (Index k = 0; k < path.mesh.steps(); ++k)
      all = {worse(all.drift, steps_[k].drift), worse(all.excess, steps_[k].excess),
             all.cost + steps_[k].cost};
    return all;
  }

  [[nodiscard]] const Defect<T>& in_step(Index k) const { return steps_[k]; }

  Breach<T> deepest;  // where the path goes through the inside of an obstacle, if it does

 private:
  // Lobatto's rule, which sees a step's very ends, on each of five panels. Their ends are near the stages of
  // the usual methods, where a collocation polynomial is furthest from the integral of its rate.
  static constexpr Index panels = 5, per_panel = 4, samples = panels * per_panel + 1;
  static constexpr T panel_ends[panels + 1] = {0, T(0.17), T(0.38), T(0.62), T(0.83), 1};
  static constexpr T inner_point = T(0.1726731646460114281008537718765708L);  // (1 - sqrt(3 / 7)) / 2
  static constexpr T rule_points[per_panel] = {0, inner_point, T(0.5), 1 - inner_point};
  static constexpr T rule_weights[per_panel + 1] = {T(1) / 20, T(49) / 180, T(16) / 45, T(49) / 180,
                                                    T(1) / 20};

  /// The points of a step: the quadrature's, and then the method's own stages.
  void lay_out(const Scheme<T>& scheme) {
    points_ = samples + scheme.stages;
    fractions_[samples - 1] = 1;
    for (Index j = 0; j + 1 < samples; ++j)
      fractions_[j] =
          std::lerp(panel_ends[j / per_panel], panel_ends[j / per_panel + 1], rule_points[j % per_panel]);
    std::copy_n(scheme.c, scheme.stages, fractions_ + samples);
    const Index soft = model_.soft_inequality != nullptr ? model_.soft_inequality->outputs : 0;
    work_.assign_zero((2 + model_.size() + model_.n + soft) * points_ + model_.n);
  }
  V* times() { return work_.data(); }
  View<V> variables() { return {times() + points_, model_.size(), points_}; }
  View<V> rates() { return {variables().row(model_.size()), model_.n, points_}; }
  V* mean_misses() { return work_.end() - model_.n; }
  V* running_cost() { return rates().row(model_.n); }

  static V value_at(const Interpolant<T>& path, Index batch, Index j, const T* weights) {
    V sum{};
    for (Index l = 0; l < path.basis->count; ++l)
      sum += weights[l] * path.values[batch][j * path.basis->count + l];
    return sum;
  }

  void evaluate(const Interpolant<T>& path, Index batch) {
    path.mesh.fill_times(batch, fractions_, points_, times());
    for (Index i = 0; i < points_; ++i) {
      T weights[max_points];
      path.basis->weights(fractions_[i], weights);
      for (Index v = 0; v < model_.size(); ++v) {
        const V value = value_at(path, batch, v, weights);
        variables()(v, i) = v < model_.n ? value : path.clamp(v - model_.n, value);
      }
    }
    const auto call = [&](Function<T>* function, V* out) {
      function->evaluate({points_, path.mesh.live(batch), Derivatives::none, times(), variables().data,
                          nullptr, out, nullptr, nullptr});
    };
    call(model_.dynamics, rates().data);
    call(model_.running, running_cost());
    if (model_.soft_inequality == nullptr) return;
    V* g = running_cost() + points_;
    call(model_.soft_inequality, g);
    for (Index j = 0; j < model_.soft_inequality->outputs * points_; ++j)
      running_cost()[j % points_] += model_.soft_weights[j / points_] * lane_max(g[j], V{});
  }

  static V over_panel(const V* values, Index panel) {
    V sum{};
    for (Index j = 0; j <= per_panel; ++j) sum += rule_weights[j] * values[panel * per_panel + j];
    return (panel_ends[panel + 1] - panel_ends[panel]) * sum;
  }

  void integrate(const Result<T>& result, Index batch, T cost_scale) {
    const Interpolant<T>& path = result.path;
    const Index count = path.basis->count;
    V h{};
    for (Index lane = 0; lane < path.mesh.live(batch); ++lane)
      scalars<T>(&h)[lane] = path.mesh.length(batch * lanes<T> + lane);
    T weights[panels][max_points];
    V cost{};
    for (Index panel = 0; panel < panels; ++panel) {
      path.basis->weights(panel_ends[panel + 1], weights[panel]);
      cost += h * over_panel(running_cost(), panel);
    }
    for (Index i = 0; i < result.scheme->stages; ++i)
      cost -= h * result.scheme->b[i] * running_cost()[samples + i];
    V drift{};
    for (Index e = 0; e < model_.n; ++e) {
      V reached = path.values[batch][e * count];
      V miss{};
      V& mean_miss = mean_misses()[e] = V{};
      for (Index panel = 0; panel < panels; ++panel) {
        reached += h * over_panel(rates().row(e), panel);
        const V before = std::exchange(miss, reached - value_at(path, batch, e, weights[panel]));
        mean_miss += (panel_ends[panel + 1] - panel_ends[panel]) * (before + miss) / 2;
        drift = lane_max(drift, lane_abs(miss) / magnitudes_.variable[e]) + 0 * miss;
      }
      cost += path.values[batch][(model_.size() + e + 1) * count - 1] * miss;  // priced by p_k+1
    }
    drift = lane_max(passed_on(h), drift);
    for (Index lane = 0; lane < path.mesh.live(batch); ++lane) {
      const Index k = batch * lanes<T> + lane;
      steps_[k] = {worse(lane_of<T>(drift, lane), tear_after(path, k)), 0,
                   relative(std::abs(lane_of<T>(cost, lane)), cost_scale)};
    }
  }

  /// The rates were read on the solution's own path. A state that misses it changes the others' rates, for
  /// the length h of the step or until those have relaxed. This is the largest drift that follows.
  V passed_on(V h) {
    V drift{};
    for (Index e = 0; e < model_.n; ++e) {
      V rate{};
      for (Index g = 0; g < model_.n; ++g)
        rate += T(g != e) * linear_.largest_slope(e, g) * lane_abs(mean_misses()[g]);
      drift = lane_max(drift, h * rate / ((1 + h * linear_.largest_slope(e, e)) * magnitudes_.variable[e]));
    }
    return drift;
  }

  /// From the end of step k to the start of the next. The residual of a jump is among those at the stages.
  [[nodiscard]] T tear_after(const Interpolant<T>& path, Index k) const {
    T tear = 0;
    for (Index e = 0; e < model_.n && !path.mesh.ends_phase(k); ++e) {
      const T end = path.samples(k, e)[(path.basis->count - 1) * lanes<T>];
      tear = worse(tear, std::abs(*path.samples(k + 1, e) - end) / magnitudes_.variable[e]);
    }
    return tear;
  }

  /// Where the control jumps, H must not (Weierstrass and Erdmann). The stages do not see a jump that belongs
  /// between them and the node, so the cost may be too high by the jump of H over that time.
  void measure_corner(const Result<T>& result, Index k, T cost_scale) {
    const Interpolant<T>& path = result.path;
    const Index last = (path.basis->count - 1) * lanes<T>;
    const View<V> z{work_.data() + 2, model_.size(), 2};
    const View<V> out{z.row(z.rows), model_.n + 1, 2};
    work_[0] = work_[1] = broadcast(path.mesh[k].time);
    for (Index e = 0; e < model_.n; ++e) z(e, 0) = z(e, 1) = broadcast(*path.samples(k, e));
    for (Index v = 0; v < model_.m; ++v) {
      z(model_.n + v, 0) = broadcast(path.clamp(v, path.samples(k - 1, model_.n + v)[last]));
      z(model_.n + v, 1) = broadcast(path.clamp(v, *path.samples(k, model_.n + v)));
    }
    model_.dynamics->evaluate(
        {2, 1, Derivatives::none, work_.data(), z.data, nullptr, out.data, nullptr, nullptr});
    model_.running->evaluate(
        {2, 1, Derivatives::none, work_.data(), z.data, nullptr, out.row(model_.n), nullptr, nullptr});
    for (const Index side : {0, 1}) {
      T jump = lane_of<T>(out(model_.n, 1) - out(model_.n, 0), 0);
      const Index step = k - 1 + side;
      for (Index e = 0; e < model_.n; ++e)
        jump += path.samples(step, model_.size() + e)[side == 0 ? last : 0] *
                lane_of<T>(out(e, 1) - out(e, 0), 0);
      // Only the side whose own control is the worse can gain.
      const T gain =
          std::max<T>(side == 0 ? -jump : jump, 0) * result.scheme->b[0] * path.mesh.length(step) / 2;
      steps_[step].cost += relative(gain, cost_scale);
    }
  }

  /// The control and the state's slope may jump at a node, which hides the peaks beside it from the scan. So
  /// the rows are also sampled in step k alone.
  void sample_rows(const Interpolant<T>& path, Index k) {
    const auto& excesses = excess_.measure(path, k);
    Defect<T>& own = steps_[k];
    for (Index c = 0; c < rows_.size(); ++c) {
      if (!rows_[c].on_control_bound()) {
        own.excess = std::max(own.excess, excesses[c].largest / magnitudes_.row[c]);
        continue;
      }
      // The solution clamps its controls, and the quadrature may miss the little that this cuts off.
      const T cut = path.mesh.length(k) * excesses[c].mean / magnitudes_.row[c];
      own.drift = std::max(own.drift, cut * magnitudes_.authority[rows_[c].component]);
    }
  }

  void scan_rows(const Interpolant<T>& path) {
    deepest = {};
    for (Index k = 0; k < path.mesh.steps(); ++k) sample_rows(path, k);
    RowScan<T> scan(path, rows_, probe_, magnitudes_.row.data(), magnitudes_.variable.data());
    for (const Peak<T>& peak : scan.run(/*control_bounds=*/false)) {
      const Row<T>& row = rows_[peak.row];
      const Index k = path.mesh.locate(peak.offset);
      if (!row.soft()) steps_[k].excess = std::max({steps_[k].excess, peak.excess, peak.depth});
      if (peak.depth > 0) deepest = {peak.row, path.mesh[0].time + peak.offset, peak.value};
    }
  }

  const Model<T>& model_;
  const Linearization<T>& linear_;
  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const Magnitudes<T>& magnitudes_;
  StepExcess<T> excess_;
  Buffer<Defect<T>> steps_;
  Index points_ = 0;
  T fractions_[samples + max_points / 2] = {};
  Buffer<V> work_;
};

}  // namespace rklqr::detail
