#pragma once

#include <rklqr/linalg/tile.hpp>
#include <rklqr/riccati/delay_sweep.hpp>
#include <rklqr/riccati/link_sweep.hpp>

// Lambdas must be inlined before loops unroll, for fixed sizes to reach the kernels as constants.
#define RKLQR_INLINE __attribute__((always_inline))

namespace rklqr::detail {

/// What sweeps have cost. Limits on it end a solve the same way on every machine.
struct Work {
  void add(const Work& other) {
    sweeps += other.sweeps;
    steps += other.steps;
  }

  long sweeps = 0;
  double steps = 0;  // summed over them, with what else has cost as much
};

/// The solution of a Condensed problem, and the memory to find it.
template <std::floating_point T>
struct Sweep {
  [[gnu::noinline]] void resize(const Condensed<T>& lq) {
    value.resize((lq.steps + 1) * (lq.n + 1) * lq.state_width);
    gain.resize(lq.steps * lq.nu * lq.state_width);
    path.assign_zero((lq.steps + 1) * lq.width);
    costate.resize((lq.steps + 1) * lq.state_width);
    extra_curvature.resize(lq.steps * lq.nu);
    extra_slope.resize(lq.steps * lq.nu);
    work.assign_zero((lq.n + 1 + lq.size + lq.nu) * lq.width);
    links.resize(lq);
    delays.resize(lq);
    has_extras = false;
    n = lq.n;
    nu = lq.nu;
    state_width = lq.state_width;
  }

  /// The Hessian of the cost-to-go at node k.
  [[nodiscard]] View<const T> P(Index k) const {
    return {&value[k * (n + 1) * state_width], n, n, state_width};
  }
  /// The derivative of step k's controls by its first state.
  [[nodiscard]] View<const T> K(Index k) const { return {&gain[k * nu * state_width], nu, n, state_width}; }

  /// At the end of a step, where they differ from the next one's first.
  struct Arrival {
    const T *value, *state, *costate;
  };

  /// visit(k, arrival) for each step k of a range that ends in a link or a delay.
  void for_arrivals(const Condensed<T>& lq, Index first, Index count, const auto& visit) const {
    if (lq.links() + lq.delays() == 0) return;
    for (Index k = first; k < first + count; ++k) {
      if (const Index j = lq.link_at(k + 1); j >= 0)
        visit(k, Arrival{links.value(j), links.state(j), links.costate(j)});
      if (const Index j = lq.first_delay(k + 1); j < lq.delays() && lq.delay_nodes[j] == k + 1)
        visit(k, Arrival{delays.value(j), delays.state(j), delays.costate(j)});
    }
  }

  Index n = 0, nu = 0, state_width = 0;
  Buffer<T> value;    // P_k at each node: the cost-to-go is (x, 1)'P_k (x, 1) / 2 plus a constant
  Buffer<T> gain;     // K_k in each step: u = K_k (x, 1)
  Buffer<T> path;     // (x, 1, u) at each node
  Buffer<T> costate;  // the gradient of the cost-to-go at each node
  // Those hold what leaves a node, and these what arrives at a link or a delay.
  LinkSweep<T> links;
  DelaySweep<T> delays;
  // If has_extras, each control's cost gains extra_curvature u^2 / 2 + extra_slope u.
  Buffer<T> extra_curvature, extra_slope;
  bool has_extras = false;
  Index failed_step = 0;  // where the problem proved not to be strictly convex
  Buffer<T> work;
  Work done;  // since its owner last took this
};

/// Minimises the first node's cost-to-go over the free starts. Returns false if it is not strictly convex
/// there.
template <std::floating_point T>
[[gnu::cold]] bool choose_start(const Condensed<T>& lq, Sweep<T>& sweep) {
  const Index count = lq.start_curvature.size();
  // With the gradient as a last column.
  const auto P = [&](Index e, Index g) {
    return sweep.value[e * lq.state_width + g] +
           (lq.start_cost.size() > 0 ? lq.start_cost[e * (lq.n + 1) + g] : 0);
  };
  const View<T> system{sweep.work.data(), count, count + 1};
  system.fill(0);
  for (Index e = 0; e < lq.n; ++e) {
    const Index j = lq.start_unknown[e];
    if (j < 0) continue;
    system(j, count) -= P(e, lq.n);
    for (Index g = 0; g < lq.n; ++g) {
      system(j, count) -= P(e, g) * lq.x0[g];
      if (lq.start_unknown[g] >= 0) system(j, lq.start_unknown[g]) += P(e, g);
    }
  }
  for (Index j = 0; j < count; ++j) system(j, j) += lq.start_curvature[j];
  for (Index j = 0; j < count; ++j) {
    if (!(system(j, j) > 0)) return false;
    eliminate(system, j);
  }
  for (Index j = count - 1; j >= 0; --j) {
    for (Index g = j + 1; g < count; ++g) system(j, count) -= system(j, g) * system(g, count);
    system(j, count) /= system(j, j);
  }
  for (Index e = 0; e < lq.n; ++e)
    sweep.path[e] += lq.start_unknown[e] >= 0 ? system(lq.start_unknown[e], count) : 0;
  return true;
}

/// The Riccati recursion. Each step forms Q = W + D'PD and eliminates the controls from its last row
/// upwards, a panel of rows at a time; what remains of Q is the next P. Small sizes are fixed at compile
/// time.
template <std::floating_point T, int N, int Nu>
class Riccati {
  static constexpr bool fixed = N != dynamic;

 public:
  /// Returns false, with `failed_step`, if a pivot is not positive.
  static bool solve(const Condensed<T>& lq, Sweep<T>& out) {
    Riccati sweep(lq, out);
    out.done.add({1, double(lq.steps)});
    std::copy_n(lq.terminal.data(), lq.terminal.size(), sweep.value(lq.steps));
    const T* next = sweep.value(lq.steps);
    for (Index k = lq.steps - 1, j = lq.links() - 1, i = lq.delays() - 1; k >= 0; --k) {
      out.failed_step = k;
      if (!sweep.backward(k, next)) return false;
      next = sweep.value(k);
      for (; i >= 0 && lq.delay_nodes[i] == k; next = out.delays.value(i--)) {
        if (!out.delays.backward(lq, i, next)) return false;
      }
      if (j < 0 || lq.link_nodes[j] != k) continue;
      if (!out.links.backward(lq, j, next)) return false;
      next = out.links.value(j--);
    }
    std::copy_n(lq.x0.data(), lq.n, out.path.data());
    if (lq.start_curvature.size() > 0 && !choose_start(lq, out)) return false;
    for (Index k = 0, j = 0, i = 0; k <= lq.steps; ++k) {
      while (i < lq.delays() && lq.delay_nodes[i] == k) out.delays.forward(lq, i++, &out.path[k * lq.width]);
      if (j < lq.links() && lq.link_nodes[j] == k) out.links.forward(lq, j++, &out.path[k * lq.width]);
      sweep.forward(k);
    }
    return true;
  }

 private:
  Riccati(const Condensed<T>& lq, Sweep<T>& out) : lq_(lq), out_(out), n_(lq.n), nu_(lq.nu) {}

  [[nodiscard]] Index n() const { return fixed ? N : n_; }
  [[nodiscard]] Index nu() const { return fixed ? Nu : nu_; }
  [[nodiscard]] Index head() const { return n() + 1; }  // the rows of (x, 1)
  [[nodiscard]] Index size() const { return head() + nu(); }
  static Index padded(Index count) { return round_up(count, lanes<T>); }
  T* value(Index k) { return out_.value.data() + k * head() * padded(head()); }
  T* gain(Index k) { return out_.gain.data() + k * nu() * padded(head()); }

  [[gnu::always_inline]] static void multiply(const Product<T>& product, Index rows, Index columns) {
    if constexpr (fixed) {
      multiply_panel<false>(product, rows, columns);
    } else {
      multiply_any_panel(product, rows, columns);
    }
  }

  /// body(i) for i in [0, count), unrolled if the sizes are fixed.
  template <class Body>
  [[gnu::always_inline]] static void repeat(Index count, Body body) {
    if constexpr (fixed) {
#pragma GCC unroll 16
      for (Index i = 0; i < count; ++i) body(i);
    } else {
      for (Index i = 0; i < count; ++i) body(i);
    }
  }
  static Index panels(Index rows) { return (rows + panel_rows - 1) / panel_rows; }

  /// `next` is the value matrix at the step's end.
  bool backward(Index k, const T* next) {
    const Index w = padded(size());
    const Index xw = padded(head());
    const T* d = lq_.dynamics(k);
    const T* cost = lq_.cost(k);
    T* pd = out_.work.data();
    T* q = pd + head() * w;
    T* l = q + size() * w;  // each control's row of Q over minus its pivot
    T* p = value(k);

    repeat(panels(head()), [&](Index panel) RKLQR_INLINE {
      const Index r = panel * panel_rows;
      multiply({pd + r * w, w, nullptr, 0, next + r, xw, 1, d, w, head()}, std::min(panel_rows, head() - r),
               size());
    });
    // Rows [r, end) of Q, with the controls from row `done` on eliminated.
    const auto form_rows = [&](T* to, Index stride, Index r, Index end, Index done) RKLQR_INLINE {
      multiply({to + r * stride, stride, cost + r * w, w, d + r, w, 1, pd, w, head()}, end - r, end);
      if (done == size()) return;
      multiply({to + r * stride, stride, to + r * stride, stride, l + (done - head()) * w + r, w, 1,
                q + done * w, w, size() - done},
               end - r, end);
    };
    bool convex = true;
    repeat(panels(nu()), [&](Index panel) RKLQR_INLINE {
      const Index end = size() - panel * panel_rows;
      const Index first = std::max(head(), end - panel_rows);
      form_rows(q, w, first, end, end);
      convex = eliminate(k, q, l, first, end) && convex;
    });
    repeat(panels(head()), [&](Index panel) RKLQR_INLINE {
      form_rows(p, xw, panel * panel_rows, std::min(head(), (panel + 1) * panel_rows), head());
    });
    // Copying the lower triangle keeps P symmetric; otherwise unstable dynamics would grow the asymmetry.
    repeat(head(), [&](Index r) RKLQR_INLINE {
      repeat(r, [&](Index c) RKLQR_INLINE { p[c * xw + r] = p[r * xw + c]; });
    });
    p[n() * xw + n()] = 0;
    back_substitute(l, gain(k));
    return convex;
  }

  [[gnu::always_inline]] bool eliminate(Index k, T* q, T* l, Index first, Index end) {
    const Index w = padded(size());
    bool convex = true;
    repeat(end - first, [&](Index count) RKLQR_INLINE {
      const Index j = end - 1 - count;
      T* row = q + j * w;
      T pivot = row[j];
      if (out_.has_extras) {
        pivot += out_.extra_curvature[k * nu() + j - head()];
        row[n()] += out_.extra_slope[k * nu() + j - head()];
      }
      convex = convex && pivot > 0;
      const T factor = -1 / pivot;
      repeat(j - first, [&](Index i) RKLQR_INLINE {
        add_row(q + (j - 1 - i) * w, factor * row[j - 1 - i], row, padded(j - i));
      });
      T* scaled = l + (j - head()) * w;
      for (Index c = 0; c < j; c += lanes<T>) store(scaled + c, factor * load<Pack<T>>(row + c));
    });
    return convex;
  }

  /// u_j = l_j . (x, 1, u_0 .. u_j-1), so K_j = l_j's head + sum_i l_ji K_i.
  [[gnu::always_inline]] void back_substitute(const T* l, T* k) {
    const Index w = padded(size());
    const Index xw = padded(head());
    repeat(panels(nu()), [&](Index panel) RKLQR_INLINE {
      const Index first = panel * panel_rows;
      const Index rows = std::min(panel_rows, nu() - first);
      multiply({k + first * xw, xw, l + first * w, w, l + first * w + head(), 1, w, k, xw, first}, rows,
               head());
      repeat(rows, [&](Index j) RKLQR_INLINE {
        repeat(j, [&](Index i) RKLQR_INLINE {
          add_row(k + (first + j) * xw, l[(first + j) * w + head() + first + i], k + (first + i) * xw, xw);
        });
      });
    });
  }

  void forward(Index k) {
    const Index w = padded(size());
    const Index xw = padded(head());
    T* v = out_.path.data() + k * w;
    v[n()] = 1;
    multiply({out_.costate.data() + k * xw, xw, nullptr, 0, v, 1, 0, value(k), xw, head()}, 1, head());
    if (k == lq_.steps) return;
    const T* gains = gain(k);
    const T* d = lq_.dynamics(k);
    repeat(nu(), [&](Index j) RKLQR_INLINE { v[head() + j] = dot(gains + j * xw, v, head()); });
    repeat(n(), [&](Index e) RKLQR_INLINE { v[w + e] = dot(d + e * w, v, size()); });
  }

  const Condensed<T>& lq_;
  Sweep<T>& out_;
  const Index n_, nu_;
};

template <class T>
using SweepKernel = bool (*)(const Condensed<T>&, Sweep<T>&);

/// Fixed sizes pay only while loops are short; beyond that one routine serves all. So it does under a
/// sanitizer, with which each unrolled sweep takes minutes to compile.
template <class T, int N, int Nu>
inline constexpr SweepKernel<T> sweep_kernel = [] {
  constexpr bool unrolled =
      !sanitizing_addresses && N > 0 && Nu > 0 && N + 1 + Nu <= 24 && N + 1 + Nu <= 4 * lanes<T>;
  return &Riccati < T, unrolled ? N : dynamic, unrolled ? Nu : dynamic > ::solve;
}();

}  // namespace rklqr::detail

#undef RKLQR_INLINE
