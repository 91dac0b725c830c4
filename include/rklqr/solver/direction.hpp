#pragma once

#include <rklqr/solver/workspace.hpp>

// The tangent-plane step: condense, sweep, and recover what condensing eliminated.
namespace rklqr::detail {

/// Evaluates the model along z. Returns whether all is finite.
template <class T>
[[gnu::noinline]] bool linearize(Workspace<T>& w, const Trajectory<T>& z, Derivatives derivatives) {
  const bool finite = w.d.linear.evaluate(z, derivatives);
  return w.terminal.evaluate(z, w.model.tf, derivatives) && finite;
}

/// Builds the quadratic model at the linearised iterate, with this share of the constraints' curvature.
template <class T>
[[gnu::noinline]] void condense(Workspace<T>& w, T curvature) {
  Condensed<T>& lq = w.d.condensed;
  w.scales.update_curvature(w.d.linear);
  w.d.condense(curvature);
  for (Index e = 0; e < lq.n; ++e) {
    lq.x0[e] = w.model.x0[e] - w.current.state(0, e);
    lq.terminal[e * lq.state_width + lq.n] = lq.terminal[lq.n * lq.state_width + e] =
        w.d.linear.terminal.jacobian(0, e);
    for (Index g = 0; g < lq.n; ++g) lq.terminal[e * lq.state_width + g] = w.d.linear.terminal.hessian(e, g);
  }
  w.terminal.add_to(w.d, w.scales, curvature);
}

/// Passes the shift and the bounds to the sweep, and runs it.
template <class T>
[[gnu::noinline]] bool sweep_with_extras(Workspace<T>& w, T shift) {
  using Side = typename BoxSolver<T>::Side;
  const Discretization<T>& d = w.d;
  for (Index v = 0; v < d.m; ++v) {
    const T low = w.model.u_min[v];
    const T high = w.model.u_max[v];
    const T nearest =
        std::min(low == 0 ? infinity<T> : std::abs(low), high == 0 ? infinity<T> : std::abs(high));
    const T known = w.scales.size[d.n + v];
    const T scale = known > Scales<T>::smallest_size() ? known : std::isfinite(nearest) ? nearest : 1;
    // A control is freed on any slope that matters where its curvature is least.
    Pack<T> lowest = broadcast(w.scales.curvature[v]);
    for (Index j = 0; j < d.mesh.batches() * d.s && !w.model.quadratic; ++j) {
      const Pack<T> own = d.hessian_at(j / d.s, d.n + v, d.n + v, j % d.s);
      lowest = own > epsilon<T> * epsilon<T> * w.scales.curvature[v] ? lane_min(lowest, own) : lowest;
    }
    const T least = std::max(-max_of<T>(-lowest) / w.scales.curvature[v], epsilon<T>);
    for (Index k = 0; k < d.mesh.steps(); ++k) {
      for (Index i = 0; i < d.s; ++i) {
        const Index j = (k * d.m + v) * d.s + i;
        const T curvature = d.mesh.length(k) * d.linear.scheme->b[i] * w.scales.curvature[v];
        w.sweep.extra_curvature[j] = shift * curvature;
        w.sweep.extra_slope[j] = 0;
        if (!w.model.bounded) continue;
        const T u = w.current.stage(k, d.n + v, i);
        const T near = 4 * epsilon<T> * scale;
        const Side side = u <= low + near ? Side::lower : u >= high - near ? Side::upper : Side::free;
        w.box.controls[j] = {low - u, high - u, least * curvature, scale, shift * curvature, side, 0, 0, 0};
      }
    }
  }
  return w.model.bounded ? w.box.solve(d.condensed, w.sweep, w.kernels.sweep)
                         : w.kernels.sweep(d.condensed, w.sweep);
}

/// Minimises the quadratic model, with H_uu raised by `shift` times its size, into `w.step`.
/// Returns false if the model is not strictly convex.
template <class T>
[[gnu::noinline]] bool find_step(Workspace<T>& w, T shift, T tolerance) {
  w.sweep.has_extras = shift > 0 || w.model.bounded;
  w.has_step = (w.sweep.has_extras ? sweep_with_extras(w, shift) : w.kernels.sweep(w.d.condensed, w.sweep)) &&
               w.recovery.run(w.d, w.sweep, w.current, w.scales.curvature.data(), w.step);
  if (!w.has_step) return false;
  w.scales.update(w.d, w.sweep, w.recovery, tolerance);
  w.terminal.predict(w.step, w.scales);
  return true;
}

/// Changes the controls smoothly, by a share of their natural size, in a different way at each attempt.
template <class T>
[[gnu::cold]] void perturb_controls(Workspace<T>& w, int attempt) {
  for (Index v = 0; v < w.d.m; ++v) {
    const T size = std::max(w.scales.natural[v], w.recovery.magnitude[w.d.n + v]);
    const T reach = (size > std::sqrt(Scales<T>::smallest_size()) && !w.terminal.blocked() ? size : 1) /
                    T(attempt == 2 ? -4 : 16);
    for (Index k = 0; k < w.current.steps; ++k) {
      const T phase = T((v + 1) * attempt) * 5 * w.d.mesh[k].offset / w.d.mesh.horizon();
      for (Index i = 0; i < w.d.s; ++i) {
        T& u = w.current.stage(k, w.d.n + v, i);
        u = w.model.clamp(v, u + reach * (1 + std::sin(phase) / 2));
      }
    }
  }
}

/// Keeps rounding and interpolation from carrying a control over its bound.
template <class T>
[[gnu::noinline]] void clamp_controls(const Model<T>& model, Trajectory<T>& z) {
  for (Index batch = 0; model.bounded && batch * lanes<T> < z.steps; ++batch) {
    for (Index j = 0; j < z.m * z.s; ++j) {
      Pack<T>& u = z.data[batch][z.n * z.s + j];
      u = lane_min(lane_max(u, broadcast(model.u_min[j / z.s])), broadcast(model.u_max[j / z.s]));
    }
  }
  for (Index k = z.steps; model.bounded && k % lanes<T> != 0; ++k) {
    for (Index j = 0; j < z.m * z.s; ++j) z.data.at(k, z.n * z.s + j) = 0;  // spare lanes stay zero
  }
}

}  // namespace rklqr::detail
