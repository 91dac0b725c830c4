#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// A discrete linear-quadratic problem. With v = (x, 1, u) in each step, so that affine terms need no
/// algebra of their own:
///   minimise sum_k v'W_k v / 2 + (x_N, 1)'M (x_N, 1) / 2   subject to   (x_k+1, 1) = D_k v.
/// A node may be a link, where the state that arrives has a cost like the last, and is mapped by [J r; 0 1]
/// to the one that leaves. Some entries of that may be free instead. Matrices are stored row by row, and rows
/// are padded to whole packs.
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
    start_cost.resize(0);
    link_nodes.resize(0);
    delay_nodes.resize(0);
  }

  /// Makes room for this many links. The caller then sets their nodes, in order.
  [[gnu::cold]] void resize_links(Index count) {
    link_nodes.resize(count);
    links_.assign_zero(count * link_size());
  }
  [[nodiscard]] Index links() const { return link_nodes.size(); }
  /// The link at node k, or -1.
  [[nodiscard]] Index link_at(Index k) const {
    const Index* found = std::lower_bound(link_nodes.begin(), link_nodes.end(), k);
    return found != link_nodes.end() && *found == k ? found - link_nodes.begin() : -1;
  }
  /// Of link j: the map, and for each state that leaves it free a curvature; that of any other is negative.
  View<T> link_map(Index j) { return {&links_[j * link_size()], n + 1, n + 1, state_width}; }
  [[nodiscard]] View<const T> link_map(Index j) const {
    return {&links_[j * link_size()], n + 1, n + 1, state_width};
  }
  T* link_curvature(Index j) { return link_map(j).row(2 * (n + 1)); }
  [[nodiscard]] const T* link_curvature(Index j) const { return link_map(j).row(2 * (n + 1)); }
  /// M in full, at link j or, after the last of them, at the end.
  View<T> end_cost(Index j) {
    return {j < links() ? link_map(j).row(n + 1) : terminal.data(), n + 1, n + 1, state_width};
  }
  [[nodiscard]] View<const T> link_cost(Index j) const {
    return {link_map(j).row(n + 1), n + 1, n + 1, state_width};
  }

  /// An unknown d at a node, after which the state is x + shift d. With the x that arrives, it costs
  ///   (x, 1)'M (x, 1) / 2 + gradient'x + d coupling'(x, 1) + curvature d^2 / 2.
  /// That is minimised over d if `sense` is 1, and maximised if it is -1.
  template <class X>
  struct Delay {
    View<X> M;
    X *shift, *gradient, *coupling, *curvature, *sense;
  };

  /// Makes room for this many. The caller then sets their nodes, in order. Several may share one.
  [[gnu::cold]] void resize_delays(Index count) {
    delay_nodes.resize(count);
    delays_.assign_zero(count * delay_size());
  }

  [[nodiscard]] Index delays() const { return delay_nodes.size(); }
  Delay<T> delay(Index j) { return delay_at(delays_.data() + j * delay_size()); }
  [[nodiscard]] Delay<const T> delay(Index j) const { return delay_at(delays_.data() + j * delay_size()); }

  /// The first delay at node k or later.
  [[nodiscard]] Index first_delay(Index k) const {
    return std::lower_bound(delay_nodes.begin(), delay_nodes.end(), k) - delay_nodes.begin();
  }

  /// Whether the state at the end of step k is not the next one's first.
  [[nodiscard]] bool arrives(Index k) const {
    return k + 1 == steps || link_at(k + 1) >= 0 || first_delay(k + 1) != first_delay(k + 2);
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
  /// Adds to the cost at the start of step k, or with `side` 1 at its end: to the Hessian in columns e >= g,
  /// or to the gradient.
  void add_state_curvature(Index k, Index side, Index e, Index g, T value) {
    const View<T> M = side == 1 ? arrival_cost(k) : View<T>{nullptr, 0, 0};
    if (M.data == nullptr) cost(k + side)[e * width + g] += value;
    if (M.data != nullptr) M(g, e) = M(e, g) += value;
  }

  void add_state_slope(Index k, Index side, Index e, T slope) {
    add_state_curvature(k, side, std::max(n, e), std::min(n, e), slope);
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
  void add_end_gradient(Index j, Index e, T slope) { end_cost(j)(n, e) = end_cost(j)(e, n) += slope; }

  Index n = 0, nu = 0, steps = 0, size = 0, width = 0, state_width = 0, stride = 0;
  Buffer<T> terminal;  // M, in full
  Buffer<T> x0;
  // If there are free starts, state e starts at x0[e] + w[start_unknown[e]],
  // and w costs start_curvature w^2 / 2.
  const Index* start_unknown = nullptr;
  Buffer<T> start_curvature;
  Buffer<T> start_cost;  // if there is one: the rows of its Hessian, each with its slope
  Buffer<Index> link_nodes, delay_nodes;

 private:
  template <class X>
  Delay<X> delay_at(X* data) const {
    X* rest = data + (n + 1) * (n + 1);
    return {{data, n + 1, n + 1}, rest, rest + n, rest + 2 * n, rest + 3 * n + 1, rest + 3 * n + 2};
  }

  [[nodiscard]] Index delay_size() const { return (n + 1) * (n + 1) + 3 * n + 3; }

  /// The cost of the state at the end of step k, if that is not the next one's first; its data is null
  /// otherwise.
  View<T> arrival_cost(Index k) {
    if (const Index j = k + 1 == steps ? links() : link_at(k + 1); j >= 0) return end_cost(j);
    const Index j = first_delay(k + 1);
    return j < delays() && delay_nodes[j] == k + 1 ? delay(j).M : View<T>{nullptr, 0, 0};
  }

  [[nodiscard]] Index link_size() const { return (2 * n + 3) * state_width; }
  void copy_lower(const T* from, T* to) const {
    for (Index r = 0, rows = size, step = width; r < rows; ++r, from += step, to += step) {
      for (Index c = 0; c <= r; c += lanes<T>) store(to + c, in_register(load<Pack<T>>(from + c)));
    }
  }

  Buffer<T> data_, saved_, links_, delays_;
};

}  // namespace rklqr::detail
