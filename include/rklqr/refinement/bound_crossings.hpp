#pragma once

#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// The times where a control meets or leaves a bound: the crossings of its unclamped polynomial.
template <std::floating_point T>
class BoundCrossings {
 public:
  struct Kink {
    T offset;
    Index step;
    T misfit;  // how far the control is from the bound, relative to its size, at the nearest even node
    Index control;
    bool upper, rises;  // which bound it is, and which way the control passes it
  };

  /// An arc counts only if it reaches `depth` times the control's size from the bound.
  [[gnu::noinline]] void find(const Interpolant<T>& path, const T* size, T depth) {
    clear();
    for (Index v = 0; v < path.m; ++v) {
      for (const T bound : {path.low(v), path.high(v)}) {
        if (std::isfinite(bound) && path.low(v) < path.high(v)) follow(path, v, bound, size[v], depth);
      }
    }
  }

  /// Returns the largest misfit.
  T report(Result<T>& result) const {
    T misfit = 0;
    for (const Kink& junction : found_) {
      const T t = result.path.mesh[0].time + junction.offset;
      result.events.append({t, junction.upper ? ConstraintKind::u_max : ConstraintKind::u_min,
                            int(junction.control),
                            junction.upper == junction.rises ? Contact::entry : Contact::exit, 0});
      misfit = std::max(misfit, junction.misfit);
    }
    return misfit;
  }

  void clear() { found_.resize(0); }
  [[nodiscard]] const Kink* begin() const { return found_.data(); }
  [[nodiscard]] const Kink* end() const { return found_.end(); }
  [[nodiscard]] Index size() const { return found_.size(); }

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
    const bool rises = gap(path, v, bound, k, after) > 0;
    const auto add = [&, step = k](T offset, T misfit) {
      found_.insert({offset, step, misfit, v, bound == path.high(v), rises}, &Kink::offset);
    };
    if (after == 0) return add(path.mesh[k].offset, 0);  // the control jumps at a node
    while (after - before > epsilon<T>) {
      const T middle = (before + after) / 2;
      ((gap(path, v, bound, k, middle) > 0) == rises ? after : before) = middle;
    }
    add(path.mesh[k].offset + after * path.mesh.length(k), std::abs(gap(path, v, bound, k, T(k % 2))) / size);
  }

  Buffer<Kink> found_;
};

}  // namespace rklqr::detail
