#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/linalg/lagrange.hpp>

namespace rklqr::detail {

/// x, u and p as one polynomial in each step, held by its values at the points of `basis`.
/// The control is held unclamped, so that it is smooth, and is clamped when read.
template <std::floating_point T>
struct Interpolant {
  [[gnu::noinline]] void resize(const Model<T>& model, const Mesh<T>& nodes, const Lagrange<T>& points) {
    n = model.n;
    m = model.m;
    mesh = nodes;
    idle = model.idle_control;
    held = model.hold != Hold::none;
    basis = &points;
    values.resize(mesh.batches(), size() * points.count);
    bounds.resize(2 * m);
    std::copy_n(model.u_min, m, bounds.data());
    std::copy_n(model.u_max, m, bounds.data() + m);
  }

  /// Entries at each time: x, then u, then p.
  [[nodiscard]] Index size() const { return 2 * n + m; }
  [[nodiscard]] T low(Index v) const { return bounds[v]; }
  [[nodiscard]] T high(Index v) const { return bounds[m + v]; }
  /// X is T, or a pack of it.
  template <class X>
  [[nodiscard]] X clamp(Index v, X u) const {
    return u < low(v) ? low(v) - X{} : u > high(v) ? high(v) - X{} : u;
  }

  struct Place {
    Index step;
    T fraction;
  };
  [[nodiscard]] Place place_of_offset(T offset) const {
    const Index k = mesh.locate(offset);
    return {k, std::clamp<T>((offset - mesh[k].offset) / mesh.length(k), 0, 1)};
  }
  /// A node's own time finds that node, whatever subtracting t0 rounds to. Where a held control jumps,
  /// so does a time that is only a rounding before it.
  [[nodiscard]] Place place_of_time(T t) const {
    const Place place = place_of_offset(t - mesh[0].time);
    if (t == mesh[place.step].time) return {place.step, 0};
    if (t < mesh[place.step].time && place.step > 0 && !held) return {place.step - 1, 1};
    if (!(t >= mesh[place.step + 1].time - (held ? mesh.rounding() : 0))) return place;
    return place.step + 1 < mesh.steps() ? Place{place.step + 1, 0} : Place{place.step, 1};
  }

  /// Entry j of step k at each point; they lie lanes<T> scalars apart.
  [[nodiscard]] const T* samples(Index k, Index j) const {
    return scalars<T>(values[k / lanes<T>] + j * basis->count) + k % lanes<T>;
  }
  T& value(Index k, Index j, Index point) { return values.at(k, j * basis->count + point); }
  template <class X>
  [[nodiscard]] X combine(Index k, Index j, const X* weights) const {
    const T* at_points = samples(k, j);
    X sum{};
    for (Index i = 0; i < basis->count; ++i) sum += weights[i] * at_points[i * lanes<T>];
    return sum;
  }

  /// The size of the last two Chebyshev terms of entry j in step k.
  [[nodiscard]] T tail(Index k, Index j) const {
    return std::abs(combine(k, j, basis->tail[0])) + std::abs(combine(k, j, basis->tail[1]));
  }

  /// The controls that the user knows of.
  [[nodiscard]] Index shown_controls() const { return idle ? 0 : m; }

  /// Of u, only those.
  [[gnu::noinline]] void read(Place place, T* x, T* u, T* p) const {
    T weights[max_points];
    basis->weights(place.fraction, weights);
    for (Index e = 0; e < n; ++e) x[e] = combine(place.step, e, weights);
    for (Index v = 0; v < shown_controls(); ++v) {
      const T* ends = samples(place.step, n + v);
      u[v] = clamp(v, held ? std::lerp(ends[0], ends[(basis->count - 1) * lanes<T>], place.fraction)
                           : combine(place.step, n + v, weights));
    }
    for (Index e = 0; e < n; ++e) p[e] = combine(place.step, n + m + e, weights);
  }

  /// All entries, unclamped, at one place in each lane.
  [[gnu::noinline]] void read_lanes(const Index* steps, Pack<T> fractions, Pack<T>* out) const {
    Pack<T> weights[max_points];
    basis->weights(fractions, weights);
    const Index count = basis->count;
    const T* first[lanes<T>];
    for (Index lane = 0; lane < lanes<T>; ++lane) first[lane] = samples(steps[lane], 0);
    for (Index j = 0; j < size(); ++j) {
      Pack<T> sum{};
      for (Index i = 0; i < count; ++i) sum += weights[i] * gather<T>(first, (j * count + i) * lanes<T>);
      out[j] = sum;
    }
  }

  Index n = 0, m = 0;
  bool held = false;  // the control is then read as exactly the line between its ends
  bool idle = false;  // as the model's `idle_control`
  Mesh<T> mesh;
  const Lagrange<T>* basis = nullptr;  // of static duration; null while there are no values
  Field<T> values;
  Buffer<T> bounds;
};

}  // namespace rklqr::detail
