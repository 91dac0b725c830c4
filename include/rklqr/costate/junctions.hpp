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
  static constexpr Index looks = 16;  // in each step

  static T gap(const Interpolant<T>& path, Index v, T bound, Index k, T fraction) {
    T weights[max_points];
    path.basis->weights(fraction, weights);
    return path.combine(k, path.n + v, weights) - bound;
  }

  void follow(const Interpolant<T>& path, Index v, T bound, T size, T depth) {
    int side = 0;
    T previous = gap(path, v, bound, 0, 0);
    Index crossing = 0;  // the look before which the sign last changed
    for (Index look = 0; look < path.mesh.steps() * (looks + 1); ++look) {
      const T here = gap(path, v, bound, look / (looks + 1), T(look % (looks + 1)) / looks);
      if ((here > 0) != (previous > 0)) crossing = look;
      previous = here;
      if (std::abs(here) <= depth * size) continue;
      if (side != 0 && (side > 0) != (here > 0)) locate(path, v, bound, size, crossing);
      side = here > 0 ? 1 : -1;
    }
  }

  void locate(const Interpolant<T>& path, Index v, T bound, T size, Index look) {
    const Index k = look / (looks + 1);
    if (look % (looks + 1) == 0) return add({path.mesh[k].offset, k, 0});  // the control jumps at a node
    T after = T(look % (looks + 1)) / looks;
    T before = after - T(1) / looks;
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
