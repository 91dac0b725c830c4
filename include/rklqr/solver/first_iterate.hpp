#pragma once

#include <rklqr/solver/diagnosis.hpp>
#include <rklqr/solver/direction.hpp>
#include <rklqr/solver/guess.hpp>
#include <rklqr/solver/rollout.hpp>

// From a guess, or from none, to `w.current`.
namespace rklqr::detail {

template <class T>
[[gnu::noinline]] void hold_initial_state(Workspace<T>& w) {
  Trajectory<T>& z = w.current;
  for (Index batch = 0; batch < w.d.mesh.batches(); ++batch) {
    const Pack<T> live = first_lanes<T>(w.d.mesh.live(batch));
    for (Index e = 0; e < z.n; ++e) {
      z.data[batch][z.at.x_start + e] = z.data[batch][z.at.x_end + e] = live * w.model.x0[e];
      std::fill_n(z.data[batch] + e * z.s, z.s, live * w.model.x0[e]);
    }
  }
}

/// The state held at x0, the control at its reference, and no costates.
template <class T>
[[gnu::noinline]] void start_cold(Workspace<T>& w) {
  w.current.data.clear();
  hold_initial_state(w);
  for (Index v = 0; v < w.d.m; ++v) {
    const T u = w.model.starting_control(v);
    for (Index j = 0; u != 0 && j < w.current.steps * w.d.s; ++j)
      w.current.stage(j / w.d.s, w.d.n + v, j % w.d.s) = u;
  }
  w.terminal.restart();
  w.scales.size.clear_from(0);
  w.contraction = w.final_step = 0;
}

/// Reads `path` at a fraction of each step in a batch of `mesh`; entry j goes to out[j * stride].
/// Spare lanes repeat the last step.
template <class T>
[[gnu::noinline]] void sample(const Interpolant<T>& path, const Mesh<T>& mesh, Index batch, T fraction,
                              Pack<T>* out, Index stride) {
  const T shift = mesh[0].time - path.mesh[0].time;
  Index steps[lanes<T>];
  Pack<T> fractions{};
  Index found = path.mesh.locate(shift + mesh[batch * lanes<T>].offset);
  for (Index lane = 0; lane < lanes<T>; ++lane) {
    const Index k = std::min(batch * lanes<T> + lane, mesh.steps() - 1);
    const T offset = shift + mesh[k].offset + fraction * mesh.length(k);
    // A step's end belongs to it, so that a jump in the control is seen from the same side.
    const T inside = offset + (fraction == 0   ? 1
                               : fraction == 1 ? -1
                                               : 0) *
                                  8 * epsilon<T> * path.mesh.horizon();
    while (found + 1 < path.mesh.steps() && inside >= path.mesh[found + 1].offset) ++found;
    steps[lane] = found;
    scalars<T>(&fractions)[lane] = (offset - path.mesh[found].offset) / path.mesh.length(found);
  }
  path.read_lanes(steps, lane_min(lane_max(fractions, Pack<T>{}), broadcast<T>(1)), out, stride);
}

/// Takes x, u and p from an earlier solution; beyond its ends they stay constant.
template <class T>
[[gnu::noinline]] void start_from(Workspace<T>& w, const Result<T>& earlier) {
  Trajectory<T>& z = w.current;
  const Mesh<T>& mesh = w.d.mesh;
  bool same = earlier.scheme == &w.kernels.scheme && earlier.path.mesh.steps() == z.steps;
  for (Index k = 0; same && k <= z.steps; ++k) same = earlier.path.mesh[k].time == mesh[k].time;
  if (same) z = earlier.trajectory;
  Pack<T>* values = w.d.work.data();
  for (Index batch = 0; !same && batch < mesh.batches(); ++batch) {
    const Pack<T> live = first_lanes<T>(mesh.live(batch));
    Pack<T>* to = z.data[batch];
    for (Index i = 0; i < z.s + 2; ++i) {
      sample(earlier.path, mesh, batch, i < z.s ? w.kernels.scheme.c[i] : T(i - z.s), values, 1);
      for (Index e = 0; e < z.n; ++e) {
        to[i < z.s ? e * z.s + i : z.at.x_start + (i - z.s) * z.n + e] = live * values[e];
        to[i < z.s ? z.at.costates + e * z.s + i : z.at.p_start + (i - z.s) * z.n + e] =
            live * values[z.n + z.m + e];
      }
      for (Index v = z.n; v < z.n + z.m && i < z.s; ++v) to[v * z.s + i] = live * values[v];
    }
  }
  for (Index e = 0; e < z.n; ++e) {
    z.set_state(0, e, w.model.x0[e]);
    for (Index k = 1; k < z.steps; ++k) z.set_state(k, e, z.state(k, e));  // the two steps must agree exactly
  }
  clamp_controls(w.model, z);
  if (earlier.multipliers.size() == w.terminal.count) w.terminal.multiplier = earlier.multipliers;
}

template <class T>
[[gnu::cold]] bool read_guess(Workspace<T>& w, const Start<T>& start, Message& error) {
  Trajectory<T>& z = w.current;
  T* values = w.scratch.data();
  const auto read = [&](typename Start<T>::Reader reader, const char* name, Index size, T t) {
    const Index given = reader(start.source, t, values, size);
    if (given != size)
      return error.fail("the guess of %s has size %td, but the problem needs %td", name, given, size);
    for (Index i = 0; i < size; ++i) {
      if (std::isfinite(values[i])) continue;
      return error.fail("the guess of %s[%td] is %g at t = %g, but must be finite", name, i,
                        double(values[i]), double(t));
    }
    return true;
  };
  for (Index k = 0; k < z.steps; ++k) {
    for (Index i = 0; i < z.s; ++i) {
      const T t = w.d.mesh.time_in(k, w.kernels.scheme.c[i]);
      if (!read(start.control, "u", z.m, t)) return false;
      for (Index v = 0; v < z.m; ++v) z.stage(k, z.n + v, i) = w.model.clamp(v, values[v]);
      if (start.state != nullptr && !read(start.state, "x", z.n, t)) return false;
      for (Index e = 0; start.state != nullptr && e < z.n; ++e) z.stage(k, e, i) = values[e];
    }
    if (start.state != nullptr && !read(start.state, "x", z.n, w.d.mesh[k + 1].time)) return false;
    for (Index e = 0; start.state != nullptr && e < z.n; ++e) z.set_state(k + 1, e, values[e]);
  }
  return true;
}

/// Fills `w.current`. A guess of the control alone is simulated if `simulate`, and if that stays finite.
template <class T>
[[gnu::noinline]] bool load_guess(Workspace<T>& w, const Start<T>& start, bool simulate, Report<T>& report) {
  if (start.earlier == nullptr) start_cold(w);
  if (start.earlier != nullptr) {
    const Interpolant<T>& path = start.earlier->path;
    if (start.earlier->empty()) {
      return report.end(Status::invalid_input)
          .fail("the guess is a solution with no points, all NaN, but must be finite");
    }
    if (path.n != w.d.n || path.m != w.d.m) {
      return report.end(Status::invalid_input)
          .fail("the guess has %td states and %td controls, but the problem's sizes are %td and %td", path.n,
                path.m, w.d.n, w.d.m);
    }
    start_from(w, *start.earlier);
  } else if (start.control != nullptr && !read_guess(w, start, report.message)) {
    report.status = Status::invalid_input;
    return false;
  }
  if (!w.single_shooting && !(simulate && start.control != nullptr && start.state == nullptr)) return true;
  w.trial = w.current;
  Rollout<T> rollout(w, w.trial);
  if (rollout.run(false)) {
    std::swap(w.current, w.trial);
    return true;
  }
  return !w.single_shooting || (check_finite(w, w.current, report) &&
                                report.end(Status::not_finite)
                                    .fail("simulating the guess fails near t = %g: use Shooting::multiple, "
                                          "more steps, or a guess that keeps the state finite",
                                          double(w.d.mesh[rollout.failed_step].time)));
}

}  // namespace rklqr::detail
