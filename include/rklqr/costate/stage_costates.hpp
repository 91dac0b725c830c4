#pragma once

#include <rklqr/costate/control_metric.hpp>
#include <rklqr/linalg/lane_box.hpp>
#include <rklqr/linalg/transpose.hpp>
#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// Recovers from a sweep what condensing eliminated: the step in the stage states, and the stage costates of
/// the paper's Appendix A,
///   P_i = p_k+1 + h sum_j (b_j a_ji / b_i) H_x,j,    H_x = L_x + A'P,
/// which are the transposed stage equations in phi_i = h b_i H_x,i.
template <std::floating_point T>
class StageRecovery {
  using V = Pack<T>;

 public:
  /// Fills `step` with the change from `from` in every unknown. Returns whether that is finite.
  [[gnu::noinline]] bool run(Discretization<T>& d, const Sweep<T>& sweep, const Trajectory<T>& from,
                             const ControlMetric<T>& metric, Trajectory<T>& step) {
    reset(d);
    cost_slope = 0;
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) {
      recover_primal(d, sweep, batch, step);
      recover_dual(d, sweep, from, metric, batch, step);
    }
    return reduce();
  }

  /// Its first half, which finds the states, the controls and `cost_slope`.
  [[gnu::noinline]] void run_primal(Discretization<T>& d, const Sweep<T>& sweep, Trajectory<T>& step) {
    cost_slope = 0;
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) recover_primal(d, sweep, batch, step);
  }
  /// Its second.
  [[gnu::noinline]] bool run_dual(Discretization<T>& d, const Sweep<T>& sweep, const Trajectory<T>& from,
                                  const ControlMetric<T>& metric, Trajectory<T>& step) {
    reset(d);
    for (Index batch = 0; batch < d.mesh.batches(); ++batch)
      recover_dual(d, sweep, from, metric, batch, step);
    return reduce();
  }

  void resize(const Discretization<T>& d) {
    reset(d);
    box_.resize(d.m);
    if (d.held()) carried_.resize(d.m);
    unclamped.resize(d.linear.model->may_have_only_bounds() ? d.mesh.batches() : 0, d.m * d.s);
    gradient_.resize((2 * d.n + d.m) * d.s + d.condensed.width + d.s);
  }

  Maxima<T> change;        // the step in x, u and p
  Maxima<T> magnitude;     // x, u and p after it
  Maxima<T> state_slope;   // H_x
  Maxima<T> stationarity;  // how far each control is from minimising its stage's Hamiltonian
  T cost_slope = 0;        // the derivative of the cost along the step
  Field<T> unclamped;      // where each control would go without its own bounds: smooth where u has a kink

 private:
  void reset(const Discretization<T>& d) {
    for (Maxima<T>* maxima : {&change, &magnitude}) maxima->reset(2 * d.n + d.m);
    state_slope.reset(d.n);
    stationarity.reset(d.m);
  }

  bool reduce() {
    state_slope.reduce();
    stationarity.reduce();
    magnitude.reduce();
    return change.reduce();
  }

  [[gnu::noinline]] void recover_primal(Discretization<T>& d, const Sweep<T>& sweep, Index batch,
                                        Trajectory<T>& step) {
    read_path(d, sweep, batch, step);
    recover_states(d, batch, step);
    const V* dz = step.data[batch];
    const View<const V> gradient = d.linear.gradient(batch);
    V slope{};
    for (Index i = 0; i < d.s; ++i) {
      V part{};
      for (Index v = 0; v < gradient.rows; ++v) part += gradient(v, i) * dz[v * d.s + i];
      slope += d.linear.weights(batch)[i] * part;
    }
    cost_slope += sum_of<T>(slope);
    const auto add_end = [&](Index j, Index k) {
      for (Index e = 0; e < d.n; ++e)
        cost_slope += d.linear.end_cost(j).jacobian(0, e) * step.end_state(k, e);
    };
    d.mesh.for_links_after(batch, add_end);
    if (batch + 1 < step.batches()) return;
    add_end(d.condensed.links(), step.steps - 1);
    for (Index e = 0; e < d.n && d.linear.initial.exists(); ++e)
      cost_slope += d.linear.initial.slope(e) * step.state(0, e);
    for (Index j = 0; j < d.condensed.delays(); ++j) {
      const auto delay = d.condensed.delay(j);
      step.delays[j] = sweep.delays.length(j);
      cost_slope += dot(delay.gradient, sweep.delays.state(j), d.n) + delay.coupling[d.n] * step.delays[j];
    }
  }

  [[gnu::noinline]] void recover_dual(Discretization<T>& d, const Sweep<T>& sweep, const Trajectory<T>& from,
                                      const ControlMetric<T>& metric, Index batch, Trajectory<T>& step) {
    const Index width = d.condensed.state_width;
    for (const Index side : {0, 1})
      read_node(d, {sweep.costate.data(), 0, width, width}, batch, side, step.node_costates(batch));
    sweep.for_arrivals(d.condensed, batch * lanes<T>, d.mesh.live(batch), [&](Index k, const auto& arrival) {
      for (Index e = 0; e < d.n; ++e) step.data.at(k, step.at.p_end + e) = arrival.costate[e];
    });
    model_gradient(d, batch, step.data[batch]);
    recover_costates(d, batch, step);
    unconstrained_controls(d, batch, from.data[batch], step, metric.curvature(batch));
    measure(from, batch, step);
  }

  V* column(const Discretization<T>& d) { return gradient_.data() + (d.n + d.m) * d.s; }
  V* scratch(const Discretization<T>& d) { return column(d) + d.n * d.s; }

  /// Of each step's start or end. `nodes` has a row for each node, which is also left in the scratch.
  void read_node(const Discretization<T>& d, View<const T> nodes, Index batch, Index side, View<V> out) {
    V* row = scratch(d);
    rows_to_lanes<T>(nodes.row(batch * lanes<T> + side), nodes.stride, nodes.cols, d.mesh.live(batch), row);
    for (Index e = 0; e < d.n; ++e) out(side, e) = row[e];
  }

  void read_path(const Discretization<T>& d, const Sweep<T>& sweep, Index batch, Trajectory<T>& step) {
    const Condensed<T>& lq = d.condensed;
    read_node(d, {sweep.path.data(), 0, lq.state_width, lq.width}, batch, 1, step.node_states(batch));
    read_node(d, {sweep.path.data(), 0, lq.width}, batch, 0, step.node_states(batch));
    sweep.for_arrivals(lq, batch * lanes<T>, d.mesh.live(batch), [&](Index k, const auto& arrival) {
      for (Index e = 0; e < d.n; ++e) step.end_state(k, e) = arrival.state[e];
    });
    const V* row = scratch(d);
    if (!d.held()) {
      for (Index j = 0; j < lq.nu; ++j) step.controls(batch).data[j] = row[lq.n + 1 + j];
      return;
    }
    for (Index v = 0; v < d.m; ++v) {
      for (Index j = 0; j < d.holding.knots; ++j) step.knots(batch)(v, j) = row[d.knot_column(v, j)];
    }
    step.follow_knots(batch);
  }

  void recover_states(Discretization<T>& d, Index batch, Trajectory<T>& step) {
    const Index s = d.s;
    V* dz = step.data[batch];
    V* slope = scratch(d);
    const V* residual = d.linear[batch] + d.linear.at.stage_residual;
    for (Index e = 0; e < d.n; ++e) {
      for (Index i = 0; i < s; ++i) dz[e * s + i] = dz[step.at.x_start + e] + residual[e * s + i];
    }
    for (const auto [e, v] : d.sparsity.by_control) {
      const V* b = d.jacobian(batch, e, v);
      for (Index i = 0; i < s; ++i) slope[i] = b[i] * dz[v * s + i];
      d.add_stage_sums(batch, slope, dz + e * s);
    }
    d.kernels.solve(d, batch, dz, 1);
  }

  /// The quadratic model's gradient after the step.
  void model_gradient(const Discretization<T>& d, Index batch, const V* dz) {
    const Index s = d.s;
    V* gradient = gradient_.data();
    std::copy_n(d.linear.gradient(batch).data, (d.n + d.m) * s, gradient);
    for (Index v = 0; d.extended && v < d.n + d.m; ++v) {
      for (Index i = 0; i < s; ++i) gradient[v * s + i] += d.added_gradient(batch)(v, i);
    }
    for (const auto [v, g] : d.sparsity.hessian) {
      for (Index i = 0; i < s; ++i) gradient[v * s + i] += d.model_hessian_at(batch, v, g, i) * dz[g * s + i];
    }
  }

  void recover_costates(Discretization<T>& d, Index batch, Trajectory<T>& step) {
    const Index s = d.s;
    const Scheme<T>& scheme = *d.linear.scheme;
    const V h = d.linear[batch][d.linear.at.h];
    const V* p_end = step.data[batch] + step.at.p_end;
    V* costates = step.data[batch] + step.at.costates;
    V* phi = column(d);  // without its factor h, which is common to the step
    for (Index j = 0; j < d.n * s; ++j) phi[j] = gradient_[j];
    for (const auto [e, g] : d.sparsity.by_state) {
      const V* a = d.jacobian(batch, e, g);
      for (Index i = 0; i < s; ++i) phi[g * s + i] += a[i] * p_end[e];
    }
    for (Index e = 0; e < d.n; ++e) {
      for (Index i = 0; i < s; ++i) phi[e * s + i] *= scheme.b[i];
    }
    d.kernels.solve_transposed(d, batch, phi);
    V* inverse_weight = scratch(d);
    for (Index i = 0; i < s; ++i) inverse_weight[i] = broadcast(1 / scheme.b[i]);
    for (Index e = 0; e < d.n; ++e) {
      for (Index i = 0; i < s; ++i) {
        V sum{};
        for (Index j = 0; j < s; ++j) sum += scheme.a[j * s + i] * phi[e * s + j];
        costates[e * s + i] = p_end[e] + h * inverse_weight[i] * sum;
        gradient_[e * s + i] = inverse_weight[i] * phi[e * s + i];
      }
    }
    state_slope.add(gradient_.data(), 0, d.n, s);
  }

  void unconstrained_controls(const Discretization<T>& d, Index batch, const V* z, Trajectory<T>& step,
                              View<const V> curvature) {
    const Index s = d.s;
    const Model<T>& model = *d.linear.model;
    const V* dz = step.data[batch];
    V* gradient = gradient_.data();
    for (const auto [e, v] : d.sparsity.by_control) {
      const V* b = d.jacobian(batch, e, v);
      for (Index i = 0; i < s; ++i) gradient[v * s + i] += b[i] * dz[step.at.costates + e * s + i];
    }
    if (d.held()) pool_slopes(d, batch, {gradient + d.n * s, d.m, s});
    const V live = first_lanes<T>(d.mesh.live(batch));
    for (Index i = 0; i < s; ++i) {
      const auto control = [&](Index v) { return z[(d.n + v) * s + i] + dz[(d.n + v) * s + i]; };
      for (Index v = 0; v < d.m; ++v) {
        V& slope = gradient[(d.n + v) * s + i];
        const V target = control(v) - slope / curvature(v, i);
        box_.side[v] = target < model.u_min[v] ? V{} - 1 : target > model.u_max[v] ? V{} + 1 : V{};
        box_.gradient[v] = slope;
        slope = live * (lane_min(lane_max(target, broadcast(model.u_min[v])), broadcast(model.u_max[v])) -
                        control(v));
      }
      if (!model.has_only_bounds() || d.held()) continue;
      for (Index v = 0; v < d.m; ++v) {
        box_.low[v] = model.u_min[v] - control(v);
        box_.high[v] = model.u_max[v] - control(v);
        box_.least_pivot[v] = epsilon<T> * curvature(v, i);
        for (Index g = 0; g <= v; ++g) box_.hessian[packed(v, g)] = d.hessian_at(batch, d.n + v, d.n + g, i);
      }
      box_.find_overshoot();
      for (Index v = 0; v < d.m; ++v) unclamped[batch][v * s + i] = control(v) + box_.beyond[v];
    }
    stationarity.add(gradient + d.n * s, 0, d.m, s);
  }

  /// Under a hold H_u need vanish only in the mean that each knot weights, so each stage gets that. A knot at
  /// a node also has a part in the step before; the first stage stands for it, and the others for the last
  /// knot.
  [[gnu::noinline]] void pool_slopes(const Discretization<T>& d, Index batch, View<V> slopes) {
    for (Index v = 0; v < d.m; ++v) {
      V mean[2] = {};
      for (Index j = 0; j < d.holding.knots; ++j) {
        for (Index i = 0; i < d.s; ++i)
          mean[j] += d.linear.scheme->b[i] * d.holding.share(i, j) * slopes(v, i);
      }
      std::fill_n(slopes.row(v), d.s, d.holding.knots == 1 ? mean[0] : V{});
      for (Index lane = 0; d.holding.knots == 2 && lane < d.mesh.live(batch); ++lane) {
        const Index k = batch * lanes<T> + lane;
        const T h = d.mesh.length(k);
        const T before = k > 0 && !d.mesh.links(k) ? d.mesh.length(k - 1) : 0;
        scalars<T>(&slopes(v, 0))[lane] =
            (before * (k > 0 ? carried_[v] : 0) + h * lane_of<T>(mean[0], k)) / (before + h);
        carried_[v] = lane_of<T>(mean[1], k);
        if (d.mesh.ends_phase(k)) scalars<T>(&slopes(v, 1))[lane] = carried_[v];
      }
    }
  }

  /// Gathers the sizes, and turns the new costates into changes.
  void measure(const Trajectory<T>& from, Index batch, Trajectory<T>& step) {
    const Index n = from.n;
    const Index nz = n + from.m;
    const Index s = from.s;
    const V* old = from.data[batch];
    V* dz = step.data[batch];
    V* moved = gradient_.data();
    magnitude.add(dz + step.at.costates, nz, n, s);
    magnitude.add(dz + step.at.p_start, nz, n, 1);
    magnitude.add(dz + step.at.p_end, nz, n, 1);
    for (Index j = step.at.costates; j < step.at.rows; ++j) dz[j] -= old[j];
    for (Index j = 0; j < nz * s; ++j) moved[j] = old[j] + dz[j];
    magnitude.add(moved, 0, nz, s);
    for (Index e = 0; e < n; ++e) moved[e] = old[step.at.x_end + e] + dz[step.at.x_end + e];
    magnitude.add(moved, 0, n, 1);
    change.add(dz, 0, nz, s);
    change.add(dz + step.at.x_end, 0, n, 1);
    change.add(dz + step.at.costates, nz, n, s);
  }

  Buffer<V> gradient_;
  Buffer<T> carried_;
  LaneBox<T> box_;
};

}  // namespace rklqr::detail
