#pragma once

#include <rklqr/costate/interpolant.hpp>

namespace rklqr::detail {

/// The times where a control meets or leaves a bound: the crossings of its unclamped polynomial.
template <std::floating_point T>
class Junctions {
 public:
  struct Junction {
    T offset;
    Index step;
    T misfit;  // how far the control is from the bound, relative to its size, at the nearest even node
  };

  /// An arc counts only if it reaches `depth` times the control's size from the bound.
  [[gnu::noinline]] void find(const Interpolant<T>& path, const T* size, T depth) {
    count_ = 0;
    for (Index v = 0; v < path.m; ++v) {
      for (const T bound : {path.low(v), path.high(v)}) {
        if (std::isfinite(bound) && path.low(v) < path.high(v)) follow(path, v, bound, size[v], depth);
      }
    }
  }

  void clear() { count_ = 0; }
  [[nodiscard]] const Junction* begin() const { return found_.data(); }
  [[nodiscard]] const Junction* end() const { return found_.data() + count_; }
  [[nodiscard]] Index size() const { return count_; }

 private:
  static constexpr Index looks = 8;  // in each step
  /// Newton's method on differences over this share of a step finds a nearby extremum in this many
  /// iterations.
  static constexpr T difference = T(1) / (16 * looks);
  static constexpr int newton_iterations = 3;

  /// The sign changes between these fractions of a step.
  struct Crossing {
    Index step;
    T before, after;
  };

  static T gap(const Interpolant<T>& path, Index v, T bound, Index k, T fraction) {
    T weights[max_points];
    path.basis->weights(fraction, weights);
    return path.combine(k, path.n + v, weights) - bound;
  }

  /// A look's fraction of its step; moved onto the extremum, if there is one nearby, so that no brief arc is
  /// missed.
  static T look_at(const Interpolant<T>& path, Index v, T bound, Index k, Index look) {
    T fraction = T(look) / looks;
    const T low = std::max<T>(fraction - T(0.5) / looks, 0);
    const T high = std::min<T>(fraction + T(0.5) / looks, 1);
    constexpr T d = difference;
    for (int count = 0; count < newton_iterations; ++count) {
      const T before = gap(path, v, bound, k, fraction - d);
      const T after = gap(path, v, bound, k, fraction + d);
      fraction -= d * (after - before) / (2 * (before + after - 2 * gap(path, v, bound, k, fraction)));
      if (!(fraction > low - d && fraction < high + d)) return T(look) / looks;
    }
    return std::clamp(fraction, low, high);
  }

  void follow(const Interpolant<T>& path, Index v, T bound, T size, T depth) {
    int side = 0;
    T previous = gap(path, v, bound, 0, 0);
    Crossing crossing{};
    for (Index k = 0; k < path.mesh.steps(); ++k) {
      T before = 0;
      for (Index look = -1; look <= looks + 1; ++look) {
        const T fraction = look < 0 ? 0 : look > looks ? 1 : look_at(path, v, bound, k, look);
        const T here = gap(path, v, bound, k, fraction);
        if ((here > 0) != (previous > 0)) crossing = {k, before, fraction};
        previous = here;
        before = fraction;
        if (std::abs(here) <= depth * size) continue;
        if (side != 0 && (side > 0) != (here > 0)) locate(path, v, bound, size, crossing);
        side = here > 0 ? 1 : -1;
      }
    }
  }

  void locate(const Interpolant<T>& path, Index v, T bound, T size, const Crossing& crossing) {
    auto [k, before, after] = crossing;
    if (after == 0) return add({path.mesh[k].offset, k, 0});  // the control jumps at a node
    const bool rises = gap(path, v, bound, k, after) > 0;
    while (after - before > epsilon<T>) {
      const T middle = (before + after) / 2;
      ((gap(path, v, bound, k, middle) > 0) == rises ? after : before) = middle;
    }
    add({path.mesh[k].offset + after * path.mesh.length(k), k,
         std::abs(gap(path, v, bound, k, T(k % 2))) / size});
  }

  /// Keeps the list in order.
  void add(const Junction& junction) {
    if (count_ == found_.size()) {
      Buffer<Junction> larger;
      larger.resize(2 * count_ + 8);
      std::copy_n(found_.data(), count_, larger.data());
      found_ = std::move(larger);
    }
    Index place = count_++;
    for (; place > 0 && found_[place - 1].offset > junction.offset; --place)
      found_[place] = found_[place - 1];
    found_[place] = junction;
  }

  Buffer<Junction> found_;
  Index count_ = 0;
};

}  // namespace rklqr::detail
