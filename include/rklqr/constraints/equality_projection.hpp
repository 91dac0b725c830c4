#pragma once

#include <rklqr/costate/spans.hpp>

namespace rklqr::detail {

/// A steep path equality, such as a diode's, swamps its row's scale wherever a guess or a step misses it. So
/// this moves each stage's controls the shortest way to it, as an integrator solves for algebraic states: by
/// Newton's method of least norm, whose step is halved where it fails and doubled where it creeps. Other
/// equalities are left to the iteration, which gains by relaxing them, as it does a unit length.
template <std::floating_point T>
class EqualityProjection {
  using V = Pack<T>;

 public:
  EqualityProjection(const Model<T>& model, const Discretization<T>& d) : model_(model), d_(d) {}

  /// Takes the memory for the mesh.
  void prepare() {
    rows_ = model_.path_equality != nullptr && !d_.held() ? model_.path_equality->outputs : 0;
    steep_ = false;
    if (rows_ == 0) return;
    work_.assign_zero((rows_ * (3 + model_.size()) + 2 * d_.m + 2) * d_.s + rows_ * (rows_ + 1) + d_.m);
    sizes_.resize(d_.m);
  }

  /// Looks whether the equalities are steep around a first iterate, and returns that. `spare` is spoilt.
  bool begin(const Trajectory<T>& z, Trajectory<T>& spare) {
    return steep_ = rows_ > 0 && is_steep(z, spare);
  }

  /// Does nothing unless they are.
  void apply(Trajectory<T>& z) {
    if (steep_) project(z);
  }

 private:
  /// A residual is steep if its slope grows more than this from half a control's size away to the whole,
  /// which that of no polynomial up to degree 7 does.
  static constexpr T steep_growth = 128;
  /// Enough to double the length across the whole range of an exponential, and then converge.
  static constexpr int most_iterations = 64;
  /// A relative move below this is left to the iteration, whose model holds that far.
  static constexpr T small_move = T(1e-5);
  /// A step creeps if it leaves more than this share of the squared residual.
  static constexpr T creeping = T(1) / 64;

  // Each has a column for each stage.
  View<V> values() { return {work_.data(), rows_, d_.s}; }
  View<V> jacobian(Index r) { return {values().row(rows_ + r * model_.size()), model_.size(), d_.s}; }
  /// One over the squared length of each row's gradient, at the last point that was accepted.
  View<V> weights() { return {jacobian(rows_).data, rows_, d_.s}; }
  View<V> accepted_values() { return {weights().row(rows_), rows_, d_.s}; }
  View<V> origin() { return {accepted_values().row(rows_), d_.m, d_.s}; }
  View<V> move() { return {origin().row(d_.m), d_.m, d_.s}; }
  V* merits() { return move().row(d_.m); }
  V* lengths() { return merits() + d_.s; }
  // Of one stage.
  View<V> system() { return {lengths() + d_.s, rows_, rows_ + 1}; }
  V* freedom() { return system().row(rows_); }

  void measure_sizes(const Trajectory<T>& z) {
    for (Index v = 0; v < d_.m; ++v) {
      const T size = std::max(z.largest(d_.n + v), Spans<T>::half_width(model_, v));
      sizes_[v] = size > smallest_size<T>() ? size : 1;
    }
  }

  void evaluate(const Trajectory<T>& z, Index batch) {
    model_.path_equality->evaluate({d_.s, d_.mesh.live(batch), Derivatives::first, d_.linear.times(batch),
                                    z.data[batch], nullptr, values().data, jacobian(0).data, nullptr});
  }

  [[gnu::cold]] bool is_steep(const Trajectory<T>& z, Trajectory<T>& spare) {
    measure_sizes(z);
    for (Index v = 0; v < d_.m; ++v) {
      for (const T side : {T(-1), T(1)}) {
        const T halfway = largest_slope(z, v, side * sizes_[v] / 2, spare);
        if (halfway == 0) continue;
        if (largest_slope(z, v, side * sizes_[v], spare) > steep_growth * halfway) return true;
        // Where it is flat at a bound, as when that chooses a root, a relaxed control would stick there.
        const bool bounded = std::isfinite(side > 0 ? model_.u_min[v] : model_.u_max[v]);
        if (bounded && steep_growth * largest_slope(z, v, -side * infinity<T>, spare) < halfway) return true;
      }
    }
    return false;
  }

  /// Of any row by control v, once that has moved this far at every stage.
  T largest_slope(const Trajectory<T>& z, Index v, T distance, Trajectory<T>& moved) {
    moved = z;
    V largest{};
    for (Index batch = 0; batch < z.batches(); ++batch) {
      for (Index i = 0; i < d_.s; ++i)
        moved.controls(batch)(v, i) = clamp(v, z.controls(batch)(v, i) + distance);
      evaluate(moved, batch);
      for (Index j = 0; j < rows_ * d_.s; ++j) {
        const V slope = lane_abs(jacobian(j / d_.s)(d_.n + v, j % d_.s));
        largest = slope > largest && first_lanes<T>(d_.mesh.live(batch)) > 0 ? slope : largest;
      }
    }
    return max_of<T>(largest);
  }

  [[nodiscard]] V clamp(Index v, V u) const {
    return lane_min(lane_max(u, broadcast(model_.u_min[v])), broadcast(model_.u_max[v]));
  }

  [[gnu::noinline]] void project(Trajectory<T>& z) {
    measure_sizes(z);
    for (Index batch = 0; batch < z.batches(); ++batch) {
      std::copy_n(z.controls(batch).data, d_.m * d_.s, origin().data);
      move().fill(V{});
      weights().fill(V{});
      std::fill_n(merits(), d_.s, broadcast(infinity<T>));
      std::fill_n(lengths(), d_.s, broadcast<T>(1));
      for (int count = 0; count < most_iterations && iterate(z, batch);) ++count;
      std::copy_n(origin().data, d_.m * d_.s, z.controls(batch).data);
    }
  }

  /// Judges the controls in z, and puts the next ones there. Returns whether any is far from its origin.
  bool iterate(Trajectory<T>& z, Index batch) {
    const Index live = d_.mesh.live(batch);
    evaluate(z, batch);
    const View<V> u = z.controls(batch);
    V largest{};
    for (Index i = 0; i < d_.s; ++i) {
      const V merit = product(values(), values(), i);
      // A doubled step that passes the root may land far beyond the nearest one, where the residual is flat.
      const auto passes = lengths()[i] > 1 && product(values(), accepted_values(), i) < 0;
      const auto accepted = merit < merits()[i] && !passes && first_lanes<T>(live) > 0;
      for (Index r = 0; r < rows_; ++r)
        accepted_values()(r, i) = accepted ? values()(r, i) : accepted_values()(r, i);
      lengths()[i] = !accepted                        ? lengths()[i] / 2
                     : merit > creeping * merits()[i] ? 2 * lengths()[i]
                                                      : V{} + 1;
      for (Index v = 0; v < d_.m; ++v) origin()(v, i) = accepted ? u(v, i) : origin()(v, i);
      find_move(i, accepted);
      merits()[i] = accepted ? product(values(), values(), i) : merits()[i];
      for (Index v = 0; v < d_.m; ++v) {
        u(v, i) = clamp(v, origin()(v, i) + lengths()[i] * move()(v, i));
        largest = lane_max(largest, first_lanes<T>(live) * lane_abs(u(v, i) - origin()(v, i)) / sizes_[v]);
      }
    }
    return max_of<T>(largest) > small_move;
  }

  /// Of two sets of residuals at stage i, under the weights.
  V product(View<V> one, View<V> other, Index i) {
    V sum{};
    for (Index r = 0; r < rows_; ++r) sum += weights()(r, i) * one(r, i) * other(r, i);
    return sum;
  }

  /// -W J' (J W J')^-1 g, where W holds the squared sizes of the controls that no bound stops.
  void find_move(Index i, auto accepted) {
    for (Index v = 0; v < d_.m; ++v) freedom()[v] = broadcast(sizes_[v] * sizes_[v]);
    for (int pass = 0; pass < (model_.bounded ? 2 : 1); ++pass) {
      solve_for_multipliers(i, accepted);
      for (Index v = 0; v < d_.m; ++v) {
        V sum{};
        for (Index r = 0; r < rows_; ++r) sum -= freedom()[v] * jacobian(r)(d_.n + v, i) * system()(r, rows_);
        move()(v, i) = accepted ? (sum - sum == 0 ? sum : V{}) : move()(v, i);
        const auto stopped = sum < 0 ? origin()(v, i) <= model_.u_min[v] : origin()(v, i) >= model_.u_max[v];
        freedom()[v] = stopped ? V{} : freedom()[v];
      }
    }
  }

  /// Into the last column of `system`. A row that no control moves, or that repeats another, gets none.
  void solve_for_multipliers(Index i, auto accepted) {
    const View<V> M = system();
    for (Index r = 0; r < rows_; ++r) {
      for (Index c = 0; c < rows_; ++c) {
        M(r, c) = V{};
        for (Index v = 0; v < d_.m; ++v)
          M(r, c) += freedom()[v] * jacobian(r)(d_.n + v, i) * jacobian(c)(d_.n + v, i);
      }
      M(r, rows_) = M(r, r) > 0 ? values()(r, i) : V{};
      weights()(r, i) = accepted ? (M(r, r) > 0 ? 1 / M(r, r) : V{}) : weights()(r, i);
      M(r, r) = M(r, r) > 0 ? (1 + root_epsilon<T>)*M(r, r) : V{} + 1;
    }
    for (Index r = 0; r < rows_; ++r) {
      for (Index c = rows_; c >= r; --c) M(r, c) /= M(r, r);
      for (Index other = 0; other < rows_; ++other) {
        for (Index c = rows_; c >= r && other != r; --c) M(other, c) -= M(other, r) * M(r, c);
      }
    }
  }

  const Model<T>& model_;
  const Discretization<T>& d_;
  Index rows_ = 0;
  bool steep_ = false;
  Buffer<V> work_;
  Buffer<T> sizes_;
};

}  // namespace rklqr::detail
