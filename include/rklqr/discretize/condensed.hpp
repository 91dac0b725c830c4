#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// A discrete linear-quadratic problem. With v = (x, 1, u) in each step, so that affine terms need no
/// algebra of their own:
///   minimise sum_k v'W_k v / 2 + (x_N, 1)'M (x_N, 1) / 2   subject to   (x_k+1, 1) = D_k v.
/// Matrices are stored row by row, and rows are padded to whole packs.
template <std::floating_point T>
class Condensed {
 public:
  /// With `shared`, the first step's matrices stand for all.
  [[gnu::noinline]] void resize(Index states, Index controls, Index step_count, bool shared) {
    n = states;
    nu = controls;
    steps = step_count;
    size = n + 1 + nu;
    width = round_up(size, lanes<T>);
    state_width = round_up(n + 1, lanes<T>);
    stride = shared ? 0 : (n + 1 + size) * width;
    data_.resize((shared ? 1 : steps) * (n + 1 + size) * width);
    terminal.assign_zero((n + 1) * state_width);
    x0.assign_zero(n);
    start_curvature.resize(0);
  }

  /// Frees the steps' matrices, and keeps the sizes.
  void release() {
    data_ = {};
    saved_ = {};
  }

  /// D = [G d H; 0 1 0], where x_k+1 = G x + H u + d.
  T* dynamics(Index k) { return data_.data() + k * stride; }
  [[nodiscard]] const T* dynamics(Index k) const { return data_.data() + k * stride; }
  /// W. Only its lower triangle counts, but the rest of each row's last pack must be finite.
  T* cost(Index k) { return dynamics(k) + (n + 1) * width; }
  [[nodiscard]] const T* cost(Index k) const { return dynamics(k) + (n + 1) * width; }

  [[nodiscard]] View<const T> H(Index k) const { return {dynamics(k) + n + 1, n, nu, width}; }
  View<T> terminal_hessian() { return {terminal.data(), n, n, state_width}; }
  /// Adds to the cost at node k, the last included: to the Hessian in columns e >= g, or to the gradient.
  void add_state_curvature(Index k, Index e, Index g, T value) {
    if (k < steps) cost(k)[e * width + g] += value;
    if (k == steps) terminal_hessian()(g, e) = terminal_hessian()(e, g) += value;
  }
  void add_state_slope(Index k, Index e, T slope) {
    if (k < steps) cost(k)[std::max(n, e) * width + std::min(n, e)] += slope;
    if (k == steps) add_terminal_gradient(e, slope);
  }
  /// Copies W of these steps to or from a spare.
  void save_costs(Index first, Index count) {
    for (Index k = first; k < first + count; ++k) copy_lower(cost(k), &saved_[k * size * width]);
  }
  void restore_costs(Index first, Index count) {
    for (Index k = first; k < first + count; ++k) copy_lower(&saved_[k * size * width], cost(k));
  }
  void reserve_spare() { saved_.resize(steps * size * width); }

  /// M holds the gradient twice, in the row and the column of the constant.
  void add_terminal_gradient(Index e, T slope) {
    const View<T> M{terminal.data(), n + 1, n + 1, state_width};
    M(n, e) = M(e, n) += slope;
  }

  Index n = 0, nu = 0, steps = 0, size = 0, width = 0, state_width = 0, stride = 0;
  Buffer<T> terminal;  // M, in full
  Buffer<T> x0;
  // If there are free starts, state e starts at x0[e] + w[start_unknown[e]], and w costs start_curvature w^2
  // / 2.
  const Index* start_unknown = nullptr;
  Buffer<T> start_curvature;

 private:
  void copy_lower(const T* from, T* to) const {
    for (Index r = 0, rows = size, step = width; r < rows; ++r, from += step, to += step) {
      for (Index c = 0; c <= r; c += lanes<T>) store(to + c, in_register(load<Pack<T>>(from + c)));
    }
  }

  Buffer<T> data_, saved_;
};

}  // namespace rklqr::detail
