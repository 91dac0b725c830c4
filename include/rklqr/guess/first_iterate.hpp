#pragma once

#include <rklqr/constraints/held_controls.hpp>
#include <rklqr/constraints/transfer.hpp>
#include <rklqr/guess/start.hpp>

namespace rklqr::detail {

/// From a guess, or from none, to a trajectory on a mesh.
template <std::floating_point T>
class FirstIterate {
  using V = Pack<T>;

 public:
  FirstIterate(const Model<T>& model, const Scheme<T>& scheme, const Mesh<T>& mesh)
      : model_(model), scheme_(scheme), mesh_(mesh) {
    values_.resize(2 * model.n + model.m);
  }

  /// Returns false, with a message, if the guess is refused.
  [[gnu::noinline]] bool load(const Start<T>& start, Trajectory<T>& z, Message& error) {
    if (start.earlier == nullptr) {
      start_cold(z);
      if (start.control != nullptr && !read_callables(start, z, error)) return false;
      if (start.costate != nullptr) read_costates(start, z);
      if (model_.free_starts > 0) tie_starts(z, false);
      fit_to_hold(model_, scheme_, mesh_, z);
      return true;
    }
    // The solver's own results have its own states too.
    if (!check_earlier(*start.earlier, start.earlier->path.n == z.n ? z.n : model_.own_states, z.m, error))
      return false;
    start_from(*start.earlier, z);
    return true;
  }

  /// Replaces the stage states and controls by those of the earlier solution's nearest stages. Its
  /// polynomials overshoot where it turns sharply, and may leave the domain of a barrier or a root; its
  /// stages do not.
  [[gnu::cold]] void take_nearest_stages(const Result<T>& earlier, Trajectory<T>& z) const {
    const Scheme<T>& other = *earlier.scheme;
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < z.s; ++i) {
        // The end of a phase belongs to it.
        const T inwards = scheme_.c[i] == 1 && mesh_.links(k + 1) ? offset_rounding * mesh_.horizon() : 0;
        const auto place = earlier.path.place_of_offset(
            shift(earlier.path) + stretch(earlier.path) * (mesh_[k].offset + scheme_.c[i] * mesh_.length(k)) -
            inwards);
        const auto nearer = [&place](T a, T b) {
          return std::abs(a - place.fraction) < std::abs(b - place.fraction);
        };
        const Index nearest = std::min_element(other.c, other.c + other.stages, nearer) - other.c;
        for (Index e = 0; e < earlier.path.n; ++e)
          z.stage(k, e, i) = earlier.trajectory.stage(place.step, e, nearest);
        for (Index v = 0; v < z.m; ++v)
          z.control(k, v, i) = earlier.trajectory.control(place.step, v, nearest);
      }
    }
    fit_to_hold(model_, scheme_, mesh_, z);
    clamp_controls(model_, z);
  }

 private:
  /// The state held at x0, the control at its reference, and no multipliers.
  void start_cold(Trajectory<T>& z) const {
    z.clear();
    for (Index batch = 0; batch < mesh_.batches(); ++batch) {
      const auto in_lanes = [&](Index v) {
        V start = first_lanes<T>(mesh_.live(batch)) * model_.near_start(v, 0);
        for (Index lane = 0; lane < mesh_.live(batch) && model_.ends() > 1; ++lane)
          scalars<T>(&start)[lane] = model_.near_start(v, 0, mesh_[batch * lanes<T> + lane].phase);
        return start;
      };
      for (Index e = 0; e < z.n; ++e)
        std::fill_n(z.states(batch).row(e), z.s,
                    z.node_states(batch)(0, e) = z.node_states(batch)(1, e) = in_lanes(e));
      for (Index v = 0; v < z.m; ++v) std::fill_n(z.controls(batch).row(v), z.s, in_lanes(z.n + v));
    }
  }

  /// Takes x, u and p from an earlier solution; beyond its ends they stay constant.
  void start_from(const Result<T>& earlier, Trajectory<T>& z) {
    bool same = earlier.scheme == &scheme_ && earlier.path.mesh.steps() == z.steps;
    for (Index k = 0; same && k <= z.steps; ++k) same = earlier.path.mesh[k].time == mesh_[k].time;
    same = same && earlier.trajectory.rows == z.rows && earlier.trajectory.holding.knots == z.holding.knots &&
           earlier.trajectory.at.size == z.at.size && earlier.path.n == z.n;
    if (earlier.path.n < z.n) start_cold(z);
    if (same) z.data = earlier.trajectory.data;
    if (!same && z.rows > 0) z.clear_multipliers();
    if (!same && z.rows > 0 && model_.elastic && earlier.scheme == &scheme_)
      shift_multipliers(earlier.path.mesh, earlier.trajectory, mesh_, z);
    else if (!same && z.rows > 0 && earlier.path.n == z.n)
      transfer_multipliers<T>({earlier.path.mesh, *earlier.scheme}, earlier.trajectory, {mesh_, scheme_}, z);
    for (Index batch = 0; !same && batch < mesh_.batches(); ++batch) interpolate(earlier.path, batch, z);
    for (Index e = 0; e < z.n; ++e) {
      if (!model_.starts_free(e)) z.set_state(0, e, model_.x0[e]);
      for (Index k = 1; k < z.steps; ++k) {
        if (!mesh_.links(k)) z.set_state(k, e, z.state(k, e));  // the two steps must agree exactly
      }
    }
    if (model_.free_starts > 0) tie_starts(z, earlier.path.n == z.n);
    if (!same) fit_to_hold(model_, scheme_, mesh_, z);
    clamp_controls(model_, z);
    const Buffer<T>& multipliers = earlier.trajectory.multipliers;
    for (Index c = 0; c < z.multipliers.size(); ++c)
      z.multipliers[c] = multipliers.size() == z.multipliers.size() ? multipliers[c] : 0;
  }

  void interpolate(const Interpolant<T>& path, Index batch, Trajectory<T>& z) {
    const V live = first_lanes<T>(mesh_.live(batch));
    const V* x = values_.data();
    const V* u = x + path.n;
    const V* p = u + z.m;
    T sampled = -1;  // many methods have stages at the nodes, or two at one time
    const auto sample_at = [&](T fraction) {
      if (std::exchange(sampled, fraction) != fraction) sample(path, batch, fraction);
    };
    const auto take_node = [&](Index side) {
      sample_at(T(side));
      for (Index e = 0; e < path.n; ++e) {
        z.node_states(batch)(side, e) = live * x[e];
        z.node_costates(batch)(side, e) = live * p[e];
      }
    };
    take_node(0);
    for (Index i = 0; i < z.s; ++i) {
      sample_at(scheme_.c[i]);
      for (Index e = 0; e < path.n; ++e) {
        z.states(batch)(e, i) = live * x[e];
        z.costates(batch)(e, i) = live * p[e];
      }
      for (Index v = 0; v < z.m; ++v) z.controls(batch)(v, i) = live * u[v];
    }
    take_node(1);
  }

  // From offsets in the mesh to those in an earlier path. With a free final time, the two horizons are made
  // one.
  [[nodiscard]] T shift(const Interpolant<T>& path) const {
    return model_.duration >= 0 ? 0 : mesh_[0].time - path.mesh[0].time;
  }
  [[nodiscard]] T stretch(const Interpolant<T>& path) const {
    return model_.duration >= 0 ? path.mesh.horizon() / mesh_.horizon() : 1;
  }

  /// Puts the free starts within their bounds, and gives the solver's own states their constant values. With
  /// `known`, the clocks' are already there.
  [[gnu::cold]] void tie_starts(Trajectory<T>& z, bool known) const {
    for (Index e = 0; e < z.n; ++e) {
      if (!model_.starts_free(e) || e == model_.duration) continue;
      const Index first = std::find(model_.start_unknown, model_.start_unknown + e, model_.start_unknown[e]) -
                          model_.start_unknown;
      z.set_state(0, e, std::clamp(z.state(0, first), model_.x_min[e], model_.x_max[e]));
      if (e >= model_.own_states) hold_constant(z, e, z.state(0, e), 0, z.steps);
    }
    for (Index j = 0, e = model_.duration; j < model_.ends() && e >= 0; ++j) {
      const T stretch = known ? z.state(mesh_.begin_of(j), e) : model_.x0_in(j)[e];
      hold_constant(z, e, std::clamp(stretch, model_.phase(j).x_min[e], model_.phase(j).x_max[e]),
                    mesh_.begin_of(j), mesh_.end_of(j));
    }
  }

  static void hold_constant(Trajectory<T>& z, Index e, T value, Index first_step, Index end) {
    for (Index k = first_step; k < end; ++k) {
      for (Index i = 0; i < z.s; ++i) z.stage(k, e, i) = value;
      z.start_state(k, e) = z.end_state(k, e) = value;
    }
  }

  /// Reads `path` at a fraction of each step in a batch. Spare lanes repeat the last step.
  [[gnu::noinline]] void sample(const Interpolant<T>& path, Index batch, T fraction) {
    // A step's end belongs to it, so that a jump in the control is seen from the same side.
    const T inwards = T(int(fraction == 0) - int(fraction == 1)) * offset_rounding * path.mesh.horizon();
    Index steps[lanes<T>];
    V fractions{};
    Index found = path.mesh.locate(shift(path) + stretch(path) * mesh_[batch * lanes<T>].offset);
    for (Index lane = 0; lane < lanes<T>; ++lane) {
      const Index k = std::min(batch * lanes<T> + lane, mesh_.steps() - 1);
      const T offset = shift(path) + stretch(path) * (mesh_[k].offset + fraction * mesh_.length(k));
      while (found + 1 < path.mesh.steps() && offset + inwards >= path.mesh[found + 1].offset) ++found;
      steps[lane] = found;
      scalars<T>(&fractions)[lane] = (offset - path.mesh[found].offset) / path.mesh.length(found);
    }
    path.read_lanes(steps, lane_min(lane_max(fractions, V{}), broadcast<T>(1)), values_.data());
  }

  [[gnu::cold]] bool read_callables(const Start<T>& start, Trajectory<T>& z, Message& error) {
    T* values = scalars<T>(values_.data());
    const auto read = [&](typename Start<T>::Reader reader, const char* name, Index size, T t) {
      return read_checked(start, reader, name, t, values, size, error);
    };
    const Index n = model_.own_states;
    if (start.state != nullptr && model_.free_starts > 0 && !read(start.state, "x", n, mesh_[0].time))
      return false;
    for (Index e = 0; start.state != nullptr && e < n; ++e)
      z.set_state(0, e, model_.starts_free(e) ? values[e] : model_.x0[e]);
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < z.s; ++i) {
        const T t = mesh_.time_in(k, scheme_.c[i]);
        if (!read(start.control, "u", z.m, t)) return false;
        for (Index v = 0; v < z.m; ++v) z.control(k, v, i) = model_.clamp(v, values[v]);
        if (start.state != nullptr && !read(start.state, "x", n, t)) return false;
        for (Index e = 0; start.state != nullptr && e < n; ++e) z.stage(k, e, i) = values[e];
      }
      if (start.state == nullptr) continue;
      const bool jumps = mesh_.links(k + 1);
      if (!read(start.state, "x", n, jumps ? mesh_.time_in(k, 1) : mesh_[k + 1].time)) return false;
      for (Index e = 0; e < n; ++e) z.end_state(k, e) = values[e];
      if (jumps && !read(start.state, "x", n, mesh_.time_in(k + 1, 0))) return false;
      for (Index e = 0; e < n && k + 1 < z.steps; ++e) z.start_state(k + 1, e) = values[e];
    }
    return true;
  }

  [[gnu::cold]] void read_costates(const Start<T>& start, Trajectory<T>& z) {
    T* values = scalars<T>(values_.data());
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < z.s + 2; ++i) {
        start.costate(start.source, mesh_.time_in(k, i < z.s ? scheme_.c[i] : T(i - z.s)), values,
                      model_.own_states);
        for (Index e = 0; e < model_.own_states; ++e)
          (i < z.s ? z.stage_costate(k, e, i) : z.data.at(k, z.at.p_start + (i - z.s) * z.n + e)) = values[e];
      }
    }
  }

  /// Of an offset that is a sum of three, relative to the horizon.
  static constexpr T offset_rounding = 8 * epsilon<T>;

  const Model<T>& model_;
  const Scheme<T>& scheme_;
  const Mesh<T>& mesh_;
  Buffer<V> values_;  // x, u and p at one point of each step in a batch
};

}  // namespace rklqr::detail
