#pragma once

#include <rklqr/judge/magnitudes.hpp>

namespace rklqr::detail {

/// How far a trajectory is from each of the Karush-Kuhn-Tucker conditions, relative to that condition's
/// terms.
template <std::floating_point T>
struct Residuals {
  T dynamics = 0;
  T constraints = 0;
  T costate = 0;          // its equation, and its value at tf
  T stationarity = 0;     // in the controls
  T transversality = 0;   // in the free starts and a free final time
  T sign = 0;             // of the inequalities' multipliers
  T complementarity = 0;  // of those multipliers with their slacks
};

/// Evaluates the user's functions at a trajectory, and measures the conditions of the discrete problem. With
/// G = H_x + g_x'mu at each stage, the costate's are
///   P_i = p_k+1 + h sum_j (b_j a_ji / b_i) G_j,    p_k = p_k+1 + h sum_j b_j G_j,
/// and it jumps by g_x' times the impulse at a node where a row is required. At the end of a phase it is
///   Phi_x + r_x'nu + jump_x' p_next.
template <std::floating_point T>
class Optimality {
  using V = Pack<T>;

 public:
  explicit Optimality(DiscreteProblem<T>& problem)
      : problem_(problem), model_(problem.model), d_(problem.d), path_(problem.constraints.path) {}

  /// Takes the memory for the problem's rows.
  void prepare() {
    magnitudes.prepare(problem_);
    slopes_.resize(model_.size() * (d_.s + 2));
    carried_.resize(model_.size());
    around_ends_.assign_zero(2 * model_.ends() * model_.n);
    for (Maxima<T>* maxima : {&residual_, &of_rows_}) maxima->reset(model_.size());
  }

  /// `size` holds the magnitudes of x, u and p. A control within `closeness` of its size from a bound is on
  /// it.
  [[gnu::noinline]] Residuals<T> measure(const Trajectory<T>& z, const T* size, T closeness) {
    found_ = {};
    if (!problem_.evaluate(z, Derivatives::first)) return {.dynamics = infinity<T>};
    magnitudes.measure(problem_, z, size);
    closeness_ = closeness;
    for (Maxima<T>* maxima : {&residual_, &of_rows_}) maxima->reset(model_.size());
    carried_.clear_from(0);
    for (Index batch = 0; batch < z.batches(); ++batch) {
      differentiate_hamiltonian(z, batch);
      measure_costates(z, batch);
      if (batch == 0 && model_.free_starts > 0) measure_starts(z);
      for (Index v = 0; v < d_.m; ++v) measure_control(z, batch, v);
    }
    const bool finite = residual_.reduce() && of_rows_.reduce();
    std::copy_n(carried_.data(), d_.n, around_end(model_.ends() - 1).row(0));
    for (Index j = 0; j < model_.ends(); ++j) measure_end(z, j);
    measure_rows(z);
    scale(z);
    if (!finite) found_.costate = infinity<T>;
    return found_;
  }

  Magnitudes<T> magnitudes;

 private:
  static void note(T& worst, T residual, T terms) {
    worst = worse(worst, relative(std::abs(residual), terms));
  }

  /// Of H + mu'g by each entry of x and u: at each stage, and then the impulses of the two nodes.
  View<V> slopes() { return {slopes_.data(), model_.size(), d_.s + 2}; }

  /// The costate before the end of phase j, and after it.
  View<T> around_end(Index j) { return {&around_ends_[2 * j * d_.n], 2, d_.n}; }

  void differentiate_hamiltonian(const Trajectory<T>& z, Index batch) {
    const View<V> out = slopes();
    out.fill(V{});
    for (Index c = 0; c < path_.rows.size(); ++c) {
      const auto [first, end] = path_.places.span(batch, c);
      for (const auto& slope : path_.slopes.of(c)) {
        for (Index i = first; i < end; ++i) {
          const V term = z.densities(batch)(c, i) * path_.slopes.at(batch, slope)[i];
          out(slope.variable, i) += i < d_.s ? term : path_.places.weights(batch, c)[i] * term;
          if (slope.variable >= d_.n) of_rows_.add(&term, slope.variable, 1, 1);
        }
      }
    }
    for (Index v = 0; v < model_.size(); ++v) {
      for (Index i = 0; i < d_.s; ++i) out(v, i) += d_.linear.gradient(batch)(v, i);
      for (Index e = 0; e < d_.n; ++e) {
        if (d_.linear.largest_slope(e, v) == 0) continue;
        for (Index i = 0; i < d_.s; ++i) out(v, i) += z.costates(batch)(e, i) * d_.jacobian(batch, e, v)[i];
      }
    }
  }

  /// `carried_` takes the costate just after a node from one step to the next.
  void measure_costates(const Trajectory<T>& z, Index batch) {
    const Scheme<T>& scheme = *d_.linear.scheme;
    const Index s = d_.s;
    const V* weights = d_.linear.weights(batch);
    for (Index e = 0; e < d_.n; ++e) {
      const V* G = slopes().row(e);
      const V start = z.data[batch][z.at.p_start + e];
      const V end = z.data[batch][z.at.p_end + e];
      V residuals[max_points / 2 + 2];
      V changes[max_points / 2];
      residuals[s] = end - start;
      for (Index j = 0; j < s; ++j) residuals[s] += changes[j] = weights[j] * G[j];
      for (Index i = 0; i < s; ++i) {
        V sum{};
        for (Index j = 0; j < s; ++j) sum += scheme.a[j * s + i] * changes[j];
        residuals[i] = end + sum * (1 / scheme.b[i]) - z.costates(batch)(e, i);
      }
      residuals[s + 1] = V{};
      for (Index lane = 0; lane < d_.mesh.live(batch); ++lane) {
        const T before = std::exchange(carried_[e], lane_of<T>(end - G[s + 1], lane));
        const T after = lane_of<T>(start + G[s], lane);
        const Index k = batch * lanes<T> + lane;
        if (d_.mesh.links(k)) {
          around_end(d_.mesh[k].phase - 1)(0, e) = before;
          around_end(d_.mesh[k].phase - 1)(1, e) = after;
        } else if (k > 0) {
          scalars<T>(residuals + s + 1)[lane] = before - after;
        }
      }
      add_live(residuals, s + 2, e, batch);
    }
  }

  void add_live(V* residuals, Index count, Index variable, Index batch) {
    const V live = first_lanes<T>(d_.mesh.live(batch));
    for (Index i = 0; i < count; ++i) residuals[i] = live > 0 ? residuals[i] : V{};
    residual_.add(residuals, variable, 1, count);
  }

  /// The costates of all states that start at one unknown cancel the initial cost's slope.
  [[gnu::cold]] void measure_starts(const Trajectory<T>& z) {
    for (Index j = 0; j < model_.free_starts; ++j) {
      T sum = 0;
      T terms = 0;
      for (Index e = 0; e < d_.n; ++e) {
        if (model_.start_unknown[e] != j) continue;
        sum += z.data.at(0, z.at.p_start + e) + lane_of<T>(slopes()(e, d_.s), 0) + d_.linear.initial.slope(e);
        terms += costate_terms(e, d_.mesh.horizon());
        for (Index g = 0; g < d_.n; ++g)
          terms += std::abs(d_.linear.initial.hessian(e, g)) * magnitudes.variable[g];
      }
      note(found_.transversality, sum, terms);
    }
  }

  /// H_u, but for the part that a bound with no row of its own takes up.
  [[nodiscard]] V projected(Index v, V slope, V u) const {
    if (!model_.has_only_bounds()) return slope;
    const T margin = closeness_ * magnitudes.variable[d_.n + v];
    slope = u <= model_.u_min[v] + margin ? lane_min(slope, V{}) : slope;
    return u >= model_.u_max[v] - margin ? lane_max(slope, V{}) : slope;
  }

  /// H_u must vanish at each stage. Under a hold only the mean that each knot weights must, and so it is for
  /// an affine control, whose higher degrees are smoothed.
  void measure_control(const Trajectory<T>& z, Index batch, Index v) {
    const Index s = d_.s;
    const V* slope = slopes().row(d_.n + v);
    V residuals[max_points / 2];
    if (!d_.held() && !problem_.smoothing.applies(v)) {
      for (Index i = 0; i < s; ++i) residuals[i] = projected(v, slope[i], z.controls(batch)(v, i));
      return add_live(residuals, s, d_.n + v, batch);
    }
    const V h = d_.linear[batch][d_.linear.at.h];
    V of_start = slope[s];
    V of_end = slope[s + 1];
    for (Index i = 0; i < s; ++i) {
      of_start += (1 - d_.linear.scheme->c[i]) * d_.linear.weights(batch)[i] * slope[i];
      of_end += d_.linear.scheme->c[i] * d_.linear.weights(batch)[i] * slope[i];
    }
    residuals[0] = projected(v, (of_start + of_end) / h, z.controls(batch)(v, 0));
    residuals[1] = V{};
    for (Index lane = 0; d_.holding.knots == 2 && lane < d_.mesh.live(batch); ++lane) {
      const Index k = batch * lanes<T> + lane;
      const bool shared = k > 0 && !d_.mesh.links(k);
      const T before = T(shared) * std::exchange(carried_[d_.n + v], lane_of<T>(of_end, lane));
      const T span = d_.mesh.length(k) + (shared ? d_.mesh.length(k - 1) : 0);
      scalars<T>(residuals)[lane] = (before + lane_of<T>(of_start, lane)) / span;
      if (d_.mesh.ends_phase(k)) scalars<T>(residuals + 1)[lane] = carried_[d_.n + v] / d_.mesh.length(k);
    }
    add_live(residuals, 2, d_.n + v, batch);
  }

  /// The terminal constraint r of phase j, and the costate there. That of a new unknown starts at zero.
  void measure_end(const Trajectory<T>& z, Index j) {
    const PointEvaluation<T>& phi = d_.linear.end_cost(j);
    const TerminalConstraint<T>& constraint = problem_.constraints.terminal;
    const PointEvaluation<T>& r = constraint.point(j);
    const View<T> p = around_end(j);
    const bool linked = j + 1 < model_.ends();
    for (Index c = 0; c < constraint.count_in(j); ++c)
      note(found_.constraints, r.value(c), magnitudes.at_end([&](Index e) { return r.jacobian(c, e); }));
    for (Index e = 0; e < d_.n; ++e) {
      T wanted = phi.jacobian(0, e);
      T terms = costate_terms(e, 0) + magnitudes.at_end([&](Index g) { return phi.hessian(e, g); });
      const auto add = [&](T term) {
        wanted += term;
        terms += std::abs(term);
      };
      for (Index c = 0; c < constraint.count_in(j); ++c)
        add(z.multipliers[constraint.first_in(j) + c] * r.jacobian(c, e));
      for (Index g = 0; g < d_.n && linked; ++g) add(p(1, g) * d_.linear.links.jump(j).jacobian(g, e));
      note(found_.costate, p(0, e) - wanted, terms);
      if (!linked || !model_.restarts_free(j + 1, e)) continue;
      const Clock<T>& next = model_.phase(j + 1).clock;
      note(found_.transversality, p(1, e), costate_terms(e, next.end - next.begin));
    }
  }

  /// g <= allowance and 0 <= mu <= price, each with equality where the other has slack.
  void measure_rows(const Trajectory<T>& z) {
    for (Index c = 0; c < path_.rows.size(); ++c) {
      const Row<T>& row = path_.rows[c];
      V excess{};
      V wrong_sign{};
      V gap{};
      for (Index batch = 0; batch < z.batches(); ++batch) {
        const auto [first, end] = path_.places.span(batch, c);
        for (Index i = first; i < end; ++i) {
          const V weight = path_.places.weights(batch, c)[i];
          const V allowance = row.elastic ? (weight > 0 ? z.allowances(batch)(c, i) : V{}) : V{};
          const V g = path_.values(batch, c)[i] - allowance;
          const V mu = z.densities(batch)(c, i);
          excess = lane_max(excess, row.equality ? lane_abs(g) : g);
          if (row.equality) continue;
          wrong_sign += weight * lane_max(lane_max(-mu, row.elastic ? mu - row.price : V{}), V{});
          gap += weight * (lane_abs(mu) * lane_max(-g, V{}) + lane_abs(allowance * (row.price - mu)));
        }
      }
      note(found_.constraints, max_of<T>(excess), magnitudes.row[c]);
      note(found_.sign, sum_of<T>(wrong_sign) * magnitudes.row[c], magnitudes.energy);
      note(found_.complementarity, sum_of<T>(gap), magnitudes.energy);
    }
  }

  /// Of costate e, and of its change over this time.
  [[nodiscard]] T costate_terms(Index e, T duration) const {
    return magnitudes.costate[e] + root_epsilon<T> * magnitudes.energy / magnitudes.variable[e] +
           duration * (magnitudes.gradient[e] + magnitudes.curvature[e]);
  }

  /// Divides the residuals that were gathered over all steps by their terms.
  void scale(const Trajectory<T>& z) {
    T longest = 0;
    for (Index k = 0; k < z.steps; ++k) longest = std::max(longest, d_.mesh.length(k));
    for (Index e = 0; e < d_.n; ++e) {
      const T miss = model_.starts_free(e) ? 0 : std::abs(z.state(0, e) - model_.x0[e]);
      note(found_.dynamics, std::max(miss, d_.linear.largest_residual[e]),
           magnitudes.variable[e] + longest * magnitudes.rate[e]);
      note(found_.costate, residual_[e], costate_terms(e, longest));
    }
    for (Index v = d_.n; v < model_.size(); ++v) {
      note(found_.stationarity, residual_[v], magnitudes.gradient[v] + magnitudes.curvature[v] + of_rows_[v]);
      for (Index batch = 0; batch < z.batches() && model_.has_only_bounds(); ++batch)
        measure_bounds(z, batch, v - d_.n);
    }
  }

  void measure_bounds(const Trajectory<T>& z, Index batch, Index v) {
    V excess{};
    for (Index i = 0; i < d_.s; ++i) {
      const V u = z.controls(batch)(v, i);
      excess = lane_max(excess, lane_max(model_.u_min[v] - u, u - model_.u_max[v]));
    }
    excess = first_lanes<T>(d_.mesh.live(batch)) > 0 ? excess : V{};
    note(found_.constraints, max_of<T>(excess), magnitudes.variable[d_.n + v]);
  }

  DiscreteProblem<T>& problem_;
  const Model<T>& model_;
  const Discretization<T>& d_;
  const PathValues<T>& path_;
  Residuals<T> found_;
  T closeness_ = 0;
  Buffer<V> slopes_;
  Buffer<T> carried_, around_ends_;
  Maxima<T> residual_, of_rows_;  // of the costate's equations and of H_u; and mu g_u
};

}  // namespace rklqr::detail
