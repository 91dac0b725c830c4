#pragma once

#include <rklqr/discretize/initial_cost.hpp>
#include <rklqr/discretize/links.hpp>
#include <rklqr/linalg/maxima.hpp>
#include <rklqr/tableau/scheme.hpp>

namespace rklqr::detail {

/// The model and its derivatives at every stage of a trajectory, with the residuals of the method:
///   stage:  x_k + h sum_j a_ij f_j - X_i        node:  x_k + h sum_i b_i f_i - x_k+1
template <std::floating_point T>
class Linearization {
 public:
  /// Where each part begins in a batch. All but h and the node residual hold a pack for each stage.
  struct Layout {
    Index h, weights, t, f, cost, stage_residual, node_residual, gradient, jacobian, cost_hessian,
        dynamics_hessian, size;
  };

  /// With `shared`, the first batch stands for all.
  [[gnu::noinline]] void prepare(const Model<T>& problem, const Scheme<T>& method, const Mesh<T>& mesh,
                                 bool shared) {
    model = &problem;
    scheme = &method;
    mesh_ = &mesh;
    const Index n = problem.n;
    const Index nz = problem.size();
    const Index s = method.stages;
    Index end = 0;
    const auto take = [&end](Index packs) { return std::exchange(end, end + packs); };
    at = {take(1),
          take(s),
          take(s),
          take(n * s),
          take(s),
          take(n * s),
          take(n),
          take(nz * s),
          take(n * nz * s),
          take(triangle(nz) * s),
          take(triangle(nz) * s),
          end};
    batches = shared ? 1 : mesh.batches();
    data_.resize(batches, at.size);
    if (mesh.live(batches - 1) < lanes<T>) data_.clear_from(batches - 1);
    for (Index batch = 0; batch < batches; ++batch) {
      Pack<T>* block = data_[batch];
      for (Index lane = 0; lane < mesh.live(batch); ++lane) {
        scalars<T>(block + at.h)[lane] = mesh.length(batch * lanes<T> + lane);
      }
      for (Index i = 0; i < s; ++i) block[at.weights + i] = method.b[i] * block[at.h];
    }
    violation_packs_.resize(2 * n);
    violation.resize(2 * n);
    own_control_curvature.assign_zero(problem.m);
    largest_residual.reset(n);
    largest_jacobian.reset(n * nz);
    largest_cost_hessian.reset(triangle(nz));
    largest_dynamics_hessian.reset(triangle(nz));
    initial.bind(problem);
    terminal.bind(*problem.terminal);
    if (problem.ends() > 1) links.prepare(problem, mesh);
    cost_hessian_known_ = false;
    refresh();
  }

  /// Call when the mesh has moved in time, or the model's values have changed.
  void refresh() {
    for (Index batch = 0; batch < batches; ++batch)
      mesh_->fill_times(batch, scheme->c, scheme->stages, data_[batch] + at.t);
    if (std::exchange(weight_changes_, model->weight_changes) != model->weight_changes)
      cost_hessian_known_ = false;
  }

  // The blocks of a batch, with a column for each stage.
  [[nodiscard]] const Pack<T>* weights(Index batch) const { return (*this)[batch] + at.weights; }  // h b_i
  [[nodiscard]] const Pack<T>* times(Index batch) const { return (*this)[batch] + at.t; }
  [[nodiscard]] const Pack<T>* running_cost(Index batch) const { return (*this)[batch] + at.cost; }
  [[nodiscard]] View<const Pack<T>> gradient(Index batch) const {
    return {(*this)[batch] + at.gradient, model->size(), scheme->stages};
  }
  [[nodiscard]] StageHessians<const Pack<T>> cost_hessian(Index batch) const {
    return {(*this)[batch] + at.cost_hessian, scheme->stages};
  }
  [[nodiscard]] StageHessians<const Pack<T>> dynamics_hessian(Index batch) const {
    return {(*this)[batch] + at.dynamics_hessian, scheme->stages};
  }

  /// The largest |df_e/dz_v| over all stages.
  [[nodiscard]] T largest_slope(Index e, Index v) const { return largest_jacobian[e * model->size() + v]; }

  /// The terminal cost of phase j.
  [[nodiscard]] const PointEvaluation<T>& end_cost(Index j) const {
    return j < links.size() ? links.cost(j) : terminal;
  }
  /// The magnitudes of its slope and its curvature in state e, summed over the phases and the initial cost.
  [[nodiscard]] T end_slope(Index e) const {
    T sum = std::abs(initial.slope(e));
    for (Index j = 0; j <= links.size(); ++j) sum += std::abs(end_cost(j).jacobian(0, e));
    return sum;
  }
  [[nodiscard]] T end_curvature(Index e) const {
    T sum = std::abs(initial.hessian(e, e));
    for (Index j = 0; j <= links.size(); ++j) sum += std::abs(end_cost(j).hessian(e, e));
    return sum;
  }

  /// Counts the path constraints' second derivatives, weighted by their multipliers, among the dynamics'.
  /// Call `finish_curvature` after the last batch.
  void add_curvature(Index batch, StageHessians<const Pack<T>> more) {
    Pack<T>* own = data_[batch] + at.dynamics_hessian;
    for (Index j = 0; j < triangle(model->size()); ++j) {
      for (Index i = 0; i < scheme->stages; ++i)
        own[j * scheme->stages + i] += more.data[j * more.stages + i];
    }
    largest_dynamics_hessian.add(own, 0, triangle(model->size()), scheme->stages);
  }
  void finish_curvature() {
    has_dynamics_hessian = largest_dynamics_hessian.reduce();
    if (!has_dynamics_hessian) largest_dynamics_hessian.reset(triangle(model->size()));
  }

  /// Leaves the running cost only its curvature, as a measure of the step.
  void drop_gradient() {
    for (Index batch = 0; batch < batches; ++batch)
      std::fill_n(data_[batch] + at.gradient, model->size() * scheme->stages, Pack<T>{});
  }

  const Pack<T>* operator[](Index batch) const { return data_[stored(batch)]; }
  [[nodiscard]] Index stored(Index batch) const { return std::min(batch, batches - 1); }

  /// Returns whether all is finite. At first order the cost still gets its Hessian, as Gauss-Newton needs.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const Index n = z.n;
    const Index nz = model->size();
    const bool slopes = derivatives != Derivatives::none;
    const bool curved = derivatives == Derivatives::second && (!model->linear_dynamics || model->restricted);
    const bool cost_curved = slopes && !cost_hessian_known_;
    largest_residual.reset(n);
    if (slopes) largest_jacobian.reset(n * nz);
    if (cost_curved) largest_cost_hessian.reset(triangle(nz));
    if (curved) largest_dynamics_hessian.reset(triangle(nz));
    violation_packs_.clear_from(0);
    const Derivatives first = slopes ? Derivatives::first : Derivatives::none;
    for (Index batch = 0; batch < batches; ++batch) {
      Pack<T>* block = data_[batch];
      const Pack<T>* point = z.data[batch];
      model->dynamics->evaluate({z.s, mesh_->live(batch), curved ? Derivatives::second : first, block + at.t,
                                 point, point + z.at.costates, block + at.f, block + at.jacobian,
                                 block + at.dynamics_hessian});
      add_residuals(z, point, block);
      if (slopes) largest_jacobian.add(block + at.jacobian, 0, n * nz, z.s);
      if (curved) largest_dynamics_hessian.add(block + at.dynamics_hessian, 0, triangle(nz), z.s);
    }
    for (Index e = 0; e < 2 * n; ++e) violation[e] = sum_of<T>(violation_packs_[e]);
    bool finite = evaluate_cost(z, cost_curved ? Derivatives::second : first);
    if (links.size() > 0) finite = add_links(z, derivatives) && finite;
    finite = largest_residual.reduce() && finite;
    if (slopes) finite = largest_jacobian.reduce() && finite;
    if (cost_curved) finite = largest_cost_hessian.reduce() && finite;
    cost_hessian_known_ = cost_hessian_known_ || (cost_curved && model->quadratic);
    if (slopes) has_dynamics_hessian = false;
    if (curved) finish_curvature();
    for (Index v = 0; curved && v < model->m; ++v)
      own_control_curvature[v] = largest_dynamics_hessian[packed(n + v, n + v)];
    return finite;
  }

  /// The discrete cost phi(x_0) + sum_k h sum_i b_i L_ki + Phi(x_N). Returns whether it is finite.
  [[gnu::noinline]] bool evaluate_cost(const Trajectory<T>& z, Derivatives derivatives) {
    const bool slopes = derivatives != Derivatives::none;
    Pack<T> sum{};
    Pack<T> size{};
    Pack<T> slope_sum{};
    for (Index batch = 0; batch < mesh_->batches(); ++batch) {
      if (slopes && batch == batches) break;
      Pack<T>* block = data_[stored(batch)];
      const Index live = mesh_->live(batch);
      evaluate_running(z, batch, derivatives);
      Pack<T> step_cost{};
      for (Index i = 0; i < z.s; ++i) step_cost += block[at.weights + i] * block[at.cost + i];
      for (Index lane = live; lane < lanes<T>; ++lane) scalars<T>(&step_cost)[lane] = 0;
      sum += step_cost;
      size += lane_abs(step_cost);
      for (Index i = 0; slopes && i < model->size() * z.s; ++i) slope_sum += block[at.gradient + i];
      if (derivatives == Derivatives::second) {
        largest_cost_hessian.add(block + at.cost_hessian, 0, triangle(model->size()), z.s);
      }
    }
    for (Index e = 0; e < z.n; ++e) terminal.input(e) = z.state(z.steps, e);
    terminal.evaluate(model->tf, slopes ? Derivatives::second : derivatives);
    const bool finite = initial.evaluate(
        *model, [&z](Index e) { return z.state(0, e); }, slopes ? Derivatives::second : derivatives);
    cost = initial.value() + sum_of<T>(sum) + terminal.value(0);
    cost_size = std::abs(initial.value()) + sum_of<T>(size) + std::abs(terminal.value(0));
    T all = cost + sum_of<T>(slope_sum);
    for (Index e = 0; slopes && e < z.n; ++e) all += terminal.jacobian(0, e) + terminal.hessian(e, e);
    return finite && std::isfinite(all);
  }

  void evaluate_running(const Trajectory<T>& z, Index batch, Derivatives derivatives) {
    Pack<T>* block = data_[stored(batch)];
    model->running->evaluate({z.s, mesh_->live(batch), derivatives, block + at.t, z.data[batch], nullptr,
                              block + at.cost, block + at.gradient, block + at.cost_hessian});
  }

  const Model<T>* model = nullptr;
  const Scheme<T>* scheme = nullptr;
  Layout at{};
  Index batches = 0;
  InitialCost<T> initial;
  PointEvaluation<T> terminal;
  Links<T> links;
  T cost = 0;
  T cost_size = 0;      // of the terms in the cost, for its rounding error
  Buffer<T> violation;  // for each state, the sum of |node residual|; then the integral of |stage residual|
  Maxima<T> largest_residual, largest_jacobian, largest_cost_hessian, largest_dynamics_hessian;
  Buffer<T> own_control_curvature;    // the largest |P'f_uu| of each control, without the path constraints'
  bool has_dynamics_hessian = false;  // of P'f, with the stage costates P

 private:
  /// Their costs and residuals. Returns whether all is finite.
  [[gnu::noinline]] bool add_links(const Trajectory<T>& z, Derivatives derivatives) {
    const bool finite = links.evaluate(z, derivatives);
    for (Index j = 0; j < links.size(); ++j) {
      cost += links.cost(j).value(0);
      cost_size += std::abs(links.cost(j).value(0));
      for (Index e = 0; e < z.n; ++e) {
        const Pack<T> residual = broadcast(links.residual(j, e));
        largest_residual.add(&residual, e, 1, 1);
        violation[e] += std::abs(links.residual(j, e));
      }
    }
    return finite;
  }

  void add_residuals(const Trajectory<T>& z, const Pack<T>* point, Pack<T>* block) {
    const Index s = z.s;
    const Index n = z.n;
    const T* a = scheme->a;
    for (Index e = 0; e < n; ++e) {
      const Pack<T>* f = block + at.f + e * s;
      const Pack<T> start = point[z.at.x_start + e];
      Pack<T> advance{};
      Pack<T> stage_violation{};
      for (Index i = 0; i < s; ++i) {
        Pack<T> slope{};
        for (Index j = 0; j < s; ++j) slope += a[i * s + j] * f[j];
        const Pack<T> residual = (start - point[e * s + i]) + block[at.h] * slope;
        block[at.stage_residual + e * s + i] = residual;
        stage_violation += block[at.weights + i] * lane_abs(residual);
        advance += block[at.weights + i] * f[i];
      }
      block[at.node_residual + e] = (start - point[z.at.x_end + e]) + advance;
      violation_packs_[e] += lane_abs(block[at.node_residual + e]);
      violation_packs_[n + e] += stage_violation;
    }
    largest_residual.add(block + at.stage_residual, 0, n, s);
    largest_residual.add(block + at.node_residual, 0, n, 1);
  }

  const Mesh<T>* mesh_ = nullptr;
  Field<T> data_;
  Buffer<Pack<T>> violation_packs_;
  bool cost_hessian_known_ = false;
  Index weight_changes_ = 0;  // of the model when it was last refreshed
};

}  // namespace rklqr::detail
