#pragma once

#include <rklqr/costate/feedback.hpp>
#include <rklqr/costate/hamiltonian.hpp>

namespace rklqr::detail {

/// Turns a discrete solution into functions of time. The node controls minimise the Hamiltonian at the node
/// states and costates, which gives them the method's full order.
template <std::floating_point T>
class PathRecovery {
  using V = Pack<T>;

 public:
  using Minimum = typename Hamiltonian<T>::Minimum;

  struct Request {
    const Trajectory<T>& trajectory;  // with its stage controls unclamped
    const Sweep<T>* sweep;            // null if the trajectory has no costates
    const ControlMetric<T>& metric;
    const T* scale;  // a typical size for each entry of x, u and p
    const ConstrainedSteps<T>& constrained;
    bool ringing;  // the node costates on a boundary arc are arbitrary, since no row is required there
    bool bootstrap;
    Feedback<T>* feedback;  // receives the gains at the nodes; may be null
    Omitted omitted;
  };

  /// Where a node control cannot be found, the nearest stage's stands in, and `failed_step` says where.
  [[gnu::noinline]] Minimum run(const Discretization<T>& d, const InterpolationPlan<T>& plan,
                                const Request& request, Interpolant<T>& path) {
    const Model<T>& model = *d.linear.model;
    const bool bootstrap = request.bootstrap && plan.passes > 0;
    path.resize(model, d.mesh, bootstrap ? plan.fine : plan.coarse);
    ends_.resize(model, 2, request.metric, request.scale + d.n);
    if (bootstrap) inner_.resize(model, plan.fine.count, request.metric, request.scale + d.n);
    if (!d.held()) ends_.clear();
    if (bootstrap) inner_.clear();
    coarse_.resize(path.size() * plan.coarse.count);
    work_.resize((d.n + 1) * d.condensed.state_width + d.m);
    end_slopes.resize(d.mesh.batches(), 4 * d.n);
    const T* c = d.linear.scheme->c;
    nearest_[0] = std::min_element(c, c + d.s) - c;
    nearest_[1] = std::max_element(c, c + d.s) - c;

    Minimum verdict = Minimum::found;
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) {
      if (d.held()) {
        recover_held(d, plan, request, bootstrap, batch, path.values[batch]);
        continue;
      }
      ends_.enter(batch, request.constrained.by_rows(batch), request.omitted);
      load_ends(d, request.trajectory, batch);
      if (request.constrained.any()) extend_stages(plan, request, batch);
      const Minimum own = request.sweep != nullptr ? ends_.minimize(d.mesh.live(batch)) : Minimum::missing;
      if (bootstrap) inner_.enter(batch, request.constrained.by_rows(batch), ends_.omitted);
      if (own != Minimum::found) {
        if (verdict == Minimum::found) failed_step = batch * lanes<T> + ends_.failed_lane;
        if (verdict == Minimum::found) verdict = own;
        load_ends(d, request.trajectory, batch);
      }
      if (request.sweep != nullptr && request.feedback != nullptr) node_gains(d, request, batch);
      std::copy_n(ends_.f, 4 * d.n, end_slopes[batch]);
      collect(plan, request.trajectory, batch, bootstrap ? coarse_.data() : path.values[batch]);
      if (request.constrained.any() && request.ringing)
        quieten_costates(plan, request, batch, bootstrap ? coarse_.data() : path.values[batch]);
      if (bootstrap)
        raise_order(d, plan, own == Minimum::found ? request.scale : nullptr,
                    request.constrained.by_rows(batch), batch, path.values[batch]);
    }
    return verdict;
  }

  Index failed_step = 0;
  Field<T> end_slopes;  // f, then H_x, at the start and end of each step

 private:
  /// The node controls are the knots, and the passes between the nodes leave the control alone.
  void recover_held(const Discretization<T>& d, const InterpolationPlan<T>& plan, const Request& request,
                    bool bootstrap, Index batch, V* out) {
    load_ends(d, request.trajectory, batch);
    const View<const V> knots = request.trajectory.knots(batch);
    for (Index v = 0; v < d.m; ++v) {
      for (const Index side : {0, 1}) ends_.unclamped[2 * v + side] = knots(v, side * (knots.cols - 1));
    }
    collect(plan, request.trajectory, batch, bootstrap ? coarse_.data() : out);
    if (!bootstrap) return;
    inner_.enter(batch, broadcast<T>(1), Omitted::hessian);
    raise_order(d, plan, request.sweep != nullptr ? request.scale : nullptr,
                request.constrained.by_rows(batch), batch, out);
  }

  void load_ends(const Discretization<T>& d, const Trajectory<T>& trajectory, Index batch) {
    constexpr T fractions[2] = {0, 1};
    d.mesh.fill_times(batch, fractions, 2, ends_.t);
    const V* from = trajectory.data[batch];
    for (Index side = 0; side < 2; ++side) {
      for (Index e = 0; e < d.n; ++e) {
        ends_.z[2 * e + side] = from[trajectory.at.x_start + side * d.n + e];
        ends_.p[2 * e + side] = from[trajectory.at.p_start + side * d.n + e];
      }
      for (Index v = 0; v < d.m; ++v) {
        ends_.z[2 * (d.n + v) + side] = ends_.unclamped[2 * v + side] =
            from[(d.n + v) * d.s + nearest_[side]];
      }
    }
  }

  /// A constrained step's node controls continue its stages'.
  [[gnu::cold]] void extend_stages(const InterpolationPlan<T>& plan, const Request& request, Index batch) {
    const View<const V> u = request.trajectory.controls(batch);
    const View<V> at_nodes{ends_.z + 2 * request.trajectory.n, u.rows, 2};
    for (Index v = 0; v < u.rows; ++v) {
      for (const Index side : {0, 1}) {
        at_nodes(v, side) =
            request.constrained.by_rows(batch) > 0 ? plan.at_node(side, u.row(v)) : at_nodes(v, side);
        ends_.unclamped[2 * v + side] = at_nodes(v, side);
      }
    }
  }

  [[gnu::cold]] void quieten_costates(const InterpolationPlan<T>& plan, const Request& request, Index batch,
                                      V* values) const {
    const Trajectory<T>& z = request.trajectory;
    const View<V> out{values + (z.n + z.m) * plan.coarse.count, z.n, plan.coarse.count};
    V stages[max_points / 2];
    for (Index e = 0; e < z.n; ++e) {
      std::copy_n(z.costates(batch).row(e), z.s, stages);
      plan.of_stages.remove_ringing(1, stages);
      for (Index i = 0; i < out.cols; ++i)
        out(e, i) = request.constrained.on_boundary(batch) > 0 ? plan.at_point(i, stages) : out(e, i);
    }
  }

  /// The nearest stage says which controls are on a bound, so that a junction's two sides each get their own.
  void node_gains(const Discretization<T>& d, const Request& request, Index batch) {
    const Model<T>& model = *d.linear.model;
    const Index size = (d.n + 1) * d.condensed.state_width;
    V* on_bound = work_.data() + size;
    for (Index side = 0; side < 2; ++side) {
      rows_to_lanes<T>(&request.sweep->value[(batch * lanes<T> + side) * size], size, size,
                       d.mesh.live(batch), work_.data());
      const auto take_arrival = [&](Index k, const auto& arrival) {
        for (Index i = 0; i < size; ++i) scalars<T>(&work_[i])[k % lanes<T>] = arrival.value[i];
      };
      if (side == 1)
        request.sweep->for_arrivals(d.condensed, batch * lanes<T>, d.mesh.live(batch), take_arrival);
      for (Index v = 0; v < d.m; ++v) {
        const V u = request.trajectory.data[batch][(d.n + v) * d.s + nearest_[side]];
        on_bound[v] = u <= model.u_min[v] || u >= model.u_max[v] ? V{} + 1 : V{};
      }
      ends_.feedback(side, work_.data(), d.condensed.state_width, on_bound,
                     request.feedback->ends[batch] + side * d.m * d.n);
    }
  }

  /// The values at the nodes and stages.
  void collect(const InterpolationPlan<T>& plan, const Trajectory<T>& trajectory, Index batch, V* out) const {
    const Index n = trajectory.n;
    const Index nz = n + trajectory.m;
    const Index s = trajectory.s;
    const Index count = plan.coarse.count;
    for (Index j = 0; j < nz + n; ++j, out += count) {
      const V* stages = trajectory.data[batch] + (j < nz ? j * s : trajectory.at.costates + (j - nz) * s);
      const V* nodes = j >= n && j < nz ? ends_.unclamped + 2 * (j - n) : ends_.z + 2 * j;
      for (Index i = 0; i < count; ++i) out[i] = V{};
      for (Index i = 0; i < s; ++i) out[plan.point_of[i]] += plan.share[i] * stages[i];
      out[0] = nodes[0];
      out[count - 1] = nodes[1];
    }
  }

  /// Picard passes on xdot = f, pdot = -H_x between fixed ends. They diverge on a stiff step, which therefore
  /// keeps its stage polynomial; so does one that is constrained, and all if there is no `scale`.
  [[gnu::noinline]] void raise_order(const Discretization<T>& d, const InterpolationPlan<T>& plan,
                                     const T* scale, V by_rows, Index batch, V* out) {
    const Index count = plan.fine.count;
    const Index nz = d.n + d.m;
    for (Index j = 0; j < nz + d.n; ++j) {
      for (Index i = 0; i < count; ++i) {
        V sum{};
        for (Index l = 0; l < plan.coarse.count; ++l) {
          sum += plan.to_fine[i * plan.coarse.count + l] * coarse_[j * plan.coarse.count + l];
        }
        inner_.z[j * count + i] = out[j * count + i] = sum;
      }
    }
    if (scale == nullptr) return;
    if (d.held()) std::copy_n(inner_.z + d.n * count, d.m * count, inner_.unclamped);
    d.mesh.fill_times(batch, plan.fine.points, count, inner_.t);
    V first_change{};
    V change{};
    for (int pass = 0; pass <= plan.passes; ++pass) {
      inner_.improve(d.mesh.live(batch));
      change = integrate(d, plan, scale, batch);
      if (pass == 0) first_change = change;
    }
    change = by_rows > 0 ? broadcast(infinity<T>) : change;
    for (Index j = 0; j < nz + d.n; ++j) {
      const V* better = j >= d.n && j < nz ? inner_.unclamped + (j - d.n) * count : inner_.z + j * count;
      for (Index i = 1; i + 1 < count; ++i) {
        out[j * count + i] = change <= first_change && change < infinity<T> ? better[i] : out[j * count + i];
      }
    }
  }

  /// One pass; returns how much it changed.
  V integrate(const Discretization<T>& d, const InterpolationPlan<T>& plan, const T* scale, Index batch) {
    const Index count = plan.fine.count;
    const V h = d.linear[batch][d.linear.at.h];
    V change{};
    for (Index e = 0; e < 2 * d.n; ++e) {
      const Index entry = e < d.n ? e : e + d.m;
      const V* slope = inner_.f + e * count;
      const V length = e < d.n ? h : -h;
      const T weight = scale[entry] > 0 ? 1 / scale[entry] : 0;
      V* y = inner_.z + entry * count;
      for (Index i = 1; i + 1 < count; ++i) {
        V departure{};
        for (Index j = 0; j < count; ++j) departure += plan.integral[i * count + j] * slope[j];
        const V next = y[0] + (plan.fine.points[i] * (y[count - 1] - y[0]) + length * departure);
        change += weight * lane_abs(next - y[i]);
        y[i] = next;
      }
    }
    return change;
  }

  Hamiltonian<T> ends_, inner_;
  Buffer<V> coarse_, work_;
  Index nearest_[2] = {0, 0};  // the stages nearest to each end of a step
};

}  // namespace rklqr::detail
