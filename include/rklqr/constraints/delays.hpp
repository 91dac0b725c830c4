#pragma once

#include <rklqr/constraints/constraints.hpp>
#include <rklqr/constraints/junction.hpp>
#include <rklqr/costate/interpolation_plan.hpp>

namespace rklqr::detail {

/// The times of the jumps, as unknowns. If a jump comes d after its node, the arc before it goes on for d and
/// the one after it is continued back to the node. With H = L + p'f + mu'g on each side, that changes
///   the state by  d (f- - f+),
///   the cost by   d (L- - L+) + d (H-_x - H+_x) dx + d^2 (H-_t - H+_t + H-_x f- + H+_x f+ - 2 H+_x f-) / 2,
/// to second order (Dyer and McReynolds). These coefficients are those of the first iterate on a mesh.
template <std::floating_point T>
class Delays {
 public:
  Delays(const Model<T>& model, Discretization<T>& d, Constraints<T>& constraints)
      : model_(model), d_(d), rows_(constraints.path.rows), probe_(constraints.probe), n_(model.n) {}

  /// Gives the condensed problem a delay for each jump. `structure` may be null.
  [[gnu::noinline]] void prepare(const Structure<T>* structure) {
    parts_.resize(0);
    if (structure != nullptr) parts_ = structure->junctions;
    jumps_.resize(0);
    for (Index j = 0; j < parts_.size(); ++j) {
      if (structure->begins_jump(j)) jumps_.append({j});
    }
    d_.condensed.resize_delays(count());
    for (Index j = 0; j < count(); ++j) d_.condensed.delay_nodes[j] = d_.mesh.locate(first_part(j).offset);
    cost = 0;
  }

  [[nodiscard]] Index count() const { return jumps_.size(); }

  /// Makes each jump of a first iterate sharp, and finds its coefficients there.
  [[gnu::cold]] void begin(const InterpolationPlan<T>& plan, Trajectory<T>& z) {
    z.delays.clear_from(0);
    for (Index j = 0; j < count(); ++j) sharpen(first_part(j), z);
    f_.bind(*model_.dynamics);
    running_.bind(*model_.running);
    vectors_.assign_zero((count() * parts + 6) * n_);
    for (Index j = 0; j < count(); ++j) {
      expand(plan, z, j);
      *d_.condensed.delay(j).sense = is_passage(j) ? -1 : 1;
      if (is_passage(j)) z.delays[j] = -jumps_[j].slope / jumps_[j].curvature;
    }
  }

  /// Finds `cost`, and states the model of a step from z in the condensed problem.
  [[gnu::noinline]] void evaluate(const Trajectory<T>& z) {
    cost = 0;
    for (Index j = 0; j < count(); ++j) {
      const auto model = d_.condensed.delay(j);
      const T* coupling = vector(j, couplings);
      T slope = jumps_[j].slope;
      for (Index e = 0; e < n_; ++e) {
        slope += coupling[e] * (state_before(z, j, e) - vector(j, origins)[e]);
        model.shift[e] = vector(j, shifts)[e];
        model.coupling[e] = coupling[e];
        model.gradient[e] = z.delays[j] * coupling[e];
      }
      cost += z.delays[j] * (slope + jumps_[j].curvature * z.delays[j] / 2);
      model.coupling[n_] = slope + jumps_[j].curvature * z.delays[j];
    }
  }

  /// Completes that model. `energy` is the scale of the cost's changes.
  void damp(T damping, T energy) {
    const T horizon = d_.mesh.horizon();
    for (Index j = 0; j < count(); ++j) {
      const T own = jumps_[j].curvature;
      *d_.condensed.delay(j).curvature =
          own + T(!is_passage(j)) * damping * (std::abs(own) + energy / (horizon * horizon));
    }
  }

  /// The longest share of a step from z that keeps each jump within the steps around its node.
  [[nodiscard]] T within_room(const Trajectory<T>& z, const Trajectory<T>& step) const {
    T longest = 1;
    for (Index j = 0; j < count(); ++j) {
      const T left = room(j) - (step.delays[j] > 0 ? z.delays[j] : -z.delays[j]);
      if (std::abs(step.delays[j]) > left) longest = std::min(longest, left / std::abs(step.delays[j]));
    }
    return longest;
  }

  /// Whether a jump has used half of that room, so that its node should follow it first.
  [[nodiscard]] bool any_far(const Trajectory<T>& z) const {
    for (Index j = 0; j < count(); ++j) {
      if (std::abs(z.delays[j]) > room(j) / 2) return true;
    }
    return false;
  }

  /// For a step that only lowers the violation.
  void drop_gradient() {
    for (Index j = 0; j < count(); ++j) {
      std::fill_n(d_.condensed.delay(j).gradient, n_, T(0));
      std::fill_n(d_.condensed.delay(j).coupling, n_ + 1, T(0));
    }
  }

  T cost = 0;

 private:
  enum Part : Index { shifts, couplings, origins, parts };

  struct Jump {
    Index first_part;  // in the structure
    T slope = 0, curvature = 0;
  };

  /// Of one side of a jump: L with the penalty of its broken rows, and the derivative of H by time alone.
  struct Terms {
    T cost, by_time;
    T *rate, *by_state;
  };

  [[nodiscard]] const Junction<T>& first_part(Index j) const { return parts_[jumps_[j].first_part]; }
  [[nodiscard]] Index node(Index j) const { return d_.condensed.delay_nodes[j]; }
  [[nodiscard]] T room(Index j) const { return first_part(j).room(d_.mesh); }
  /// Where the state passes through a soft row, the penalty of max(g, 0) is the most that any time would
  /// give.
  [[nodiscard]] bool is_passage(Index j) const { return first_part(j).controls == ControlSet{}; }

  T* vector(Index j, Index part) { return &vectors_[(j * parts + part) * n_]; }

  T state_before(const Trajectory<T>& z, Index j, Index e) {
    T x = z.end_state(node(j) - 1, e);
    for (Index i = d_.condensed.first_delay(node(j)); i < j; ++i) x += z.delays[i] * vector(i, shifts)[e];
    return x;
  }

  /// Gives the stages between `early` and `late` the controls of the nearest stage outside, on their own
  /// side.
  void sharpen(const Junction<T>& jump, Trajectory<T>& z) const {
    const auto offset = [&](Index i) {
      return d_.mesh[i / z.s].offset + d_.linear.scheme->c[i % z.s] * d_.mesh.length(i / z.s);
    };
    const Index middle = d_.mesh.locate(jump.offset) * z.s;
    Index first = middle - 1;
    Index last = middle;
    while (first > 0 && jump.early < jump.offset && offset(first) >= jump.early) --first;
    while (last + 1 < z.steps * z.s && jump.late > jump.offset && offset(last) <= jump.late) ++last;
    for (Index i = first + 1; i < last; ++i) {
      const Index source = i < middle ? first : last;
      for (Index v = 0; v < z.m; ++v) {
        if (jump.controls.has(v)) z.control(i / z.s, v, i % z.s) = z.control(source / z.s, v, source % z.s);
      }
      for (Index c = 0; c < z.rows; ++c) {
        if (rows_[c].soft()) z.density(i / z.s, c, i % z.s) = z.density(source / z.s, c, source % z.s);
      }
    }
  }

  void expand(const InterpolationPlan<T>& plan, const Trajectory<T>& z, Index j) {
    const Index k = node(j);
    // A row on the state adds its impulse on its own side, so the costate is that of the other.
    bool leaves = false;
    for (const Junction<T>& part : parts_) {
      leaves = leaves || (part.shares_jump(first_part(j)) && part.before == RowSide::boundary &&
                          !rows_[part.row].mixed);
    }
    T* p = vector(count(), 0);
    for (Index e = 0; e < n_; ++e) {
      p[e] = at_node(plan, k, leaves, [&](Index step, Index i) { return z.stage_costate(step, e, i); });
      f_.input(e) = running_.input(e) = vector(j, origins)[e] = z.state(k, e);
    }
    const Terms before = terms(plan, z, k, j, p + n_);
    const Terms after = terms(plan, z, k, j + 1, p + 3 * n_);
    jumps_[j].slope = before.cost - after.cost;
    jumps_[j].curvature = before.by_time - after.by_time + dot(before.by_state, before.rate, n_) +
                          dot(after.by_state, after.rate, n_) - 2 * dot(after.by_state, before.rate, n_);
    for (Index e = 0; e < n_; ++e) {
      vector(j, shifts)[e] = before.rate[e] - after.rate[e];
      vector(j, couplings)[e] = before.by_state[e] - after.by_state[e];
    }
    // The rest is the rate of the switching function. Beside a singular arc that is zero, but for its error.
    if (first_part(j).singular) jumps_[j].curvature = dot(vector(j, couplings), vector(j, shifts), n_);
  }

  /// The polynomial through the stages of the step that ends at node k, or with `after` begins there.
  [[nodiscard]] T at_node(const InterpolationPlan<T>& plan, Index k, bool after, const auto& stage) const {
    T values[max_points / 2];
    for (Index i = 0; i < d_.s; ++i) values[i] = stage(after ? k : k - 1, i);
    return plan.at_node(Index(!after), values);
  }

  /// At node k, once its jumps before number `next` have happened. It keeps two vectors in `scratch`.
  Terms terms(const InterpolationPlan<T>& plan, const Trajectory<T>& z, Index k, Index next, T* scratch) {
    const bool all = next == count() || node(next) != k;
    const auto has_jumped = [&](const auto& concerns) {
      const Junction<T>* first = &first_part(d_.condensed.first_delay(k));
      return all || std::any_of(first, &first_part(next), concerns);
    };
    for (Index v = 0; v < z.m; ++v) {
      const bool after = has_jumped([v](const Junction<T>& part) { return part.controls.has(v); });
      f_.input(n_ + v) = running_.input(n_ + v) = model_.clamp(
          v, at_node(plan, k, after, [&](Index step, Index i) { return z.control(step, v, i); }));
    }
    densities_.resize(rows_.of_functions);
    for (Index c = 0; c < densities_.size(); ++c) {
      const bool after = has_jumped([c](const Junction<T>& part) { return part.row == c; });
      const auto density = [&](Index step, Index i) { return z.density(step, c, i); };
      densities_[c] = rows_[c].soft() ? T(is_broken(c, k, after)) * rows_[c].price : 0;
      if (rows_[c].mixed && densities_[c] == 0) densities_[c] = at_node(plan, k, after, density);
    }
    const T t = d_.mesh[k].time;
    const T later = t + std::max(root_epsilon<T> * d_.mesh.horizon(), 64 * d_.mesh.rounding());
    Terms found{0, 0, scratch, scratch + n_};
    const T later_value = hamiltonian(later, found);
    found.by_time = (later_value - hamiltonian(t, found)) / (later - t);
    return found;
  }

  [[nodiscard]] bool is_broken(Index c, Index k, bool after) const {
    return std::any_of(parts_.begin(), parts_.end(), [&](const Junction<T>& part) {
      return part.row == c && part.offset == d_.mesh[k].offset &&
             (after ? part.after : part.before) == RowSide::broken;
    });
  }

  /// At the point that is loaded. It fills in all the terms but that by time.
  T hamiltonian(T t, Terms& out) {
    const T* p = vector(count(), 0);
    f_.evaluate(t, Derivatives::first);
    running_.evaluate(t, Derivatives::first);
    for (Index v = 0; v < model_.size() && densities_.size() > 0; ++v) probe_.input(v) = f_.input(v);
    if (densities_.size() > 0) probe_.evaluate(t, Derivatives::first);
    out.cost = running_.value(0);
    for (Index e = 0; e < n_; ++e) {
      out.rate[e] = f_.value(e);
      out.by_state[e] = running_.jacobian(0, e);
      for (Index g = 0; g < n_; ++g) out.by_state[e] += p[g] * f_.jacobian(g, e);
    }
    T of_kept_rows = 0;  // mu g is zero at a solution, and only its rates count
    for (Index c = 0; c < densities_.size(); ++c) {
      if (densities_[c] == 0) continue;
      (rows_[c].soft() && densities_[c] == rows_[c].price ? out.cost : of_kept_rows) +=
          densities_[c] * probe_.value(c);
      for (Index e = 0; e < n_; ++e) out.by_state[e] += densities_[c] * probe_.slope(c, e);
    }
    return out.cost + of_kept_rows + dot(p, out.rate, n_);
  }

  const Model<T>& model_;
  Discretization<T>& d_;
  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const Index n_;
  Buffer<Junction<T>> parts_;  // a copy, since the solver outlives each structure
  Buffer<Jump> jumps_;
  Buffer<T> vectors_, densities_;
  PointEvaluation<T> f_, running_;
};

}  // namespace rklqr::detail
